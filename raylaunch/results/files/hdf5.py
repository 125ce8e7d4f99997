"""What the result file and the map file share: their header, and dataclasses as groups."""

import json
import os
import signal
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, fields
from typing import Any

import h5py
import numpy as np

from raylaunch import __version__
from raylaunch.atomic import replacing
from raylaunch.errors import RaylaunchError

FORMAT_VERSION = 2
RESULT, COVERAGE = "raylaunch result", "raylaunch coverage"
_MADE_BY = {
    RESULT: "a result of `raylaunch run`, which `load_result` reads",
    COVERAGE: "a map of `raylaunch map`, which `load_coverage` reads",
}
# HDF5 1.8's layout has checksums on its metadata, and every MATLAB and netCDF-4 still reads it.
LAYOUT = ("v108", "v108")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_UNITS = {"m": "m", "s": "s", "hz": "Hz", "db": "dB", "dbi": "dBi", "dbm": "dBm", "deg": "degree"}
_NESTED = "nested_json"


def stamp(file: h5py.File, kind: str) -> None:
    """Mark the file as whole. This comes last, so that a file that was never finished is refused."""
    file.attrs.update(format=kind, format_version=FORMAT_VERSION, software=f"raylaunch {__version__}")


@contextmanager
def creating(path: str | os.PathLike[str], kind: str) -> Iterator[h5py.File]:
    """A new file, which takes the place of `path` only once it is whole."""
    with replacing(path) as temporary, open(temporary, "w+b", buffering=0) as raw, writing(raw) as file:
        yield file
        stamp(file, kind)


@contextmanager
def writing(raw: Any) -> Iterator[h5py.File]:
    """The HDF5 file in a raw Python file, which may be empty.

    That way a full disk is a plain OSError, and leaves the HDF5 library in working order.
    """
    stream = _PatientStream(raw)
    try:
        with (
            _holding_interrupts(),
            h5py.File(stream, "r+" if raw.seek(0, os.SEEK_END) else "w", libver=LAYOUT) as file,
        ):
            yield file
    except Exception:
        if not stream.failure:  # else HDF5 has only stumbled over what was never written
            raise
    if stream.failure:
        raise stream.failure


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Ctrl-C waits for the end of the block, since it would land in HDF5's calls to the stream."""
    held: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


class _PatientStream:
    """Holds back a failed write until the file is closed: HDF5 may crash if a write fails while it closes."""

    def __init__(self, raw: Any) -> None:
        self.failure: OSError | None = None
        self._raw = raw
        self.read, self.readinto, self.seek, self.tell = raw.read, raw.readinto, raw.seek, raw.tell
        self.flush = raw.flush

    def write(self, data: Any) -> None:
        unwritten = memoryview(data).cast("B")
        try:
            while unwritten and not self.failure:
                unwritten = unwritten[self._raw.write(unwritten) :]
        except OSError as error:
            self.failure = error

    def truncate(self, size: int) -> None:
        try:
            self._raw.truncate(size)
        except OSError as error:
            self.failure = self.failure or error


def file_kind(path: str | os.PathLike[str]) -> str:
    """`RESULT` or `COVERAGE`."""
    with opening(path) as file:
        return str(file.attrs["format"])


@contextmanager
def opening(path: str | os.PathLike[str], kind: str | None = None) -> Iterator[h5py.File]:
    """One of our files, of this kind if one is given. Whatever is wrong with it is said in words."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(len(_SIGNATURE))
    except OSError as error:
        raise RaylaunchError(
            f"{path}: cannot be read ({error.strerror}). Check its name and folder."
        ) from error
    if start != _SIGNATURE:
        raise RaylaunchError(
            f"{path}: {'this is not an HDF5 file' if start else 'the file is empty'}. "
            "Name a file that `raylaunch run` or `raylaunch map` wrote."
        )
    try:
        with open(path, "rb") as stream, _reading(path, stream) as file:
            _check_header(file, path, kind)
            yield file
    except RaylaunchError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError) as error:
        raise RaylaunchError(
            f"{path}: the file is cut short or damaged ({error}). Copy it again, or repeat the run."
        ) from error


def _reading(path: str | os.PathLike[str], stream: Any) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # this process may have it open with other flags, which HDF5 cannot tell of a stream
        return h5py.File(stream, "r")


def _check_header(file: h5py.File, path: str | os.PathLike[str], kind: str | None) -> None:
    found = str(file.attrs.get("format"))
    if found not in _MADE_BY:
        raise RaylaunchError(
            f"{path}: this HDF5 file is not raylaunch's, or its run never finished. "
            "Name a file that `raylaunch run` or `raylaunch map` wrote."
        )
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise RaylaunchError(
            f"{path}: {file.attrs.get('software', 'a newer raylaunch')} wrote this in format {version}, and "
            f"raylaunch {__version__} reads up to format {FORMAT_VERSION}. Upgrade raylaunch."
        )
    if kind is not None and found != kind:
        raise RaylaunchError(f"{path}: this is {_MADE_BY[found]}. What is needed here is {_MADE_BY[kind]}.")


def units_of(name: str) -> dict[str, str]:
    """The attribute that gives an array's units, from the end of its name."""
    stem, _, suffix = name.rpartition("_")
    return {"units": _UNITS[suffix]} if stem and suffix in _UNITS else {}


