"""A strict stand-in for CuPy, which runs the real kernels on the host.

It has only the calls that raylaunch makes, with no more of their arguments than CuPy 14 takes. Before adding
one, check it against CuPy's reference or source.
"""

from functools import partial
from types import ModuleType, SimpleNamespace

import cuda_host_build
import numpy as np
from cuda_arrays import DeviceArray, Memory, adopt, device_only, operand

_ELEMENTWISE = (
    "abs",
    "arcsin",
    "arctan2",
    "exp",
    "floor",
    "log",
    "log10",
    "sin",
    "sqrt",
    "maximum",
    "minimum",
)
# Functions of device arrays alone, with the keywords that they may take
_OF_ARRAYS = {
    "argsort": ("kind",),
    "cumsum": ("dtype",),
    "nonzero": (),
    "searchsorted": ("side",),
    "sort": (),
    "take": ("axis",),
    "unique": ("return_index",),
    "ascontiguousarray": (),
    "zeros_like": (),
}
_SCATTERED = (np.int32, np.uint32, np.uint64, np.float32, np.float64)  # `maximum.at` and `add.at` take these
_OF_UNKNOWN_LENGTH = ("nonzero", "unique")  # the host must read it
_SORTS = ("argsort", "sort", "unique")  # CuPy 14 does not wait for Thrust
_POISON = 0x7F  # a huge index, or a huge number
_POISONED_BYTES = 1 << 20  # the rest of a large buffer stays untouched, and so costs no time


class CUDADriverError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA_ERROR {status}")
        self.status = status


class StandIn(ModuleType):
    __version__ = "14.1.0"
    ndarray, int64, complex128 = DeviceArray, np.int64, np.complex128

    def __init__(self, flags=cuda_host_build.PLAIN, processors=4):
        super().__init__("cupy")
        self.memory, self.flags, self.processors = Memory(), flags, processors
        self.launches = []  # each kernel's name, and the first and last item of each of its jobs
        self.downloaded_bytes = self.synchronizations = 0
        self.before_launch = lambda name: None
        self.gpus = [{"name": b"Stand-in GPU", "major": 8, "minor": 6, "totalGlobalMem": 8 << 30}]
        for name in _ELEMENTWISE:
            setattr(self, name, self._function(name, operand))
        for name, keywords in _OF_ARRAYS.items():
            setattr(self, name, self._function(name, device_only, keywords))
        self.maximum.at = partial(self._scatter, np.maximum)
        self.add = SimpleNamespace(at=partial(self._scatter, np.add))
        self.cuda = SimpleNamespace(
            Device=self._device,
            driver=SimpleNamespace(CUDADriverError=CUDADriverError),
            runtime=SimpleNamespace(
                getDevice=lambda: 0,
                getDeviceCount=lambda: len(self.gpus),
                getDeviceProperties=lambda index: self.gpus[index],
                runtimeGetVersion=lambda: 12090,
                driverGetVersion=lambda: 13000,
            ),
        )

    def _device(self):
        capacity_bytes = self.memory.capacity_bytes
        return SimpleNamespace(
            attributes={"MultiProcessorCount": self.processors},
            mem_info=(capacity_bytes - self.memory.used, capacity_bytes),
            synchronize=self._synchronize,
        )

    def _synchronize(self):
        self.synchronizations += 1
        self.memory.waits += 1

    def _function(self, name, convert, keywords=()):
        def apply(*arguments, **options):
            if options.keys() - set(keywords):
                raise TypeError(f"{name} was not checked with {sorted(options)}")
            operands = [convert(each) for each in arguments]
            if name == "argsort" and options.setdefault("kind", "stable") != "stable":
                raise TypeError("CuPy's only kind of sort is the stable one")
            self.memory.waits += name in _OF_UNKNOWN_LENGTH
            if name in _SORTS and not self._has_room_to_sort(operands[0]):
                operands[0] = np.zeros_like(operands[0])
            with np.errstate(all="ignore"):
                return adopt(self.memory, getattr(np, name)(*operands, **options), operands)

        return apply

    def _has_room_to_sort(self, keys):
        """Thrust needs a copy of the keys. Without room for it, CuPy before 14.1 sorts wrongly in silence."""
        try:
            self.memory.hold(np.empty_like(keys))
        except MemoryError:
            if not self.__version__.startswith("14.0"):
                raise
            return False
        return True

    def _scatter(self, ufunc, array, index, values):
        if array.dtype not in _SCATTERED:
            raise TypeError(f"{ufunc.__name__}.at does not take {array.dtype}")
        target, index, values = map(device_only, (array, index, values))
        if ufunc is np.maximum and array.dtype == np.float64:  # CuPy's atomicMax takes it through fmaxf
            target[index], values = target[index].astype(np.float32), values.astype(np.float32)
        ufunc.at(target, index, values.astype(array.dtype))

    def get_default_memory_pool(self):
        return self.memory

    def asarray(self, values, dtype=None):
        if isinstance(values, DeviceArray):
            return values if dtype is None else values.astype(dtype)
        return adopt(self.memory, np.array(values, dtype))

    def asnumpy(self, array):
        self.downloaded_bytes += device_only(array).nbytes
        return array.to_host()

    def empty(self, shape, dtype=float):
        array = adopt(self.memory, np.empty(shape, dtype))
        array.on_device.reshape(-1).view(np.uint8)[:_POISONED_BYTES] = _POISON
        return array

    def zeros(self, shape, dtype=float):
        return adopt(self.memory, np.zeros(shape, dtype))

    def full(self, shape, fill_value, dtype=None):
        return adopt(self.memory, np.full(shape, operand(fill_value), dtype))

    def arange(self, start, stop=None, *, dtype=None):
        return adopt(self.memory, np.arange(start, stop, dtype=dtype))

    def concatenate(self, arrays, axis=0):
        return adopt(self.memory, np.concatenate([device_only(each) for each in arrays], axis))

    def stack(self, arrays, axis=0):
        return adopt(self.memory, np.stack([device_only(each) for each in arrays], axis))

    def clip(self, array, a_min, a_max):
        return adopt(self.memory, np.clip(device_only(array), operand(a_min), operand(a_max)))

    def where(self, condition, x, y):
        return adopt(self.memory, np.where(device_only(condition), operand(x), operand(y)))

    def RawModule(self, *, code, options=()):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        library = cuda_host_build.build(code, self.flags)

        def get_function(name):
            def call(grid, block, args):
                if not all(isinstance(each, tuple) for each in (grid, block, args)):
                    raise TypeError("grid, block and args must be tuples")
                if not (0 < grid[0] < 2**31 and 0 < grid[1] < 2**16 and 0 < block[0] <= 1024):
                    raise CUDADriverError(1)
                self.before_launch(name)
                cuda_host_build.launch(library, name, grid, *block, args)
                self.launches.append((name, args[-1]["each"][0, : grid[1]][["first", "last"]].tolist()))

            return call

        return SimpleNamespace(get_function=get_function)
