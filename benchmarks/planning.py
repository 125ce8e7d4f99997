"""Plans `floor` at 5.2 GHz for -55 dBm on 95 %, with 17 dBm, and compares the plan with even rows.

python -m benchmarks.planning
"""

import time

import numpy as np

import raylaunch as rl
from benchmarks import timing
from benchmarks.workloads import MESHES

FREQUENCY_HZ, POWER_DBM, THRESHOLD_DBM, SHARE = 5.2e9, 17.0, -55.0, 0.95
CORRIDOR_M = (96.0, 10.37, 2.6)  # its length, and the y and z of a row along it
MARGINS = (0.3, 0.4, 0.5, 0.6)  # from the building's ends to a row's, in steps of the row


def main() -> None:
    timing.start()
    scene = rl.load_scene(MESHES / "floor.obj")
    length_m, y_m, z_m = CORRIDOR_M
    times_s = []
    for _ in range(3):  # the first also loads the kernels
        started_s = time.perf_counter()
        rl.coverage(scene, (20.3, y_m, z_m), FREQUENCY_HZ, cell=0.5)
        times_s.append(time.perf_counter() - started_s)
    plan = rl.plan(scene, FREQUENCY_HZ, THRESHOLD_DBM, SHARE, POWER_DBM)
    count = len(plan.positions)
    print(f"{count} of {len(plan.candidates)} candidates; at least {plan.fewest_possible} are needed")
    print(f"{plan.elapsed_s:.1f} s: {plan.elapsed_s / min(times_s):.1f} times one map's {min(times_s):.2f} s")
    print(f"{plan.share:.2%} on its own map", flush=True)

    def share(tx: object, **options: int) -> float:
        grid = rl.coverage(scene, tx, FREQUENCY_HZ, cell=0.5, power_dbm=POWER_DBM, **options)
        return float((grid.mean_power_dbm.max(axis=0)[plan.wanted[0]] >= THRESHOLD_DBM).mean())

    print(f"{share(plan.transmitters, rays=1_000_000, seed=1):.2%} with ten times the rays", flush=True)
    for size in range(max(count - 1, 2), 3 * count):
        rows_m = [(np.arange(size) + margin) * length_m / (size - 1 + 2 * margin) for margin in MARGINS]
        best = max(share([(x_m, y_m, z_m) for x_m in row_m]) for row_m in rows_m)
        print(f"{best:.2%} from the best even row of {size}", flush=True)
        if best >= SHARE:
            break


if __name__ == "__main__":
    main()
