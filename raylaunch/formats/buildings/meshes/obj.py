"""Wavefront OBJ.

Read here rather than by trimesh, which cuts non-convex polygons wrongly, forgets material names when the MTL
is missing, and takes longer to import than a small scene takes to trace.
"""

import re
from array import array
from collections import Counter
from pathlib import Path

import numpy as np

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import LINES_AND_POINTS, Header, Model, Part
from raylaunch.formats.buildings.polygons import NON_CONVEX, triangulate
from raylaunch.formats.buildings.units import UNIT_M
from raylaunch.formats.text import read_text

_UNIT_COMMENT = re.compile(
    r"\bunits?\s*(?:=|:|are|is)\s*([a-z]+)|\buses ([a-z]+) as units|# ?(?:in )?([a-z]+),"
)
_NO_GEOMETRY = {"vn", "vt", "vp", "s", "mg", "cstype", "deg", "parm", "end", "usemap", "maplib", "lod"}


def read_obj(path: Path) -> Model:
    lines = re.sub(r"\\\n(?=\s*[-+.\d])", " ", read_text(path).replace("\r\n", "\n")).splitlines()
    coordinates, indices, sizes, face_parts = array("d"), array("q"), array("q"), array("q")
    parts: dict[Part, int] = {}
    names = {"usemtl": "", "g": "", "o": ""}
    libraries: list[str] = []
    part = -1
    vertex_count = curved = 0
    others: Counter[str] = Counter()
    for number, line in enumerate(lines, 1):
        words = line.split()
        if not words:
            continue
        key = words[0]
        try:
            if key == "v":
                coordinates.extend(_point(words))
                vertex_count += 1
            elif key in ("f", "fo"):
                if "#" in line:
                    words = line.partition("#")[0].split()
                ring = [int(word.partition("/")[0]) for word in words[1:]]
                if len(ring) < 3 or 0 in ring:
                    raise ValueError
                if part < 0:
                    hints = tuple(name for name in (names["g"], names["o"]) if name)
                    part = parts.setdefault(Part(names["usemtl"], hints), len(parts))
                indices.extend([index - 1 if index > 0 else vertex_count + index for index in ring])
                sizes.append(len(ring))
                face_parts.append(part)
                if not len(sizes) % 100_000:
                    limits.check_triangles(len(indices) - 2 * len(sizes))
            elif key in names:
                name = " ".join(words[1:])
                names[key] = "" if name in ("(null)", "None", "off") else name
                if key == "o":
                    names["g"] = ""
                part = -1
            elif key == "mtllib":
                libraries.append(" ".join(words[1:]))
            elif key == "surf":
                curved += 1
            elif key not in _NO_GEOMETRY and key[0] != "#":
                others[key[:20]] += 1
        except limits.FileFault:
            raise
        except (ValueError, IndexError, OverflowError):
            wanted = "three finite numbers" if key == "v" else "three or more vertex numbers, counted from 1"
            raise limits.FileFault(
                f"line {number} ({line.strip()[:60]!r}) needs {wanted}. Mend it, or export the file again."
            ) from None
    if curved:
        raise limits.FileFault(f"it has {curved} NURBS surfaces. Export it as a polygon mesh.")

    vertices, triangles, face, non_convex = triangulate(
        np.array(coordinates).reshape(-1, 3), np.array(indices), np.array(sizes)
    )
    model = Model(vertices, triangles, np.array(face_parts, np.int64)[face], list(parts), _header(lines))
    model.left_out[LINES_AND_POINTS] = sum(others.pop(key, 0) for key in ("l", "p", "curv", "curv2"))
    if others:
        listed = ", ".join(f"{key!r} ({count:,})" for key, count in others.most_common(8))
        model.warnings.append(f"Lines that start with these words are not read: {listed}.")
    model.count_repair(NON_CONVEX, non_convex)
    model.count_repair(
        "missing MTL files done without",
        sum(not _is_beside(path, library) for library in set(libraries)),
    )
    return model


def _point(words: list[str]) -> tuple[float, float, float]:
    try:
        x, y, z = float(words[1]), float(words[2]), float(words[3].partition("#")[0])
    except ValueError:  # some exporters follow the computer's locale
        x, y, z = (float(word.replace(",", ".")) for word in words[1:4])
    if (x + y + z) * 0 != 0:
        raise ValueError
    return x, y, z


def _is_beside(path: Path, library: str) -> bool:
    try:
        limits.companion(path.parent, library)
    except (ValueError, OSError):
        return False
    return True


def _header(lines: list[str]) -> Header:
    """OBJ declares nothing, but exporters leave comments."""
    comments = " ".join(line for line in lines[:12] if line.startswith("#")).lower()
    words = ("".join(groups) for groups in _UNIT_COMMENT.findall(comments))
    unit_m = next((UNIT_M[word] for word in words if word in UNIT_M), None)
    if axis := re.search(r"\b([yz])[- _]up\b", comments):
        return Header(unit_m, axis[1])
    if re.search("blender|sketchup|3ds max|maya|sweet ?home", comments):
        return Header(unit_m, "y", up_is_habit=True)
    return Header(unit_m)
