"""Damaged files either load or get one clear message, under a cap on memory and time.

For a longer search: python tests/formats/test_fuzzing.py FOLDER ROUNDS SEED
"""

import os
import re
import subprocess
import sys
import traceback
import warnings
from pathlib import Path

import numpy as np
import pytest

MEMORY_BYTES, SECONDS = 3 << 30, 10
ODD_WORDS = [
    "",
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "inf",
    "99999999999",
    "2147483648",
    "1e9",
    "x",
    "0.5",
]


def samples(folder):
    """Each sound file, and the function that reads it."""
    sys.path += [str(Path(__file__).parent / "buildings")]
    import building_files as files
    import page_files
    import test_dxf_ways as ways
    import test_pattern_files as patterns

    import raylaunch
    from raylaunch.formats.materials_file import read_rules
    from raylaunch.formats.tables.losses import load_losses

    def plan(path):
        return raylaunch.load_scene(path, wall_height=3, units="m")

    def page(path):
        return raylaunch.load_scene(path, wall_height=3, units="1:100" if path.suffix == ".svg" else 0.02)

    def draw(space):
        files.draw_double_lines(space)
        for way in (ways.swing, ways.door_block, ways.panes, ways.spline, ways.block):
            way(space)
        ways.hatch(space, 2, 2.2)
        space.add_lwpolyline(
            [(6, 1, 0.4, 0.2, 0.5), (6, 4, 0.1, 0.1, 0), (8, 4, 0, 0, 0)], dxfattribs=ways.WALL
        )
        space.add_circle((7, 2), 0.3, ways.WALL | {"thickness": 2})

    rooms, grid = (
        files.sheet_rooms()[3:],
        {"thetas": np.arange(0, 181.0, 30), "phis": np.arange(0, 361.0, 30)},
    )
    cut = patterns.lines_of(range(0, 360, 30), [0, 3, 9, 20, 25, 25, 25, 25, 25, 20, 9, 3])
    writers = {
        "a.obj": files.write_obj,
        "a.stl": files.write_by_trimesh,
        "text.stl": files.write_text_stl,
        "a.ply": files.write_by_trimesh,
        "a.glb": files.write_gltf,
        "a.gltf": files.write_gltf,
        "a.dae": files.write_collada,
        "a.amf": files.write_amf,
        "a.xml": files.write_sionna,
        "a.flp": files.write_insite,
    }
    for name, write in writers.items():
        yield write(folder / name, rooms), raylaunch.load_scene
    yield files.write_wall_table(folder / "walls.csv"), raylaunch.load_scene
    text = files.write_dxf(folder / "a.dxf", draw).read_text("utf-8")
    # Cut down, so that the damage hits what is drawn.
    drawn = text[text.index("  0\nSECTION\n  2\nBLOCKS") : text.index("  0\nSECTION\n  2\nOBJECTS")]
    header = "  0\nSECTION\n  2\nHEADER\n  9\n$ACADVER\n  1\nAC1027\n  0\nENDSEC\n"
    yield files.written(folder / "a.dxf", f"{header}{drawn}  0\nEOF\n"), plan
    shapes = """<g id="Walls" transform="rotate(3)" clip-path="url(#c)">
        <path d="M 50 90 h 300 v 200 a 90 90 0 0 1 90 90" fill="none" stroke="red" stroke-width="8"/>
        <rect x="9" y="9" width="15" height="400"/><use href="#w" x="5"/></g>
        <circle id="w" cx="99" cy="300" r="20" opacity="0.9"/>
        <clipPath id="c"><rect width="900" height="350"/></clipPath>"""
    yield page_files.write_svg(folder / "a.svg", shapes), page
    shapes = "/OC /L0 BDC q 1 0 0 1 9 9 cm 0 0 900 350 re W n 1 0 0 rg 9 9 15 400 re f 8 w /F Do Q EMC"
    yield (
        page_files.write_pdf(
            folder / "a.pdf", shapes, ["Walls"], form="50 90 m 350 90 l 400 90 440 130 440 180 c S"
        ),
        page,
    )
    home = page_files.home_wall((0, 0), (4, 0), 0.2) + page_files.home_wall(
        (4, 0), (4, 3), 0.1, "arcExtent='1'"
    )
    home += "<level id='a' elevation='0'/><doorOrWindow x='90' y='0' width='80' height='200'/>"
    home += "<room><point x='0' y='0'/><point x='400' y='0'/><point x='400' y='-300'/></room>"
    yield files.written(folder / "Home.xml", f"<home wallHeight='250'>{home}</home>"), raylaunch.load_scene
    texts = {
        "a.ffs": (patterns.ffs(**grid), raylaunch.load_antenna),
        "a.ffe": (patterns.ffe(**grid), raylaunch.load_antenna),
        "a.txt": (patterns.cst_text(**grid), raylaunch.load_antenna),
        "a.ffd": (
            "0 180 3\n0 360 5\nFrequencies 1\nFrequency 1e9\n" + "1 0 0 1\n" * 15,
            raylaunch.load_antenna,
        ),
        "a.msi": (
            f"FREQUENCY 900\nGAIN 9 dBi\nTILT 2\nHORIZONTAL 12\n{cut}VERTICAL 12\n{cut}",
            raylaunch.load_antenna,
        ),
        "cuts.csv": (
            "angle,horizontal,vertical\n" + "".join(f"{a},-{a % 7},3\n" for a in range(0, 360, 30)),
            raylaunch.load_antenna,
        ),
        "loss.csv": ("point;distance (m);rssi (dBm)\nA;1,5;-40\n#2;3;-51\nC;9;-66\n", load_losses),
        "m.toml": (
            '"W*" = "a"\n[a]\nscattering = 0.3\n'
            'layers = [{ permittivity = 3, loss_tangent = 0.1, thickness = "9mm" }]\n',
            read_rules,
        ),
        "s.toml": (
            'frequency = "2GHz"\nrays = 900\n[tx]\nposition = [1, 2, 3]\n'
            'antenna = "horn:15dBi,30,30"\npower = 20\n'
            "[rx]\nline = { start = [0, 0, 1], end = [4, 0, 1], step = 0.5 }\n",
            raylaunch.load_scenario,
        ),
    }
    for name, (text, read) in texts.items():
        yield files.written(folder / name, text), read


