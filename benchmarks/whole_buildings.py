"""Whole buildings at the default settings: the tail's accuracy, its stated error, and its time.

python -m benchmarks.whole_buildings [accuracy] [sionna] [growth] [clutter] [scattering]

The answers are from an independent Monte-Carlo code with 2 million rays and no diffraction. See docs/tail.md.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import raylaunch
from benchmarks import timing
from benchmarks.workloads import ANSWERS, MESHES

BUILDINGS = Path(__file__).parent / "buildings"
CELL_M, REFERENCE_ERROR_DB = 0.5, 0.3


@dataclass(frozen=True)
class Building:
    mesh: Path
    answers: str
    frequency_hz: float
    transmitter_m: tuple[float, float, float]

    @property
    def reference(self) -> np.ndarray:
        """Rows of x, y, z, mean gain in dB and delay spread in ns."""
        return np.loadtxt(ANSWERS / self.answers, delimiter=",", skiprows=1)

    def map(self, scene, **options):
        options = {"max_diffractions": 0, "cell": CELL_M, **options}
        return raylaunch.coverage(scene, self.transmitter_m, self.frequency_hz, **options)


FLOOR = Building(MESHES / "floor.obj", "floor-gains.csv", 5.2e9, (20.3, 10.37, 2.6))
SOLID = replace(FLOOR, mesh=BUILDINGS / "floor-solid.obj")
STOREYS = Building(BUILDINGS / "storeys.obj", "storeys-gains.csv", 2.4e9, (14.2, 10.63, 2.6))


def at_cells(grid, points_m):
    """The mean gain, its error and the delay spread at these points."""
    storey = np.abs(points_m[:, 2, None] - [each.height_m for each in grid.storeys]).argmin(axis=1)
    x, y = (np.abs(axis - points_m[:, at, None]).argmin(axis=1) for at, axis in enumerate((grid.x, grid.y)))
    names = "mean_gain_db", "error_db", "delay_spread_s"
    return [np.array([getattr(each, name)[0] for each in grid.storeys])[storey, y, x] for name in names]


def scores(reference, gain_db, error_db, spread_s):
    """The shares within 1 dB, 3 dB, a fifth of the delay spread, and twice the stated error."""
    off_db = np.abs(gain_db - reference[:, 3])
    is_spread_near = np.abs(spread_s * 1e9 / reference[:, 4] - 1) < 0.2
    masks = off_db < 1, off_db < 3, is_spread_near, off_db < 2 * error_db + REFERENCE_ERROR_DB
    return [mask.mean() for mask in masks]


def moved(scene, move):
    """A scene of sheets again, with `move` applied to its (n, 3) points. It may return several copies."""
    geometry = scene.geometry
    corners_m = geometry.facet_corners_m[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) + geometry.origin_m
    points_m, index = move(corners_m), geometry.surface_material[geometry.facet_surface].repeat(2)
    materials = [scene.materials[at] for at in index] * (len(points_m) // len(corners_m))
    return raylaunch.Scene.from_triangles(points_m, np.arange(len(points_m)).reshape(-1, 3), materials)


def turned(points_m):
    cosine, sine = np.cos(0.6), np.sin(0.6)
    return np.asarray(points_m) @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]


def accuracy(seeds: int = 3) -> None:
    timing.header(
        "Building",
        "Time",
        "Within 1 dB",
        "Within 3 dB",
        "Delay spread within a fifth",
        "Within twice `error_db` + 0.3 dB",
        "Median `error_db`",
    )
    for building in (FLOOR, STOREYS, SOLID):
        scene, reference = raylaunch.load_scene(building.mesh), building.reference
        building.map(scene, rays=1000)
        runs = {"map": [], "100 links, turned": []}
        for seed in range(seeds):
            grid = building.map(scene, storeys="all", seed=seed)
            runs["map"].append((grid.elapsed_s, reference, *at_cells(grid, reference)))
            if building is not SOLID:
                rows = reference[seed :: len(reference) // 100]
                ends = turned(building.transmitter_m), turned(rows[:, :3])
                result = raylaunch.simulate(
                    moved(scene, turned), *ends, building.frequency_hz, max_diffractions=0, seed=seed
                )
                levels = result.mean_gain_db[0], result.links.error_db[0], result.links.delay_spread_s[0]
                runs["100 links, turned"].append((result.elapsed_s, rows, *levels))
        for kind, own in runs.items():
            if own:
                times_s, *columns = zip(*own, strict=True)
                columns = [np.concatenate(each) for each in columns]
                shares = (f"{100 * share:.1f} %" for share in scores(*columns))
                timing.row(
                    f"`{building.mesh.stem}`, {kind}",
                    f"{np.median(times_s):.2f} s",
                    *shares,
                    f"{np.median(columns[2]):.2f} dB",
                )


def sionna(rounds: int = 3) -> None:
    """They take turns, since a shared machine's speed drifts. Each round has a seed of its own."""
    scene, reference = raylaunch.load_scene(FLOOR.mesh), FLOOR.reference
    ours = {
        "raylaunch, all defaults": {"max_diffractions": None},
        "raylaunch, no diffraction": {},
        "the same on one thread": {"threads": 1},
    }
    FLOOR.map(scene, max_diffractions=None)
    print(f"Peak memory: {timing.peak_memory_mb():.0f} MB\n")
    from benchmarks import sionna_side

    with tempfile.TemporaryDirectory() as folder:
        path = sionna_side.write_scene(scene, Path(folder))
        theirs = sionna_side.load(path, FLOOR.frequency_hz, FLOOR.transmitter_m)
    sionna_side.power_map(theirs, scene.bounds_m, 30, 10**5, CELL_M)
    times_s, shares = [], []
    for seed in range(rounds):
        their_s, their_db = timing.once(
            lambda: sionna_side.power_map(theirs, scene.bounds_m, 30, 10**7, CELL_M)
        )
        runs = timing.timed_in_turns(
            [partial(FLOOR.map, scene, seed=seed, **each) for each in ours.values()], 5
        )
        runs.append((their_s, replace(runs[0][1], mean_gain_db=their_db[None])))
        times_s.append([time_s for time_s, _ in runs])
        shares.append([scores(reference, *at_cells(grid, reference))[0] for _, grid in runs])
    timing.header("`floor`", "Time", "Faster than Sionna RT by", "Within 1 dB")
    names = *ours, "Sionna RT, 10^7 rays to depth 30"
    for name, own_s, share in zip(names, np.transpose(times_s), np.mean(shares, axis=0), strict=True):
        ratios = np.array(times_s)[:, -1] / own_s
        scored = "" if name == names[0] else f"{share:.1%}"  # the answers have no diffraction
        timing.row(name, f"{np.median(own_s):.2f} s", timing.spread(ratios), scored)


