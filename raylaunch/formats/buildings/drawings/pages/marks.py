"""What is painted on a page: filled shapes and stroked lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings.drawings.drawing import areas_of

WHITE = "#ffffff"
CURVE_STEPS = np.linspace(0, 1, 13)[1:]  # a quarter circle is cut as DXF's arcs are


@dataclass(frozen=True)
class Subpath:
    points: np.ndarray  # (n, 2); a closed one ends where it starts
    is_curved: np.ndarray  # (n - 1,)


class Pen:
    """Gathers the subpaths of one path."""

    def __init__(self) -> None:
        self._rows: list[list[tuple[float, float, bool]]] = []

    def move(self, point: Any) -> None:
        self._rows.append([(point[0], point[1], False)])

    def draw(self, points: Any, is_curved: bool = False) -> None:
        self._rows[-1] += [(x, y, is_curved) for x, y in points]

    def close(self) -> None:
        self.draw([self._rows[-1][0][:2]])
        self.move(self._rows[-1][0][:2])

    def subpaths(self, matrix: np.ndarray) -> list[Subpath]:
        """Placed by a 3 x 2 matrix that acts on rows."""
        found = []
        for rows in map(np.array, self._rows):
            rows = rows[np.append(True, np.diff(rows[:, :2], axis=0).any(axis=1))]
            if len(rows) > 1:
                found.append(Subpath(rows[:, :2] @ matrix[:2] + matrix[2], rows[1:, 2] > 0))
        return found


def enclosed(subpaths: list[Subpath], is_even_odd: bool) -> Any:
    """The Shapely area that filling them paints."""
    rings = [np.vstack([each.points, each.points[:1]]) for each in subpaths if len(each.points) > 2]
    if len(rings) == 1 and (alone := shapely.Polygon(rings[0])).is_valid:
        return alone
    cells = shapely.get_parts(shapely.polygonize([shapely.union_all([shapely.LineString(r) for r in rings])]))
    winding, inside = np.zeros(len(cells), int), shapely.point_on_surface(cells)
    tree, points = shapely.STRtree(inside), shapely.get_coordinates(inside) @ [1, 1j]
    for ring in rings:
        for at in tree.query(shapely.LineString(ring)):
            arms = ring @ [1, 1j] - points[at]
            winding[at] += round(np.angle(arms[1:] * arms[:-1].conj()).sum() / (2 * np.pi))
    return shapely.union_all(areas_of(cells[winding % 2 == 1 if is_even_odd else winding != 0]))


@dataclass(frozen=True)
class Mark:
    names: tuple[str, ...]  # of its layer, its groups and itself, the outermost first
    colour: str  # such as "#ff0000"; two more digits give the opacity of one that is seen through
    subpaths: list[Subpath]
    is_fill: bool
    width: float = 0.0  # of a line
    is_capped: bool = False  # the line runs on by half its width at each end
    is_even_odd: bool = False
    is_outlined: bool = False  # a fill whose path is also stroked
    clip: Any = None  # the Shapely area in which it shows

    @cached_property
    def shape(self) -> Any:
        if self.is_fill:
            return enclosed(self.subpaths, self.is_even_odd)
        lines = shapely.MultiLineString([each.points for each in self.subpaths])
        cap: Any = "square" if self.is_capped else "flat"
        return lines.buffer(self.width / 2, cap_style=cap, join_style="mitre") if self.width > 0 else lines

    @property
    def style(self) -> str:
        """As a pattern that chooses it."""
        return f"{self.colour}+" + ("fill" if self.is_fill else f"width={self.width:.3g}")
