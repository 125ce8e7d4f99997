"""Writes result.h5 and map.h5 from scenario.toml.

They stand for users' files of format 1. Once that format is released they must stay as they are, and a new
format gets a folder of its own.
"""

from pathlib import Path

import raylaunch

if __name__ == "__main__":
    folder = Path(__file__).parent
    scenario = raylaunch.load_scenario(folder / "scenario.toml")
    scenario.simulate().save(folder / "result.h5")
    scenario.coverage().save(folder / "map.h5")
