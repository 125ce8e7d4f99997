"""Numba's disk cache, for functions that allocate nothing."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, IndexDataCacheFile

from raylaunch.errors import warn

if config.DISABLE_JIT:
    config.DISABLE_JIT = False
    warn(
        "NUMBA_DISABLE_JIT is set, but raylaunch's kernels run only compiled, so Numba compiles from now on."
    )


@cache
def _source_digest() -> str:
    package = Path(__file__).parent
    files = [
        *sorted(package.glob("backends/cpu/**/*.py")),
        *(package / "backends" / name for name in ("layout.py", "records.py", "transport_layout.py")),
        package / "scene/bvh.py",
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _CacheFile(IndexDataCacheFile):
    def _load_index(self) -> dict[Any, str]:
        """A damaged index is an empty one, and is then written anew."""
        with suppress(Exception):  # unpickling raises whatever the damage leads to
            return dict(super()._load_index())
        return {}


class _KernelCache(FunctionCache):
    """Trouble with it costs a compilation, and never the run."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFile

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba watches only the file that a kernel stands in. This watches those that it calls too."""
        return (*super()._index_key(signature, codegen), _source_digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without loading all that Numba can compile, which is a third of a short run."""
        with suppress(Exception):
            return self._load_overload(signature, context)
        return None


def cached(dispatcher: Any) -> Any:
    with suppress(RuntimeError, OSError):  # no folder is writable, so each process compiles
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    return dispatcher


def awaits_compilation(dispatcher: Any) -> bool:
    """Whether a function has a cache, and is neither in it nor in memory."""
    if dispatcher.signatures or not isinstance(dispatcher._cache, _KernelCache):
        return False
    return not any(key[-1] == _source_digest() for key in dispatcher._cache._cache_file._load_index())
