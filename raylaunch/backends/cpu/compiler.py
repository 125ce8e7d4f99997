"""How the kernels are declared, compiled and cached."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.backends.arguments import Declared, declared
from raylaunch.numba_linking import Function, entry, helper

# Casts, which also keep Numba from compiling a function anew for each constant that it is given
int64: Any = np.int64
boolean: Any = np.bool_

_FUSED = {"contract"}  # a product and a sum may round once, as on a GPU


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
        compiled = entry(function, fastmath=_FUSED)
        _declared[function.__name__] = Kernel(compiled, grain, needs)
        return compiled

    return declare


def device(function: Function) -> Function:
    """A function that only kernels call."""
    return helper(function, fastmath=_FUSED)


def inline(function: Function) -> Function:
    """A small or hot function that only kernels call."""
    return helper(function, fastmath=_FUSED, forceinline=True)
