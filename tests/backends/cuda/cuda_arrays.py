"""The stand-in's arrays. They offer only what CuPy's do, and never mix with NumPy's."""

import operator
import weakref
from types import SimpleNamespace

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


class Memory:
    """The device's memory, with the methods of `cupy.cuda.MemoryPool` that the backend calls."""

    def __init__(self):
        self.capacity_bytes, self.limit_bytes = 8 << 30, 0
        self.used, self.allocations, self.refusals = 0, 0, 0
        self.waits = 0  # for the device, by the host
        self.failing = set()  # the allocations, by their number, that fail whatever their size

    def hold(self, array):
        self.allocations += 1
        is_full = self.used + array.nbytes > (self.limit_bytes or self.capacity_bytes)
        if is_full or self.allocations in self.failing:
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {array.nbytes:,} bytes")
        self.used += array.nbytes
        weakref.finalize(array, self._release, array.nbytes)

    def _release(self, size):
        self.used -= size

    def used_bytes(self):
        return self.used

    def set_limit(self, size):
        self.limit_bytes = size

    def get_limit(self):
        return self.limit_bytes

    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        pass


def _root(array):
    return array if array.base is None else array.base


def adopt(memory, result, operands=()):
    """A NumPy result as a device array. Unless it is a view of an operand, it takes memory."""
    if isinstance(result, tuple):
        return tuple(adopt(memory, each, operands) for each in result)
    array = np.asarray(result)  # where NumPy gives a scalar, CuPy gives a 0-d array
    if array.dtype.kind not in "biufc":
        raise TypeError(f"Unsupported dtype {array.dtype}")
    if not any(isinstance(each, np.ndarray) and _root(each) is _root(array) for each in operands):
        memory.hold(_root(array))
    return DeviceArray(memory, array)


def operand(value):
    if isinstance(value, DeviceArray):
        return value.on_device
    if isinstance(value, bool | int | float | complex | np.generic):
        return value
    raise TypeError(f"Unsupported type {type(value)}")


def device_only(value):
    if not isinstance(value, DeviceArray):
        raise TypeError(f"Expected a device array, not {type(value)}")
    return value.on_device


def _index(key):
    """An index out of range raises here, where CuPy would silently wrap it round."""
    parts = key if isinstance(key, tuple) else (key,)
    return tuple(
        part if part is None or part is Ellipsis or isinstance(part, slice) else operand(part)
        for part in parts
    )


class DeviceArray:
    __slots__ = ("_memory", "on_device")
    __array_ufunc__ = None  # NumPy's operators defer to ours, and its functions refuse
    __hash__ = None

    def __init__(self, memory, array):
        self._memory, self.on_device = memory, array

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_function__(self, function, *_):
        raise TypeError(f"numpy.{function.__name__} was called on a device array")

    def __reduce__(self):
        raise TypeError("A device array was pickled")

    def _result(self, result):
        return adopt(self._memory, result, [self.on_device])

    shape = property(lambda self: self.on_device.shape)
    dtype = property(lambda self: self.on_device.dtype)
    ndim = property(lambda self: self.on_device.ndim)
    size = property(lambda self: self.on_device.size)
    flags = property(lambda self: self.on_device.flags)
    data = property(lambda self: SimpleNamespace(ptr=self.on_device.ctypes.data if self.size else 0))
    T = property(lambda self: self._result(self.on_device.T))
    real = property(lambda self: self._result(self.on_device.real))
    imag = property(lambda self: self._result(self.on_device.imag))

    def __len__(self):
        return len(self.on_device)

    def __iter__(self):
        return (self[at] for at in range(len(self)))

    def __getitem__(self, key):
        self._memory.waits += any(getattr(part, "dtype", None) == np.bool_ for part in np.index_exp[key])
        return self._result(self.on_device[_index(key)])

    def __setitem__(self, key, value):
        self.on_device[_index(key)] = operand(value)

    def to_host(self):
        self._memory.waits += 1
        return self.on_device.copy()

    def __bool__(self):
        return bool(self.to_host())

    def __int__(self):
        return int(self.to_host())

    def __float__(self):
        return float(self.to_host())

    def tolist(self):
        return self.to_host().tolist()

    def astype(self, dtype):
        return self._result(self.on_device.astype(dtype))

    def view(self, dtype):
        if not (self.ndim and self.flags.c_contiguous) and np.dtype(dtype).itemsize != self.dtype.itemsize:
            raise ValueError("To change to a dtype of a different size, the last axis must be contiguous")
        return self._result(self.on_device.view(dtype))

    def copy(self):
        return self._result(self.on_device.copy())

    def conj(self):
        return self._result(self.on_device.conj())

    def ravel(self):
        return self._result(self.on_device.ravel())

    def reshape(self, *shape):
        return self._result(self.on_device.reshape(*shape))

    def sum(self, axis=None):
        return self._result(self.on_device.sum(axis=axis))

    def any(self):
        return self._result(self.on_device.any())


def _add_operators():
    def method(function, is_swapped=False):
        def apply(self, *others):
            operands = [self.on_device, *map(operand, others)]
            with np.errstate(all="ignore"):  # a GPU never warns
                return self._result(function(*(operands[::-1] if is_swapped else operands)))

        return apply

    for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "lshift", "rshift"):
        function = getattr(operator, f"__{name}__")
        setattr(DeviceArray, f"__{name}__", method(function))
        setattr(DeviceArray, f"__r{name}__", method(function, is_swapped=True))
        setattr(DeviceArray, f"__i{name}__", method(getattr(operator, f"__i{name}__")))
    for name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "invert", "abs", "matmul"):
        setattr(DeviceArray, f"__{name}__", method(getattr(operator, f"__{name}__")))


_add_operators()
