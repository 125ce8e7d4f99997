"""What a long run keeps in the folder `OUTPUT.partial`, so that it can be resumed.

The folder holds the output as far as it is written, a numbered file for each run of solved tiles, and the
checkpoint, which says how much of those counts. The checkpoint is replaced in one step, and last.
"""

import hashlib
import os
import sys
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch import __version__
from raylaunch.atomic import rename
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.runs.job import Job
from raylaunch.runs.long.solved_tiles import SolvedTiles

_CHECKPOINT = "checkpoint.npz"
_OWN_FILES = (_CHECKPOINT, "tiles-*.npz", "round-*.h5", "writing.tmp")


def fingerprint(job: Job, *others: Any) -> str:
    """Of all that the results depend on. `others` must tell the backend that `auto` came to."""
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if isinstance(value, Devices):
            value = value.to_dict()
        elif is_dataclass(value):
            value = {each.name: getattr(value, each.name) for each in fields(value)}
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode())
            digest.update(np.ascontiguousarray(value).tobytes())
        elif isinstance(value, dict | list | tuple):
            digest.update(f"[{len(value)}".encode())
            for member in value.items() if isinstance(value, dict) else value:
                add(member)
        else:
            digest.update(f"{value!r},".encode(errors="backslashreplace"))

    add([__version__, others, replace(job.settings, threads=None, backend="auto")])
    add([job.scene.geometry, job.scene.materials, job.transmitters, job.receivers])
    return digest.hexdigest()


class PartialFolder:
    """One run at a time holds it. It is removed on closing, unless it holds a checkpoint."""

    def __init__(self, output: Path) -> None:
        self.path = partial_path(output)
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise RaylaunchError(f"{self.path}: a run needs this name for a folder. Move the file away.")
        self.path.mkdir(exist_ok=True)
        self._lock = _locked(self.path, output)

    @property
    def has_checkpoint(self) -> bool:
        return (self.path / _CHECKPOINT).exists()

    def round_file(self, number: int) -> Path:
        return self.path / f"round-{number}.h5"

    def remove_rounds_before(self, number: int) -> None:
        for earlier in range(number):
            self.round_file(earlier).unlink(missing_ok=True)

    def save_checkpoint(self, arrays: Mapping[str, Any]) -> None:
        self._save(_CHECKPOINT, arrays)

    def save_outcome(self, number: int, outcome: SolvedTiles) -> None:
        self._save(f"tiles-{number}.npz", outcome.to_arrays())

    def load_checkpoint(self) -> dict[str, np.ndarray]:
        return self._load(_CHECKPOINT)

    def load_outcome(self, number: int) -> SolvedTiles:
        return SolvedTiles.from_arrays(self._load(f"tiles-{number}.npz"))

    def _save(self, name: str, arrays: Mapping[str, Any]) -> None:
        temporary = self.path / "writing.tmp"
        with temporary.open("wb") as stream:
            np.savez(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
        rename(temporary, self.path / name)

    def _load(self, name: str) -> dict[str, np.ndarray]:
        with (self.path / name).open("rb") as stream, np.load(stream) as arrays:
            return dict(arrays)

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except RaylaunchError:
            raise
        except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise RaylaunchError(
                f"{self.path}: the unfinished run is damaged ({error}). Leave out --resume to start again."
            ) from error

    def clear(self) -> None:
        for pattern in _OWN_FILES:
            for file in self.path.glob(pattern):
                file.unlink()

    def close(self) -> None:
        with suppress(OSError):  # a folder that holds other files stays
            (self.path / "writing.tmp").unlink(missing_ok=True)
            if not self.has_checkpoint:
                self.clear()
                self.path.rmdir()
        os.close(self._lock)


def partial_path(output: Path) -> Path:
    target = output.resolve() if output.is_symlink() else output
    return target.with_name(f"{target.name}.partial")


def _locked(folder: Path, output: Path) -> int:
    """A descriptor that holds the lock until it is closed, or its process ends."""
    if sys.platform == "win32":
        import msvcrt

        # Windows locks no folder. It removes this file with its last descriptor.
        descriptor = os.open(f"{folder}.lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
        lock, held = partial(msvcrt.locking, descriptor, msvcrt.LK_NBLCK, 1), PermissionError
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        lock, held = partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB), BlockingIOError
    try:
        lock()
    except held:
        os.close(descriptor)
        raise RaylaunchError(
            f"{output}: another run is writing this. Wait for it, or name another file."
        ) from None
    except OSError:
        pass  # some network file systems have no locks
    return descriptor
