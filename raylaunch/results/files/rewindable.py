"""A file that can be wound back to its last checkpoint, wherever a kill or a full disk stopped its writer.

HDF5 rewrites its own index as it grows, and is unreadable if stopped midway. So what a checkpoint has kept is
never overwritten at once: those few pages wait in memory until the next checkpoint holds a copy of them.
"""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_PAGE_BYTES = 4096


class RewindableFile:
    """A raw binary file, as far as `hdf5.writing` needs one."""

    def __init__(self, path: Path, state: Mapping[str, np.ndarray] | None = None) -> None:
        """New and empty, or as it was when `state` was taken."""
        self._raw = open(path, "w+b" if state is None else "r+b", buffering=0)  # noqa: SIM115
        self.seek, self.tell, self.flush, self.close = (
            self._raw.seek,
            self._raw.tell,
            self._raw.flush,
            self._raw.close,
        )
        self._kept_bytes = 0
        self._pages: dict[int, bytearray] = {}
        if state is not None:
            if self.size < state["size"]:
                self.close()
                raise EOFError(f"{path.name} is cut short")
            self._raw.truncate(int(state["size"]))
            self._pages = dict(zip(state["pages"].tolist(), map(bytearray, state["contents"]), strict=True))
            self._kept_bytes = int(state["kept_bytes"])
            self.keep()

    @property
    def size(self) -> int:
        return os.fstat(self._raw.fileno()).st_size

    def state(self) -> dict[str, np.ndarray]:
        """What a checkpoint must store. Once it has, call `keep`."""
        os.fsync(self._raw.fileno())
        contents = np.frombuffer(b"".join(self._pages.values()), np.uint8).reshape(-1, _PAGE_BYTES)
        return {
            "size": np.array(self.size),
            "kept_bytes": np.array(self._kept_bytes),
            "pages": np.array(list(self._pages), np.int64),
            "contents": contents,
        }

    def keep(self) -> None:
        for page, contents in self._pages.items():
            self._raw.seek(page * _PAGE_BYTES)
            unwritten = memoryview(contents)[: self._kept_bytes - page * _PAGE_BYTES]
            while unwritten:
                unwritten = unwritten[self._raw.write(unwritten) :]
        os.fsync(self._raw.fileno())
        self._pages, self._kept_bytes = {}, self.size

    def _kept_spans(self, start: int, count: int) -> Iterator[tuple[int, slice, slice]]:
        """The kept pages among these bytes: each one's number, its part, and where that lies in the bytes."""
        stop = min(start + count, self._kept_bytes)
        for page in range(start // _PAGE_BYTES, -(-stop // _PAGE_BYTES) if start < stop else 0):
            offset = page * _PAGE_BYTES
            low, high = max(start, offset), min(stop, offset + _PAGE_BYTES)
            yield page, slice(low - offset, high - offset), slice(low - start, high - start)

    def write(self, data: memoryview) -> int:
        """Like any raw write, it may take only the first bytes."""
        start = self.tell()
        if start >= self._kept_bytes:
            return self._raw.write(data)
        for page, in_page, in_data in self._kept_spans(start, len(data)):
            if page not in self._pages:
                self._pages[page] = bytearray(_PAGE_BYTES)
                self.seek(page * _PAGE_BYTES)
                self._raw.readinto(self._pages[page])
            self._pages[page][in_page] = data[in_data]
        return self.seek(min(start + len(data), self._kept_bytes)) - start

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = self._raw.readinto(view)
        for page, in_page, in_data in self._kept_spans(start, count):
            if page in self._pages:
                view[in_data] = self._pages[page][in_page]
        return count

    def read(self, count: int) -> bytes:
        buffer = bytearray(count)
        return bytes(buffer[: self.readinto(buffer)])

    def truncate(self, size: int) -> None:
        self._raw.truncate(max(size, self._kept_bytes))
