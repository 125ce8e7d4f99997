"""Notes of where one material has taken another's place."""

from collections.abc import Sequence

import numpy as np

from raylaunch.physics.materials import Material
from raylaunch.scene.grouping import label_rows

_NOTED_AREA_M2 = 0.1
TIE = "Drawn twice in one place, so {}. Remove one, or leave it out with --materials 'NAME=omit'."
OPENING = "Read as doors or windows: {}. Draw a panel 1 mm off its wall to keep both."


def swap_notes(
    sentence: str,
    materials: Sequence[Material],
    winners: np.ndarray,
    losers: np.ndarray,
    areas_m2: np.ndarray,
) -> list[str]:
    kind, first = label_rows(winners, losers)
    swaps = sorted(
        f"{materials[winners[row]].name} replaces {materials[losers[row]].name} over {area_m2:.3g} m²"
        for row, area_m2 in zip(first, np.bincount(kind, areas_m2), strict=True)
        if area_m2 >= _NOTED_AREA_M2
    )
    listed = "; ".join(swaps[:3]) + (f"; and {len(swaps) - 3} more" if len(swaps) > 3 else "")
    return [sentence.format(listed)] * bool(swaps)
