"""What `raylaunch map` prints of a map."""

import math

import numpy as np

from raylaunch.cli.summaries.links import fixed
from raylaunch.cli.terminal import print_table, say
from raylaunch.results.coverage import Coverage
from raylaunch.view.layers import covered_share, floor_cells

_PERCENTILES = (5, 50, 95)


def _percent(share: float) -> str:
    """Rounded down, so that 100 means every cell."""
    return f"{math.floor(1000 * share + 1e-9) / 10:.1f}"


def _spread(values: np.ndarray) -> list[str]:
    """Cells without a path count, as the lowest."""
    if not values.size:
        return ["-"] * len(_PERCENTILES)
    return [
        fixed(value) if value > -np.inf else "no path"
        for value in np.percentile(values, _PERCENTILES, method="lower")
    ]


def print_map_summary(grid: Coverage, threshold_dbm: float) -> None:
    floor, power_dbm = floor_cells(grid), grid.mean_power_dbm
    servers, cells = grid.best_server[floor], max(int(floor.sum()), 1)
    rows = [
        [
            name,
            *_spread(power_dbm[at][floor]),
            _percent(covered_share(grid, threshold_dbm, at)),
            _percent(grid.line_of_sight[at][floor].sum() / cells),
            _percent((servers == at).sum() / cells),
        ]
        for at, name in enumerate(grid.transmitters.names)
    ]
    covered = _percent(covered_share(grid, threshold_dbm))
    headers = ["tx", "5 %\ndBm", "median\ndBm", "95 %\ndBm", "covered\n%", "in sight\n%", "serves\n%"]
    if len(rows) > 1:
        in_sight = _percent(grid.line_of_sight[:, floor].any(axis=0).sum() / cells)
        rows.append(["(best)", *_spread(power_dbm.max(axis=0)[floor]), covered, in_sight, ""])
        print_table(headers, rows)
    else:
        print_table(headers[:-1], [rows[0][:-1]])
    low, median, high = _spread(grid.sinr_db[floor])
    say()
    say(f"{covered} % of the floor gets {threshold_dbm:g} dBm or more.")
    noise = f"{grid.bandwidth_hz / 1e6:g} MHz, noise figure {grid.noise_figure_db:g} dB"
    say(f"SINR in dB ({noise}): {low} at 5 %, median {median}, {high} at 95 %.")
    if grid.settings.tail and len(
        errors_db := grid.error_db[:, floor][servers, np.arange(len(servers))][servers >= 0]
    ):
        say(
            f"Standard error of the mean power: median {np.median(errors_db):.2f} dB, "
            f"{np.percentile(errors_db, 95):.2f} dB at 95 %."
        )
    if unreached := int((servers < 0).sum()):
        say(f"No path reaches {unreached:,} of the floor's {cells:,} cells.")
