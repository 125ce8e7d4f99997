"""Numba's disk cache, for functions that allocate nothing."""

import hashlib
import re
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


_PACKAGE = Path(__file__).parent
# All compiled code depends on the nodes' layout, and on how it is compiled.
_SHARED_FILES = _PACKAGE / "scene/bvh.py", _PACKAGE / "numba_linking.py"
_IMPORT = re.compile(r"^from raylaunch\.(backends\.\S+) import", re.MULTILINE)


@cache
def _imported_by(file: Path) -> list[Path]:
    names = _IMPORT.findall(file.read_text(encoding="utf-8"))
    return [each for name in names if (each := _PACKAGE / f"{name.replace('.', '/')}.py").exists()]


def source_files(function: Any) -> list[Path]:
    """Its own file, and the backends' files that it imports, however indirectly."""
    files = [Path(function.__code__.co_filename), *_SHARED_FILES]
    for file in files:
        files += sorted(set(_imported_by(file)) - set(files))
    return files


@cache
def _source_digest(function: Any) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in source_files(function))).hexdigest()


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
        return (*super()._index_key(signature, codegen), _source_digest(self._py_func))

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
    digest = _source_digest(dispatcher.py_func)
    return not any(key[-1] == digest for key in dispatcher._cache._cache_file._load_index())
