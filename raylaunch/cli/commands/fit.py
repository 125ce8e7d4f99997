"""`raylaunch fit`: path-loss models on results and on measured tables."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from raylaunch.cli.options.outputs import check_outputs
from raylaunch.cli.terminal import say
from raylaunch.errors import RaylaunchError, warn

if TYPE_CHECKING:
    from raylaunch.analysis.loss_samples import LossSamples
    from raylaunch.analysis.path_loss import LossFit

_MAX_GROUPS = 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="results (.h5) or tables (CSV, xlsx); each is tested against the first",
    )
    add(
        "--model",
        action="append",
        metavar="NAME",
        help="ci, floating, cix, fa, multi-term or neural; several with commas "
        "(default: all that the rows allow, but neural)",
    )
    add("--reference", default="1", metavar="LENGTH", help="the reference distance (default: 1 m)")
    add(
        "--group-by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="fit each value apart; a result has sight, transmitter and receiver",
    )
    add(
        "--offset-by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="an offset for each value, in the multi-term model",
    )
    add("--pool", action="store_true", help="fit all the files as one, as for several frequencies")
    add("--cross", metavar="FILE", help="the same links in cross-polarisation, for the cix model")
    add("--to", "-o", "--output", metavar="FILE", help="write the fits as .csv or .json")
    add("--plot", metavar="FILE", help="draw the points and the fits (.png, .svg, .pdf)")
    add = parser.add_argument_group("for a table").add_argument
    add("--frequency", "-f", help="such as 3.5GHz, unless a column gives it")
    add("--tx-power", metavar="POWER", help="the power sent, if the table holds received power")
    add(
        "--antenna-gain",
        metavar="GAIN",
        help="both antennas' gains less the cables' losses, to take out of the levels",
    )
    add(
        "--with",
        dest="features",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a further input, such as a wall count, for multi-term and neural",
    )
    add = parser.add_argument_group("for a result").add_argument
    add(
        "--coherent",
        action="store_true",
        help="fit the coherent sum, with its fading, rather than the power sum",
    )


def run(args: argparse.Namespace) -> None:
    from raylaunch.analysis.path_loss import MODELS
    from raylaunch.cli.summaries import loss_fits as fit_report
    from raylaunch.formats.quantities import parse_length_m
    from raylaunch.formats.tables.writer import write_table

    models = [name.strip().lower() for names in args.model or () for name in names.split(",")]
    for name in (name for name in models if name not in MODELS):
        raise RaylaunchError(f"--model is {name!r}. Choose from: {', '.join(MODELS)}.")
    reference_m = parse_length_m(args.reference, "--reference")
    check_outputs([*args.files, args.cross], [args.to], args.plot)
    sources = _sources(args)
    fits: dict[str, list[LossFit]] = {}
    alike: dict[tuple[str, ...], list[str]] = {}  # the titles of each group, one from each file
    for source, samples in sources.items():
        samples = samples.screened()
        for label in args.offset_by:
            samples = samples.with_offsets(label)
        groups = samples.groups(*args.group_by)
        if len(groups) > _MAX_GROUPS:
            raise RaylaunchError(f"--group-by makes {len(groups):,} groups. Name a column with fewer values.")
        for key, group in groups.items():
            title = ", ".join([source] * (len(sources) > 1 or not key) + [cell or "(blank)" for cell in key])
            try:
                fits[title] = _fit_group(group, models or _usual_models(group, args), reference_m, title)
                alike.setdefault(key, []).append(title)
            except RaylaunchError as error:
                if len(groups) == 1:
                    raise RaylaunchError(f"{title}: {error}") from None
                warn(f"{title} was not fitted. {error}")
    if not fits:
        raise RaylaunchError("No group could be fitted. Group by a column with fewer values.")

    rows = fit_report.print_fits(fits)
    for first, *others in [list(fits)] if len(fits) == 2 else alike.values():
        for other in others:
            fit_report.print_z_tests(fits, first, other)
    fit_report.print_correlations(sources)
    if args.to:
        write_table(args.to, rows)
        say(f"Wrote {args.to}.")
    if args.plot:
        from raylaunch.view.plots.path_loss import plot_fits

        plot_fits(fits, args.plot)
        say(f"Wrote {args.plot}.")


def _is_result(path: str) -> bool:
    return Path(path).suffix.lower() in (".h5", ".hdf5", ".hdf", ".he5")


def _sources(args: argparse.Namespace) -> dict[str, LossSamples]:
    import numpy as np

    from raylaunch.analysis.loss_samples import LossSamples

    paths = [*args.files, *filter(None, [args.cross])]
    table_flags = (args.frequency, args.tx_power, args.antenna_gain, args.features)
    if any(table_flags) and all(map(_is_result, paths)):
        raise RaylaunchError(
            "--frequency, --tx-power, --antenna-gain and --with are for tables: a result has its own."
        )
    if args.coherent and not any(map(_is_result, paths)):
        raise RaylaunchError("--coherent is for results: a table has only the one level.")
    if len(set(paths)) < len(paths):
        raise RaylaunchError("The same file is named twice. Name each once.")
    sources = {path: _load(path, args, len(paths) > 1) for path in paths}
    if args.cross:
        sources[args.cross] = replace(
            sources[args.cross], cross_polar=np.ones(len(sources[args.cross]), bool)
        )
    if len({Path(path).name for path in paths}) == len(paths):
        sources = {Path(path).name: samples for path, samples in sources.items()}
    if args.pool or args.cross:
        return {" + ".join(sources): LossSamples.pooled(list(sources.values()))}
    return sources


def _load(path: str, args: argparse.Namespace, is_one_of_several: bool) -> LossSamples:
    from raylaunch.analysis.loss_samples import LossSamples
    from raylaunch.formats import quantities
    from raylaunch.formats.tables.losses import load_losses
    from raylaunch.results.files.result_file import load_result

    if _is_result(path):
        result = load_result(path)
        gains = result.transmitters.peak_gain_db.any() or result.receivers.peak_gain_db.any()
        taken_out = ", with the antennas' peak gains and the cables taken out" if gains else ""
        say(f"{path}: the {'coherent' if args.coherent else 'power'} sum of each link{taken_out}.")
        samples = LossSamples.from_result(result, args.coherent)
        return replace(samples, names=f"{path}, " + samples.names) if is_one_of_several else samples
    samples = load_losses(
        path,
        quantities.parse_frequency_hz(args.frequency, "--frequency") if args.frequency else None,
        quantities.parse_power_dbm(args.tx_power, "--tx-power") if args.tx_power else None,
        quantities.parse_gain_dbi(args.antenna_gain or 0, "--antenna-gain"),
        args.features,
    )
    if samples.has_offset:
        say(f"{path}: losses count from 0 dBm. With --tx-power they are true losses, and ci can be fitted.")
    return samples


def _usual_models(samples: LossSamples, args: argparse.Namespace) -> list[str]:
    import numpy as np

    has_frequency = not np.isnan(samples.frequency_hz).any()
    if not has_frequency and not samples.has_offset:
        warn("The ci model needs the frequency. Give --frequency, or a column headed 'frequency (GHz)'.")
    is_anchored = has_frequency and not samples.has_offset
    has_bands = has_frequency and np.ptp(samples.frequency_hz) > 0
    if has_bands and is_anchored:
        warn(
            "The floating model knows no frequency, so it was left out. --group-by frequency fits it to each."
        )
    elif has_bands:
        warn("The fit spans several frequencies. --group-by frequency fits each apart.")
    allowed = {
        "ci": is_anchored,
        "floating": not (has_bands and is_anchored),
        "cix": is_anchored and 0 < samples.cross_polar.sum() < len(samples),
        "fa": is_anchored and has_bands,
        "multi-term": bool(args.features or args.offset_by),
    }
    return [name for name, is_allowed in allowed.items() if is_allowed]


def _fit_group(samples: LossSamples, models: list[str], reference_m: float, title: str) -> list[LossFit]:
    from raylaunch.analysis.path_loss import fit_path_loss

    fits, failures = [], []
    for model in dict.fromkeys(models):
        try:
            fits.append(fit_path_loss(samples, model, reference_m))
        except RaylaunchError as error:
            if len(models) == 1:
                raise
            failures.append((model, error))
    if not fits:
        raise failures[0][1]
    for model, failure in failures:
        warn(f"{title}: {model} was not fitted. {failure}")
    if "sight" not in samples.labels:  # a traced level is no slip of the hand, however deep its fade
        samples.warn_of_doubts()
    return fits
