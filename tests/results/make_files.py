"""Writes result.h5 and map.h5 from the scenario.toml of a folder: `python make_files.py format_2`.

They stand for users' files. Once a format is released they must stay as they are, and a new
format gets a folder of its own.
"""

import sys
from pathlib import Path

import raylaunch

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    scenario = raylaunch.load_scenario(folder / "scenario.toml")
    scenario.simulate().save(folder / "result.h5")
    scenario.coverage().save(folder / "map.h5")