def damaged(data, random):
    words = list(re.finditer(rb"-?\d[\d.e+-]*" if random.random() < 0.75 else rb"\w+", data))
    lines, at = data.splitlines(True), random.integers(len(data))
    line = random.integers(len(lines))
    match random.integers(8) if words else 0:
        case 0:
            return data[:at] + random.bytes(2) + data[at + 2 :]
        case 1:
            return data[:at] + data[at + random.integers(1, 200) :]
        case 2:
            return b"".join(lines[:line] + lines[line : line + 1] * random.choice([0, 2]) + lines[line + 1 :])
    word = words[random.integers(len(words))]
    return data[: word.start()] + str(random.choice(ODD_WORDS)).encode() + data[word.end() :]


def fuzz(folder, rounds, seed):
    """Prints what went wrong, and keeps each such file."""
    import resource
    import signal

    import psutil

    from raylaunch import RaylaunchError, RaylaunchWarning

    def give_up(*_):
        raise KeyboardInterrupt(f"over {SECONDS} s")

    random, cases, faults = np.random.default_rng(seed), list(samples(folder)), 0
    warnings.simplefilter("ignore", RaylaunchWarning)
    for path, read in cases:
        read(path)
    resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + MEMORY_BYTES] * 2)
    signal.signal(signal.SIGPROF, give_up)
    for path, read in cases:
        sound = path.read_bytes()
        for _ in range(rounds):
            path.write_bytes(
                damaged(sound if random.random() < 0.7 else damaged(sound, random) or sound, random)
            )
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error", RuntimeWarning)
                    read(path)
            except BaseException as error:
                if not isinstance(error, RaylaunchError) or "\n" in str(error) or path.name not in str(error):
                    faults += 1
                    kept = path.replace(path.with_stem(f"fault-{faults}"))
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    print(kept.name, repr(error)[:160], Path(place.filename).name, place.lineno, flush=True)
        path.write_bytes(sound)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return faults


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_damaged_files_load_or_get_one_message(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, __file__, tmp_path, "25", "0"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    sys.exit(fuzz(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])) > 0)
