"""How the kernels are declared, compiled and cached."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from raylaunch.backends.arguments import Declared, declared
from raylaunch.backends.cpu.linking import HelperCompiler, KernelCompiler
from raylaunch.numba_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts, which also keep Numba from compiling a function anew for each constant that it is given
int64: Any = np.int64
boolean: Any = np.bool_

# Kernels allocate nothing, so they need no reference counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_INTERNAL: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperCompiler,
}


@dataclass(frozen=True)
class Kernel:
    """All that the backends know of a kernel. Its function's annotations give the arguments' types."""

    function: Any
    grain: int  # the fewest items that are worth handing to another thread
    needs: str | None  # the feature without which a run never calls it

    @property
    def parameters(self) -> dict[str, Declared]:
        return declared(self.function.py_func)

    @property
    def stem(self) -> str:
        """Its file under `backends/cpu/`, and its twin's under `kernels/`."""
        return self.function.__module__.removeprefix(f"{__package__}.").replace(".", "/")


_declared: dict[str, Kernel] = {}


@cache
def kernels() -> dict[str, Kernel]:
    """Every kernel in this package, by name."""
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        import_module(module.name)
    return _declared


def kernel(grain: int, needs: str | None = None) -> Callable[[Function], Function]:
    """Declares an entry point, which runs over items `first` to `last` without the interpreter's lock."""

    def declare(function: Function) -> Function:
        compiled = cached(
            njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
        )
        _declared[function.__name__] = Kernel(compiled, grain, needs)
        return cast(Function, compiled)

    return declare


def device(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, njit(**_INTERNAL, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small or hot function that only kernels call."""
    return cast(Function, njit(forceinline=True, **_INTERNAL, **_OPTIONS)(function))
