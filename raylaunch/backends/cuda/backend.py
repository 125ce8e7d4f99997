"""Runs the CUDA kernels through CuPy, on the current device."""

import operator
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import ModuleType
from typing import Any, cast

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.arguments import Declared, Of, members
from raylaunch.backends.base import MOST_TILE_FACTOR, Array, Item, Outcome
from raylaunch.backends.cpu.compiler import kernels
from raylaunch.backends.cuda import source as cuda_source
from raylaunch.backends.cuda.source import BLOCK_THREADS
from raylaunch.backends.records import World
from raylaunch.errors import RaylaunchError

LAUNCH_S = 0.05  # a display's watchdog ends a kernel after 2 s
_THREADS_PER_PROCESSOR = 512  # about what each runs at once: a smaller launch is no shorter
_QUEUED_LAUNCHES = 4  # of one size, before the host waits to time them. A watchdog times each alone.
_MOST_GROWTH = 8  # from one size to the next
_BATCH_RANGE = 1 << 10, 1 << 22
_CANDIDATE_BYTES = 512  # its path, fields and antenna gains, if it is valid
_BATCH_SHARE = 1 / 4  # of the free memory; the rest is for the tables and a tile's finished paths
_MOST_PACKED_BYTES = 1 << 25  # beside a longer copy, a wait is nothing
_CUDA_ERROR_OUT_OF_MEMORY = 2


@cache
def _module(cupy: ModuleType, file: str, class_depth: int) -> Any:
    return cupy.RawModule(code=cuda_source.module_source(file, class_depth), options=cuda_source.OPTIONS)