def label_units(dataset: h5py.Dataset) -> None:
    dataset.attrs.update(units_of(dataset.name.rpartition("/")[2]))


def write_array(group: h5py.Group, name: str, values: np.ndarray) -> h5py.Dataset:
    is_bool = values.dtype == bool
    # A checksum needs chunks, which are only worth their overhead for more than a few values.
    dataset = group.create_dataset(
        name, data=values.view(np.int8) if is_bool else values, fletcher32=values.size > 256
    )
    if is_bool:
        dataset.attrs["dtype"] = "bool"  # xarray's convention; HDF5 has no such type
    label_units(dataset)
    return dataset


def read_array(dataset: h5py.Dataset) -> np.ndarray:
    values = dataset[...]
    return values.astype(bool) if dataset.attrs.get("dtype") == "bool" else values


def _storable(text: str) -> str:
    """HDF5's strings are UTF-8 without zeros."""
    if text.isascii() and "\0" not in text:
        return str(text)
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def write_texts(group: h5py.Group, name: str, texts: Sequence[str]) -> h5py.Dataset:
    values = np.array([_storable(text) for text in texts], dtype=object)
    return group.create_dataset(name, data=values, dtype=h5py.string_dtype())


def write_values(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Arrays and lists of text become datasets, numbers and text attributes, and the rest JSON."""
    nested = {}
    for name, value in values.items():
        if isinstance(value, np.ndarray) and value.dtype.kind not in "OU":
            write_array(group, name, value)
        elif isinstance(value, str):
            group.attrs[name] = _storable(value)
        elif isinstance(value, int | float | np.number | np.bool_):
            group.attrs[name] = value
        elif isinstance(value, list | tuple | np.ndarray) and all(isinstance(entry, str) for entry in value):
            write_texts(group, name, list(value))
        else:
            nested[name] = value
    if not nested:
        return

    def store_apart(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{type(value).__name__} cannot be stored")
        arrays = group.require_group("arrays")
        name = str(len(arrays))
        write_array(arrays, name, value)
        return {"$array": name}

    group[_NESTED] = json.dumps(nested, default=store_apart)


def read_values(group: h5py.Group, names: Collection[str] | None = None) -> dict[str, Any]:
    """The inverse of `write_values`, for these names or all. Lists of text come back as tuples."""
    values = {
        name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()
    }
    for name, member in group.items():
        if not isinstance(member, h5py.Dataset):
            continue
        if name == _NESTED:
            values |= json.loads(
                member[()],
                object_hook=lambda entry: (
                    read_array(group["arrays"][entry["$array"]]) if "$array" in entry else entry
                ),
            )
        elif names is None or name in names:
            is_text = h5py.check_string_dtype(member.dtype)
            values[name] = tuple(member.asstr()[...]) if is_text else read_array(member)
    return values if names is None else {name: values[name] for name in names if name in values}


def field_values(instance: Any, skip: Collection[str] = ()) -> dict[str, Any]:
    """A dataclass's fields, without the deep copy of `dataclasses.asdict`."""
    return {
        each.name: getattr(instance, each.name)
        for each in fields(instance)
        if each.init and each.name not in skip
    }


def read_fields(group: h5py.Group, cls: Any, **given: Any) -> Any:
    """A dataclass from a group. A field that an older file lacks takes its default."""
    wanted = [each for each in fields(cls) if each.init and each.name not in given]
    values = read_values(group, [each.name for each in wanted])
    for each in wanted:
        if each.name not in values and each.default is MISSING and each.default_factory is MISSING:
            raise KeyError(f"{group.name.rstrip('/')}/{each.name} is missing")
    return cls(**values, **given)
