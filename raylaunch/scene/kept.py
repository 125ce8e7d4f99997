"""Keeps prepared buildings on the disk, by a digest of all that went into them. Trouble only costs time."""

import hashlib
import json
import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from raylaunch.atomic import replacing
from raylaunch.errors import RaylaunchError
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.mesh import Mesh

Prepared = tuple[Geometry, np.ndarray, Counter[str], list[str]]  # with the bounds, the repairs and the notes

LEAST_TRIANGLES = 3000  # fewer are prepared in a moment
MOST_BYTES = 2 << 30
_PATTERN = "scene-" + "[0-9a-f]" * 64 + ".npz"


def kept_or_made(mesh: Mesh, walls: str, make: Callable[[], Prepared]) -> Prepared:
    path = None
    with suppress(OSError, RuntimeError, ImportError):  # there may be no home, or no source to read
        if len(mesh.triangles) >= LEAST_TRIANGLES and (folder := _folder()):
            path = folder / f"scene-{_digest(mesh, walls)}.npz"
    if path is None:
        return make()
    with suppress(Exception):  # a damaged archive raises whatever the damage leads to
        return _read(path)
    prepared = make()
    with suppress(OSError, RaylaunchError):
        _write(path, prepared)
    return prepared


def _folder() -> Path | None:
    if given := os.environ.get("RAYLAUNCH_CACHE"):
        return None if given.lower() in ("off", "0") else Path(given).expanduser()
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "raylaunch"


@cache
def _code_digest() -> bytes:
    package = Path(__file__).parents[1]
    files = sorted(file for name in ("scene", "physics") for file in package.glob(f"{name}/**/*.py"))
    libraries = [version(name).encode() for name in ("numpy", "shapely")]
    return hashlib.sha256(b"".join([*map(Path.read_bytes, [Path(__file__), *files]), *libraries])).digest()


def _digest(mesh: Mesh, walls: str) -> str:
    digest = hashlib.sha256(_code_digest() + repr(walls).encode())
    for name, value in vars(mesh).items():
        if name == "materials" or value is None:
            digest.update(ascii((name, value)).encode())
        else:
            array = np.ascontiguousarray(value)
            digest.update(repr((name, array.dtype.str, array.shape)).encode())
            digest.update(array.data)
    return digest.hexdigest()


def _read(path: Path) -> Prepared:
    """Each member has a checksum, and nothing is unpickled."""
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        name, repairs, notes = json.loads(arrays["words"].item())
        if name != path.name or (hasattr(os, "getuid") and os.fstat(stream.fileno()).st_uid != os.getuid()):
            raise ValueError("it is another building's, or another user's")
        geometry = Geometry(**{each.name: arrays[each.name] for each in fields(Geometry)})
        bounds_m = arrays["bounds_m"]
    with suppress(OSError):
        path.touch()
    return geometry, bounds_m, Counter(repairs), notes


def _write(path: Path, prepared: Prepared) -> None:
    geometry, bounds_m, repairs, notes = prepared
    words = json.dumps([path.name, {what: int(count) for what, count in repairs.items()}, notes])
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    with replacing(path) as temporary:
        np.savez(temporary, words=words, bounds_m=bounds_m, **vars(geometry))
    held_bytes = 0
    for file in sorted(path.parent.glob(_PATTERN), key=lambda file: -file.stat().st_mtime):
        held_bytes += file.stat().st_size
        if held_bytes > MOST_BYTES:
            file.unlink()