class CudaBackend:
    name = "cuda"
    tile_factor = MOST_TILE_FACTOR

    def __init__(self, cupy: ModuleType) -> None:
        self.xp = cupy
        self._device = cupy.cuda.Device()
        self._least_launch = self._device.attributes["MultiProcessorCount"] * _THREADS_PER_PROCESSOR
        fitting = int(_BATCH_SHARE * self._free_bytes() / _CANDIDATE_BYTES)
        self.batch_candidates = min(max(fitting, _BATCH_RANGE[0]), _BATCH_RANGE[1])
        self.blocks_at_once = self.tile_factor
        self._depths: dict[int, tuple[Array, int]] = {}  # by the id of each world's rules, which it keeps

    def _free_bytes(self) -> int:
        pool = self.xp.get_default_memory_pool()
        free_bytes = self._device.mem_info[0] + pool.free_bytes()
        limit_bytes = pool.get_limit()  # CUPY_GPU_MEMORY_LIMIT, or 0
        return min(free_bytes, limit_bytes - pool.used_bytes()) if limit_bytes else free_bytes

    def upload(self, array: np.ndarray) -> Array:
        array = np.ascontiguousarray(array)
        if not array.dtype.names:
            return self.xp.asarray(array)
        # CuPy has little support for records, so each goes as a row of bytes.
        rows = self.xp.asarray(array.view(np.uint8).reshape(len(array), array.itemsize))
        if array.dtype == layout.RULES:
            self._depths[id(rows)] = rows, array["max_depth"].item()
        return rows

    def download(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def download_all(self, arrays: Sequence[Array]) -> list[np.ndarray]:
        xp, sizes = self.xp, [each.size * each.dtype.itemsize for each in arrays]
        if not 0 < sum(sizes) <= _MOST_PACKED_BYTES:
            return [self.download(each) for each in arrays]
        parts = [xp.ascontiguousarray(each).ravel().view(np.uint8) for each in arrays if each.size]
        packed = np.split(self.download(xp.concatenate(parts)), np.cumsum(sizes)[:-1])
        return [
            np.frombuffer(bytearray(own.data), each.dtype).reshape(each.shape)
            for own, each in zip(packed, arrays, strict=True)
        ]

    def flatnonzero(self, mask: Array) -> Array:
        return self.flatnonzero_all([mask])[0][0]

    def flatnonzero_all(
        self, masks: Sequence[Array], downloads: Sequence[Array] = ()
    ) -> tuple[list[Array], list[np.ndarray]]:
        xp = self.xp
        ranks = [xp.cumsum(mask, dtype=np.int64) for mask in masks]
        read = self.download_all([*(each[-1:] for each in ranks), *downloads])
        rows = [
            xp.searchsorted(each, xp.arange(1, int(last.sum()) + 1, dtype=np.int64))
            for each, last in zip(ranks, read, strict=False)
        ]
        return rows, read[len(masks) :]

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        return map(work, items)

    def make_room(self, error: MemoryError) -> None:
        self.xp.get_default_memory_pool().free_all_blocks()
        if self.batch_candidates <= _BATCH_RANGE[0] and self.blocks_at_once == 1:
            if isinstance(error, RaylaunchError):
                raise error
            raise RaylaunchError(
                "The GPU's memory is too small for this run, even in the smallest batches. Close other "
                "programs that use it, lower --rays or --max-depth, or run with --backend cpu."
            ) from error
        self.batch_candidates = max(self.batch_candidates // 2, _BATCH_RANGE[0])
        self.blocks_at_once = max(self.blocks_at_once // 2, 1)

    def run(self, kernel: str, items: int, *arguments: Any) -> None:
        if not items:
            return
        file, parameters = cuda_source.twin_files()[kernel], kernels()[kernel].parameters
        converted = tuple(
            each
            for (name, kind), value in zip(parameters.items(), arguments, strict=True)
            for each in _converted(f"{kernel}'s {name}", kind, value)
        )
        class_depth = cuda_source.DEPTH_CLASSES[0]  # a kernel without a world holds no chain
        if isinstance(arguments[0], World) and cuda_source.varies_with_depth(file):
            class_depth = self._class_of(arguments[0])
        try:
            self._launch(_module(self.xp, file, class_depth).get_function(kernel), items, converted)
        except self.xp.cuda.driver.CUDADriverError as error:
            if error.status == _CUDA_ERROR_OUT_OF_MEMORY:  # no room for the code, or the threads' stacks
                raise MemoryError(str(error)) from error
            raise

    def _class_of(self, world: World) -> int:
        _, max_depth = self._depths.get(id(world.rules), (None, layout.MAX_DEPTH))
        return cuda_source.depth_class(max_depth)

    def _launch(self, function: Any, items: int, arguments: tuple[Any, ...]) -> None:
        """An item's cost varies a thousandfold with the scene, so launches are sized by those before."""
        first, size = 0, self._least_launch
        while True:
            started_s = time.perf_counter()
            for _ in range(_QUEUED_LAUNCHES):
                last = min(first + size, items)
                blocks = -(-(last - first) // BLOCK_THREADS)
                function((blocks,), (BLOCK_THREADS,), (np.int64(first), np.int64(last), *arguments))
                if (first := last) == items:
                    return
            self._device.synchronize()
            each_s = max(time.perf_counter() - started_s, 1e-6) / _QUEUED_LAUNCHES
            size = max(int(size * min(LAUNCH_S / each_s, _MOST_GROWTH)), self._least_launch)


def _converted(what: str, kind: Declared, value: Any) -> Iterator[Any]:
    """CuPy checks no argument of a raw kernel, and one of the wrong type would give wrong numbers."""
    if not isinstance(kind, Of):
        if type(value) is not kind:
            raise TypeError(f"{what} must be a {kind.__name__}")
        for (name, member), own in zip(members(kind).items(), cast(tuple, value), strict=True):
            yield from _converted(f"{what}.{name}", member, own)
        return
    dtype = np.dtype(kind.dtype)
    if not kind.axes:
        yield dtype.type(operator.index(value) if dtype.kind == "i" else value)
        return
    is_right = (
        value.dtype == np.uint8 and value.shape[1:] == (dtype.itemsize,)
        if dtype.names
        else value.dtype == dtype
    )
    if isinstance(value, np.ndarray) or not (is_right and value.flags.c_contiguous):
        raise TypeError(f"{what} must be a contiguous device array of {'records' if dtype.names else dtype}")
    yield value
    yield from (
        np.int64(value.shape[axis]) for axis, is_given in enumerate((kind.counted, kind.wide)) if is_given
    )