def growth() -> None:
    scene = raylaunch.load_scene(FLOOR.mesh)
    large = moved(
        scene,
        lambda points_m: np.concatenate(
            [points_m + np.array([96 * (at % 2), 21 * (at // 2), 0]) for at in range(10)]
        ),
    )
    many_m = [(5.3 + 9.4 * at, 10.37, 2.6) for at in range(10)]
    works = {
        "`floor`": lambda: FLOOR.map(scene),
        "ten times the area": lambda: FLOOR.map(large),
        "ten transmitters": lambda: replace(FLOOR, transmitter_m=many_m).map(scene),
    }
    times = timing.timed_in_turns(list(works.values()), 2)
    timing.header("Map", "Time", "Ratio", "Median `error_db`")
    for name, (time_s, grid) in zip(works, times, strict=True):
        timing.row(
            name, f"{time_s:.2f} s", f"{time_s / times[0][0]:.1f}", f"{np.nanmedian(grid.error_db):.2f} dB"
        )


def clutter() -> None:
    """Against ITU-R P.1238's median for offices out of sight, from 4 to 30 m."""
    scene = raylaunch.load_scene(FLOOR.mesh)
    timing.header("Clutter", "Frequency", "Loss over P.1238's, median", "Delay spread, median")
    for kind in (None, "office"):
        for frequency_ghz in (2.4, 5.2):
            grid = replace(FLOOR, frequency_hz=frequency_ghz * 1e9).map(
                scene, clutter=kind, max_diffractions=None
            )
            distance_m = np.linalg.norm(grid.centres_m - FLOOR.transmitter_m, axis=-1)
            is_used = (
                (distance_m > 4)
                & (distance_m < 30)
                & ~grid.line_of_sight[0]
                & np.isfinite(grid.mean_gain_db[0])
            )
            excess_db = (
                -grid.mean_gain_db[0] - 24.6 * np.log10(distance_m) - 29.53 - 23.8 * np.log10(frequency_ghz)
            )
            spread_ns = 1e9 * np.median(grid.delay_spread_s[0, is_used])
            timing.row(
                kind or "none",
                f"{frequency_ghz} GHz",
                f"{np.median(excess_db[is_used]):+.1f} dB",
                f"{spread_ns:.0f} ns",
            )


def scattering() -> None:
    """One concrete room. Sionna RT's map takes both polarisations, so ours is given both ways."""
    from benchmarks import sionna_side

    sides = np.diag([6.0, 4.0, 3.0])
    faces = [(far * sides[axis], sides[axis - 1], sides[axis - 2]) for axis in range(3) for far in (0, 1)]
    corners_m = np.array([(at, at + u, at + u + v, at, at + u + v, at + v) for at, u, v in faces]).reshape(
        -1, 3
    )
    transmitter = raylaunch.Device((1.13, 1.37, 2.4), antenna=raylaunch.Isotropic(polarization="V"))
    timing.header(
        "Scattering", "Sionna RT, mean of the map", "raylaunch, both polarisations", "raylaunch, vertical"
    )
    for coefficient in (0.0, 0.5, 1.0):
        material = replace(raylaunch.Material.itu("concrete"), scattering=coefficient)
        scene = raylaunch.Scene.from_triangles(corners_m, np.arange(36).reshape(-1, 3), material)
        with tempfile.TemporaryDirectory() as folder:
            theirs = sionna_side.load(
                sionna_side.write_scene(scene, Path(folder)), 2.4e9, transmitter.position_m
            )
        their_db = sionna_side.power_map(theirs, scene.bounds_m, 12, 10**6, CELL_M, diffuse_reflection=True)
        vertical, level = (
            10
            ** (
                raylaunch.coverage(scene, transmitter, 2.4e9, cell=CELL_M, polarization=each).mean_gain_db
                / 10
            )
            for each in "VH"
        )
        means_db = (
            np.mean(each) for each in (their_db, 10 * np.log10(vertical + level), 10 * np.log10(vertical))
        )
        timing.row(coefficient, *(f"{each:.2f} dB" for each in means_db))


if __name__ == "__main__":
    timing.start()
    tables = {each.__name__: each for each in (accuracy, sionna, growth, clutter, scattering)}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
        print()
