"""Traced levels against those measured in a flat in Warsaw, before and after calibration.

RAYLAUNCH_DATA=folder python -m benchmarks.measurements

The folder holds measured/warsaw-flat/walls.csv and links.csv. The readings are Marcin Kolakowski's
(Sensors 21, 6270, 2021; doi:10.5281/zenodo.5457591; CC BY 4.0). See docs/calibration.md.
"""

import argparse
import os
from pathlib import Path

import raylaunch
from raylaunch.cli.summaries.calibration import print_calibration

FREQUENCY_HZ = 2.44e9
MOST_RMSE_DB = 4.3  # with one offset


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", default=os.environ.get("RAYLAUNCH_DATA"), help="the folder")
    parser.add_argument("--offsets", choices=("device", "one"), default="device")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--keep-antennas", action="store_true")
    parser.add_argument("--plot", metavar="FILE.png")
    args = parser.parse_args()
    flat = Path(args.data or ".", "measured", "warsaw-flat")
    if not flat.is_dir():
        parser.error(f"there is no {flat}. Name the data's folder, or set RAYLAUNCH_DATA.")

    scene = raylaunch.load_scene(flat / "walls.csv", close=True)
    links = raylaunch.load_measurements(flat / "links.csv")
    calibration = raylaunch.calibrate(
        scene,
        links,
        FREQUENCY_HZ,
        offsets=args.offsets,
        folds=args.folds,
        fit_antennas=not args.keep_antennas,
    )
    print_calibration(calibration)
    if args.plot:
        calibration.plot(args.plot)
    plain_db = calibration.score("one offset", held_out=False).rmse_db
    fitted_db, walls_db = (calibration.score(model).rmse_db for model in ("calibrated", "wall count"))
    print(f"\nOne offset: {plain_db:.2f} dB. The target is at most {MOST_RMSE_DB} dB.")
    print(f"Calibrated, held out: {fitted_db:.2f} dB. The target is under the wall count, {walls_db:.2f} dB.")


if __name__ == "__main__":
    main()
