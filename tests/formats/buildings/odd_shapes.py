"""Seeded buildings that are not room-sized, in metres with z up: where units and axes go wrong."""

import numpy as np
from building_files import box, flat, wall


def shell(size, roof=True):
    quads = box((0, 0, 0), size)
    return [("concrete", quads if roof else quads[:-1])]


def hall(random):
    size = random.uniform((20, 12, 5), (90, 50, 18))
    count, top = random.integers(0, 7), random.uniform(0.3, 0.85) * size[2]
    ys = np.linspace(0, size[1], count + 2)[1:-1]
    return shell(size) + [("metal", box((3, y, 0), (size[0] - 3, y + 1.1, top))) for y in ys]


def shaft(random):
    return shell(random.uniform((1.6, 1.6, 12), (4, 4, 80)))


def corridor(random):
    return shell([*random.permutation(random.uniform((1.2, 20), (4, 90))), random.uniform(2.3, 4)])


def arch(random):
    radius, length, spring = random.uniform((1.2, 30, 0), (6, 400, 2))
    angles = np.linspace(0, np.pi, random.integers(6, 25))
    ring = [
        (radius, 0),
        *np.column_stack([radius * np.cos(angles), spring + radius * np.sin(angles)]),
        (-radius, 0),
    ]
    pairs = zip(ring, [*ring[1:], ring[0]], strict=True)
    quads = np.array([[(0, *a), (length, *a), (length, *b), (0, *b)] for a, b in pairs])
    return [("concrete", quads if random.random() < 0.5 else quads[..., [1, 0, 2]])]


def office(random):
    size = random.uniform((8, 6, 2.5), (40, 20, 3.4))
    xs = np.arange(4, size[0] - 2, 4.0)
    walls = [("brick", wall((x, 0), (x, size[1] - 2), 0, size[2])[None]) for x in xs]
    return shell(size, roof=random.random() < 0.7) + walls


def tower(random):
    size, count = random.uniform((8, 8), (25, 25)), random.integers(3, 12)
    slabs = [("concrete", flat((0, 0), size, 3.0 * k)[None]) for k in range(1, count)]
    return shell((*size, 3.0 * count)) + slabs + [("brick", wall((4, 0), (4, size[1]), 0, 3.0 * count)[None])]


SHAPES = (hall, shaft, corridor, arch, office, tower)
