"""Columns and tunnels at any fineness, and their fields by methods that use no rays."""

import numpy as np
from scene.scene_shapes import build
from scipy.special import h2vp, hankel2, jv, jvp
from solver.solver_scenes import C_M_S

from raylaunch import Material

ROCK = Material.itu("concrete", np.inf)


def skin(grid):
    """The triangles between the points of an (m, n, 3) grid."""
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def circle(radius_m, facets, share=1.0):
    """As complex numbers, with the first point again at the end of a whole turn."""
    return radius_m * np.exp(2j * np.pi * np.arange(round(facets * share) + 1) / facets)


def column(radius_m, facets, half_height_m=40.0, lids=False):
    rim = circle(radius_m, facets) * np.exp(0.013j)
    rings = [(rim, -half_height_m), (rim, half_height_m)]
    rings = [(0 * rim, -half_height_m), *rings, (0 * rim, half_height_m)] if lids else rings
    return skin(
        np.stack([np.column_stack([xy.real, xy.imag, np.full(len(xy), z)]) for xy, z in rings], axis=1)
    )


def tunnel(shape, facets, material=ROCK):
    """Along x. The round one has a radius of 2.5 m about that axis. The others have an arch of that radius on
    walls 1.5 m high, and "bending" turns left through 45 degrees from x = 20 m, at a radius of 60 m."""
    section = circle(2.5, facets) * np.exp(0.013j)
    if shape != "round":
        section = np.concatenate([circle(2.5, facets, 0.5), [-2.5 - 1.5j, 2.5 - 1.5j, 2.5]])
    line, left = np.array([-20, 120 + 0j]), np.array([1j, 1j])
    if shape == "bending":
        left = 1j * np.exp(1j * np.linspace(0, np.pi / 4, facets // 4 + 1))
        line = 20 + 60j - 60 * left
        line, left = np.r_[-20, line, line[-1] - 60j * left[-1]], np.r_[left[0], left, left[-1]]
    plan = line[:, None] + left[:, None] * section.real
    return build((skin(np.stack([plan.real, plan.imag, 0 * plan.real + section.imag], axis=2)), material))


def cylinder_series(radius_m, frequency_hz, source_m, sink_m, angle_rad, is_hard):
    """What a conducting cylinder scatters of a line source's field, and that field, at a receiver."""
    k = 2 * np.pi * frequency_hz / C_M_S
    order = np.arange(int(1.1 * k * radius_m) + 25)[:, None]
    ratio = (jvp if is_hard else jv)(order, k * radius_m) / (h2vp if is_hard else hankel2)(
        order, k * radius_m
    )
    terms = -np.where(order, 2, 1) * ratio * hankel2(order, k * source_m) * hankel2(order, k * sink_m)
    apart_m = np.abs(source_m - sink_m * np.exp(1j * angle_rad))
    return (terms * np.cos(order * angle_rad)).sum(axis=0), hankel2(0, k * apart_m)


def tunnel_echo(source_m, sink_m, frequency_hz):
    """The upright field that the round tunnel's wall reflects once, by Kirchhoff's integral over it."""
    k, permittivity = (
        2 * np.pi * frequency_hz / C_M_S,
        ROCK.layers[0].medium.complex_permittivity(frequency_hz),
    )
    x, angle = np.meshgrid(np.arange(0, sink_m[0], 0.02), np.arange(360) * np.pi / 180)
    normal = -np.stack([0 * x, np.cos(angle), np.sin(angle)], axis=2)
    point = x[..., None] * [1, 0, 0] - 2.5 * normal
    legs = point - source_m, sink_m - point
    (r1, into), (r2, out) = ((r := np.linalg.norm(leg, axis=2), leg / r[..., None]) for leg in legs)
    cosine = ((out - into) * normal).sum(axis=2) / 2
    root = np.sqrt(permittivity - 1 + cosine**2)
    te, tm = (
        (cosine - root) / (cosine + root),
        (permittivity * cosine - root) / (permittivity * cosine + root),
    )
    upright = te * np.cos(angle) ** 2 + tm * np.sin(angle) ** 2
    window = np.exp(-((2.4 * x / sink_m[0] - 1.2) ** 12))
    integrand = 1j * k / (2 * np.pi) * cosine * upright * np.exp(-1j * k * (r1 + r2)) / (r1 * r2)
    return (integrand * window).sum() * 0.02 * 2.5 * np.pi / 180 / (2 * k)


def tunnel_line(shape, start_m=50.0):
    """21 receivers along 10 m of such a tunnel, 0.9 m to the right of its middle."""
    along_m = start_m + np.linspace(0, 10, 21)
    plan = 20 + 60j - 60.9j * np.exp(1j * (along_m - 20) / 60) if shape == "bending" else along_m - 0.9j
    return np.column_stack([plan.real, plan.imag, np.full(21, 0.2)])
