"""Runs the CUDA kernels through CuPy, on the current device."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import MOST_TILE_FACTOR, Array, Item, Outcome
from raylaunch.backends.cuda import source as cuda_source
from raylaunch.backends.cuda.launches import Call, converted, launch
from raylaunch.backends.cuda.lockstep import Service, abreast, ask, in_lockstep
from raylaunch.backends.records import World
from raylaunch.errors import RaylaunchError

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
        self._all_candidates = min(int(_BATCH_SHARE * self._free_bytes() / _CANDIDATE_BYTES), _BATCH_RANGE[1])
        self.jobs_at_once = cuda_source.MOST_JOBS
        self.blocks_at_once = self.tile_factor
        self._depths: dict[int, tuple[Array, int]] = {}  # by the id of each world's rules, which it keeps

    @property
    def batch_candidates(self) -> int:
        """Works that run together share the memory."""
        return max(self._all_candidates // abreast(), _BATCH_RANGE[0])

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
        return self.download_all([array])[0]

    def download_all(self, arrays: Sequence[Array]) -> list[np.ndarray]:
        return ask(Service("download", self._transfer, waits=True), list(arrays))

    def _transfer(self, arrays: list[Array]) -> list[np.ndarray]:
        xp, sizes = self.xp, [each.size * each.dtype.itemsize for each in arrays]
        if not sum(sizes):
            return [np.empty(each.shape, each.dtype) for each in arrays]
        if len(arrays) == 1:
            return [xp.asnumpy(arrays[0])]
        if sum(sizes) > _MOST_PACKED_BYTES:
            return self._transfer(arrays[: len(arrays) // 2]) + self._transfer(arrays[len(arrays) // 2 :])
        parts = [xp.ascontiguousarray(each).ravel().view(np.uint8) for each in arrays if each.size]
        packed = np.split(xp.asnumpy(xp.concatenate(parts)), np.cumsum(sizes)[:-1])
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
        done = 0
        while done < len(items):
            outcomes = self.together([partial(work, item) for item in items[done : done + self.jobs_at_once]])
            done += len(outcomes)
            yield from outcomes

    def together(self, works: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while group := works[len(outcomes) : len(outcomes) + self.jobs_at_once]:
            try:
                outcomes += in_lockstep(group) if len(group) > 1 else [group[0]()]
            except MemoryError:
                if len(group) == 1 or abreast() > 1:
                    raise
                self.jobs_at_once //= 2
                self.xp.get_default_memory_pool().free_all_blocks()
        return outcomes

    def make_room(self, error: MemoryError) -> None:
        if abreast() > 1:
            raise error
        self.xp.get_default_memory_pool().free_all_blocks()
        if self.batch_candidates <= _BATCH_RANGE[0] and self.blocks_at_once == 1:
            if isinstance(error, RaylaunchError):
                raise error
            raise RaylaunchError(
                "The GPU's memory is too small for this run, even in the smallest batches. Close other "
                "programs that use it, lower --rays or --max-depth, or run with --backend cpu."
            ) from error
        self._all_candidates, self.jobs_at_once = self._all_candidates // 2, 1
        self.blocks_at_once = max(self.blocks_at_once // 2, 1)

    def run(self, kernel: str, items: int, *arguments: Any) -> None:
        if not items:
            return
        world = arguments[0] if isinstance(arguments[0], World) else None
        call = Call.checked(kernel, items, arguments[world is not None :])
        key = kernel, *map(id, world or ())
        ask(Service(key, partial(self._launch, kernel, world), waits=False), [call])

    def _launch(self, kernel: str, world: World | None, calls: list[Call]) -> list[None]:
        file, class_depth = cuda_source.twin_files()[kernel], cuda_source.DEPTH_CLASSES[0]
        if world and cuda_source.varies_with_depth(file):  # a kernel without a world holds no chain
            _, max_depth = self._depths.get(id(world.rules), (None, layout.MAX_DEPTH))
            class_depth = cuda_source.depth_class(max_depth)
        shared = tuple(converted(f"{kernel}'s world", World, world)) if world else ()
        try:
            launch(
                self._device, _module(self.xp, file, class_depth).get_function(kernel), kernel, shared, calls
            )
        except self.xp.cuda.driver.CUDADriverError as error:
            if error.status == _CUDA_ERROR_OUT_OF_MEMORY:  # no room for the code, or the threads' stacks
                raise MemoryError(str(error)) from error
            raise
        return [None] * len(calls)
