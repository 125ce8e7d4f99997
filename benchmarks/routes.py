"""What beams and people cost beside the trace, and a person beside a traced metal screen.

python -m benchmarks.routes
"""

import numpy as np

import raylaunch as rl
from benchmarks import timing
from benchmarks.workloads import FEW

SCREEN_M = np.array([(3, -0.15, 0), (3, 0.15, 0), (3, 0.15, 1.7), (3, -0.15, 1.7)])


def costs() -> None:
    scene, person = rl.load_scene(FEW.mesh), rl.Person([(12, 9.6, 0), (12, 11.5, 0)], 0.2)
    tx = rl.Device(FEW.transmitter_m, antenna=rl.PlanarArray(8, 8))
    rx = rl.route([(2, 10.9, 1.2), (22, 10.9, 1.2), (22, 15.88, 1.2)], step_m=0.025)
    timing.header("Trace", "Paths", "Its time", "64 beams", "With a person")
    for name, options in (
        ("default", {}),
        ("depth 3, no diffraction", {"max_depth": 3, "max_diffractions": 0}),
    ):
        trace_s, result = timing.timed(lambda own=options: rl.simulate(scene, tx, rx, 28e9, **own), 3)
        times_s = [
            timing.timed(lambda own=own: rl.follow(*own), 3)[0] for own in ((result,), (result, person))
        ]
        ratios = [f"{time_s / trace_s:.2f} times" for time_s in times_s]
        timing.row(name, f"{len(result.paths):,}", f"{trace_s:.2f} s", *ratios)


def screens() -> None:
    """The loss of the mean power over the middle 0.48 m of the shadow, 3 m behind and 3 m before it."""
    screen = rl.Scene.from_triangles(SCREEN_M, [(0, 1, 2), (0, 2, 3)], "metal")
    tx, rx = (0, 0, 1), [(6, y_m, 1) for y_m in np.linspace(-0.24, 0.24, 97)]
    timing.header("Frequency", "Person", "Screen, V", "Screen, H")
    for frequency_hz in (5.2e9, 28e9, 60e9):
        clear = rl.simulate(None, tx, rx, frequency_hz)
        runs = [rl.shadow(clear, rl.Person((3, 0, 0)))]
        runs += [rl.simulate(screen, tx, rx, frequency_hz, polarization=each, max_depth=1) for each in "VH"]
        left = [np.mean(10 ** ((run.path_gain_db - clear.path_gain_db) / 10)) for run in runs]
        timing.row(f"{frequency_hz / 1e9:g} GHz", *(f"{-10 * np.log10(each):.1f} dB" for each in left))


if __name__ == "__main__":
    timing.start()
    costs()
    screens()
