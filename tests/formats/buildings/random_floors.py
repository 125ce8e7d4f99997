"""A seeded floor of solid walls, to be drawn in each way that a format allows."""

from dataclasses import dataclass

import building_files as files
import numpy as np
import shapely

HEIGHT = 3.0


@dataclass(frozen=True)
class Floor:
    walls: list  # each one's material, the two ends of its centre line, and its thickness
    points: np.ndarray  # one in each room

    def rectangles(self):
        return [
            (name, shapely.LineString(ends).buffer(thickness / 2, cap_style="flat"))
            for name, ends, thickness in self.walls
        ]

    def areas(self):
        """The walls of each material as one Shapely area."""
        shapes = self.rectangles()
        return {
            name: shapely.union_all([shape for own, shape in shapes if own == name], grid_size=1e-9).simplify(
                1e-8
            )
            for name in dict(shapes)
        }

    def boxes(self):
        bounds = [(name, shape.bounds) for name, shape in self.rectangles()]
        return [(name, (x0, y0, 0), (x1, y1, HEIGHT)) for name, (x0, y0, x1, y1) in bounds]

    def levels(self, building, **options):
        result = files.trace(building, self.points[:1], self.points[1:], max_diffractions=0, **options)
        return result.mean_gain_db[0]

    def expected_levels(self, folder):
        """Of the same walls as plain boxes in an OBJ file."""
        objects = [(name, files.box(low, high)) for name, low, high in self.boxes()]
        return self.levels(files.load(files.write_obj(folder / "boxes.obj", objects), units="m", up="z"))


def random_floor(seed):
    """A concrete shell round a row of rooms. Each brick partition has a doorway."""
    random = np.random.default_rng(seed)
    xs = np.cumsum([0, *random.uniform(3, 5, 3)]).round(2)
    depth, outer = round(random.uniform(4, 7), 2), round(random.uniform(0.2, 0.4), 2)
    half, width = outer / 2, xs[-1]
    walls = [("concrete", ((-outer, y), (width + outer, y)), outer) for y in (-half, depth + half)]
    walls += [("concrete", ((x, 0), (x, depth)), outer) for x in (-half, width + half)]
    for x in xs[1:-1]:
        thickness, door = round(random.uniform(0.1, 0.3), 2), round(random.uniform(1, depth - 2), 2)
        walls += [("brick", ((x, a), (x, b)), thickness) for a, b in ((0, door), (door + 0.9, depth))]
    middles = np.column_stack([(xs[:-1] + xs[1:]) / 2, np.full(3, depth / 2), np.full(3, 1.5)])
    points = np.vstack([middles, (width + 3, depth / 2, 1.5)]) + random.uniform(-0.9, 0.9, (4, 3))
    return Floor(walls, points)


def rings(area):
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(area))]
