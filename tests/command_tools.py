"""What the tests of the commands share."""

import csv
import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest

import raylaunch
from raylaunch.cli.main import main

ROOM_TX, ROOM_RX = (1.13, 1.37, 1.71), (4.79, 2.93, 1.19)
ROOM = "room.obj --frequency 2.4GHz --tx 1.13,1.37,1.71"
_FACES = ((1, 2, 4, 3), (5, 7, 8, 6), (1, 5, 6, 2), (3, 4, 8, 7), (1, 3, 7, 5), (2, 6, 8, 4))


def write_room(path, material="concrete", floor_m=0):
    """A closed box of 6 x 4 x 3 m."""
    corners = [f"v {x} {y} {z + floor_m}" for x, y, z in product((0, 6), (0, 4), (0, 3))]
    faces = ["f {} {} {} {}".format(*face) for face in _FACES]
    Path(path).write_text(
        "\n".join(["# units: m, z up", *corners, f"usemtl {material}", *faces, ""]), "utf-8"
    )


def room_scene(folder):
    write_room(folder / "room.obj")
    return raylaunch.load_scene(folder / "room.obj", units="m", up="z")


def points_in_room(count):
    return np.random.default_rng(7).uniform((0.2, 0.2, 0.5), (5.8, 3.8, 2.5), (count, 3))


def friis_db(distance_m, frequency_hz):
    return 20 * np.log10(299_792_458 / frequency_hz / (4 * np.pi * np.asarray(distance_m)))


class Shell:
    """Runs commands in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def _run(self, line, arguments):
        self._capsys.readouterr()
        code = main([*line.split(), *map(str, arguments)])
        self.out, self.err = self._capsys.readouterr()
        return code

    def __call__(self, line, *arguments):
        assert self._run(line, arguments) == 0, self.err
        return self.out

    def refuses(self, line, *arguments):
        """Returns the message."""
        assert self._run(line, arguments) == 2, self.err
        assert self.err.count("error: ") == 1 and "Traceback" not in self.err
        return self.err.partition("error: ")[2]


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """In a folder that holds only room.obj."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAYLAUNCH_DEBUG", raising=False)
    write_room("room.obj")
    return Shell(capsys)


def start_process(line):
    checkout = str(Path(raylaunch.__file__).parents[1])
    paths = os.pathsep.join(filter(None, (checkout, os.environ.get("PYTHONPATH"))))
    command = [sys.executable, "-m", "raylaunch", *line.split()]
    return subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def file_contents(path):
    """Every dataset and attribute, but for the time taken and the references to axes."""
    contents = {}

    def add(name, member):
        for key in member.attrs.keys() - {"elapsed_s", "DIMENSION_LIST", "REFERENCE_LIST"}:
            contents[f"{name}@{key}"] = member.attrs[key]
        if isinstance(member, h5py.Dataset):
            contents[name] = member[()]

    with h5py.File(path) as file:
        add("", file)
        file.visititems(add)
    return contents


def assert_same_files(path, expected_path):
    found, expected = file_contents(path), file_contents(expected_path)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)
