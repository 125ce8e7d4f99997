"""Holds the rays to a full-wave solution of plans in two dimensions.

python -m benchmarks.full_wave levels [PLAN ...]     local mean levels, in both polarisations
python -m benchmarks.full_wave answers               the same, against the stored levels of "solids"
python -m benchmarks.full_wave walks                 steps in the field that the full wave does not have
python -m benchmarks.full_wave picture FILE          both maps, side by side
python -m benchmarks.full_wave meep PYTHON           the referee itself, against a Python that has Meep
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from raylaunch import Material, RaylaunchWarning

from .helmholtz import solve
from .plans import PLANS, patches_about

ANSWERS = Path(__file__).parents[1] / "answers" / "solids-levels.csv"
WALKS_M = {
    "doorway": ((4.5, 0.3), (4.5, 5.7)),
    "corner": ((0.5, 5.5), (2.7, 2.7), (5.5, 0.5)),
    "cabinet": ((4.5, 0.3), (4.5, 5.7)),
    "pier": ((4.5, 0.3), (4.5, 5.7)),
}
WALK_STEPS = 20  # to a wavelength


def mean_db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power.reshape(-1, 25).mean(axis=1))


def report(name: str, errors_db: np.ndarray) -> None:
    print(
        f"{name:16}{len(errors_db):4} patches: {np.sqrt(np.mean(errors_db**2)):.2f} dB RMS, "
        f"{np.abs(errors_db).max():.1f} dB at worst, {errors_db.mean():+.2f} dB on average",
        flush=True,
    )


def levels(names: list[str], depth: int) -> None:
    for name in names or ("solids", "flat", "hall"):
        points_m = PLANS[name].patches_m().reshape(-1, 2)
        for polarization in "VH":
            rays = PLANS[name].ray_field(points_m, polarization, max_depth=depth)
            wave = solve(PLANS[name], polarization)(points_m)
            report(f"{name}, {polarization}", mean_db(np.abs(rays) ** 2) - mean_db(np.abs(wave) ** 2))


def answers(_: list[str], depth: int) -> None:
    plan, rows = PLANS["solids"], np.loadtxt(ANSWERS, delimiter=",", skiprows=1)
    points_m = patches_about(rows[:, :2]).reshape(-1, 2)
    expected_db = rows[:, 2] - 10 * np.log10(np.linalg.norm(rows[:, :2] - plan.source_m, axis=1))
    report("the referee", mean_db(np.abs(solve(plan, "V")(points_m)) ** 2) - expected_db)
    report("the rays", mean_db(np.abs(plan.ray_field(points_m, "V", max_depth=depth)) ** 2) - expected_db)


def largest_step_db(field: np.ndarray) -> float:
    """A smooth field has almost no third difference, and a jump leaves twice its size in it. It is taken
    over the level within a wavelength, so that the bottom of a fade does not count as a step."""
    level = np.sqrt(np.convolve(np.abs(field) ** 2, np.ones(2 * WALK_STEPS) / (2 * WALK_STEPS), "same"))
    return float(20 * np.log10(1 + np.abs(np.diff(field, 3)) / 2 / level[1:-2]).max())


def walks(names: list[str], depth: int) -> None:
    for name in names or WALKS_M:
        plan, turns_m = PLANS[name], np.array(WALKS_M[name])
        step_m = 299_792_458 / plan.frequency_hz / WALK_STEPS
        legs_m = [
            np.linspace(start, end, round(np.linalg.norm(end - start) / step_m))
            for start, end in pairwise(turns_m)
        ]
        for polarization in "VH":
            wave = solve(plan, polarization)
            rays_db = max(
                largest_step_db(plan.ray_field(leg, polarization, max_depth=depth)) for leg in legs_m
            )
            wave_db = max(largest_step_db(wave(leg)) for leg in legs_m)
            print(f"{name}, {polarization}: rays {rays_db:.1f} dB, full wave {wave_db:.1f} dB", flush=True)


def picture(arguments: list[str], depth: int) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    plan, cell_m = PLANS["solids"], 0.06
    x_m, y_m = (np.arange(cell_m / 2 + 0.003, size_m, cell_m) for size_m in plan.size_m)
    points_m = np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)
    in_air = plan.is_clear(points_m, 0.0) | (np.linalg.norm(points_m - plan.source_m, axis=1) <= 1.0)
    fields = {
        "raylaunch": plan.ray_field(points_m[in_air], "V", max_depth=depth),
        "Full wave": solve(plan, "V")(points_m[in_air]),
    }
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        level_db = np.full(len(points_m), np.nan)
        level_db[in_air] = 20 * np.log10(np.abs(field) + 1e-9)
        image = axes.pcolormesh(x_m, y_m, level_db.reshape(len(y_m), -1), vmin=-40, vmax=5)
        for _, x0, y0, x1, y1 in plan.boxes:
            axes.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, color="0.75", linewidth=0))
        axes.set(title=title, aspect="equal", xlabel="x (m)")
    panels[0].set_ylabel("y (m)")
    figure.colorbar(image, ax=panels, label="Level over free space at 1 m (dB)")
    figure.savefig(arguments[0], dpi=90)


def meep(arguments: list[str], _: int) -> None:
    plan, script = PLANS["solids"], Path(__file__).with_name("meep_side.py")
    points_m, boxes = plan.patches_m().reshape(-1, 2), []
    for name, *corners_m in plan.boxes:
        permittivity = Material.itu(name).layers[0].medium.complex_permittivity(plan.frequency_hz)
        boxes.append((permittivity.real, permittivity.imag, *corners_m))
    for polarization in "VH":
        asked = vars(plan) | {"boxes": boxes, "polarization": polarization, "points_m": points_m.tolist()}
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "plan.json"), Path(folder, "power.npy")
            given.write_text(json.dumps(asked), "utf-8")
            subprocess.run([arguments[0], "-P", script, given, found], check=True, stdout=subprocess.DEVNULL)
            own = np.abs(solve(plan, polarization)(points_m)) ** 2
            report(f"solids, {polarization}", mean_db(own) - mean_db(np.load(found)))


def main() -> None:
    checks = {check.__name__: check for check in (levels, answers, walks, picture, meep)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=checks)
    parser.add_argument("arguments", nargs="*")
    parser.add_argument("--max-depth", type=int, default=10)
    given = parser.parse_args()
    if given.check in ("picture", "meep") and len(given.arguments) != 1:
        parser.error(f"{given.check} takes one path")
    warnings.simplefilter("ignore", RaylaunchWarning)
    checks[given.check](given.arguments, given.max_depth)


if __name__ == "__main__":
    main()
