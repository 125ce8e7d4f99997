"""Compiles a kernel and its helpers as one program, with only the passes that they need.

Numba optimises each function three times and makes machine code of it, and then does all that again in each
caller. A helper is never called from Python, so here it stays plain LLVM code until a kernel links it.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeVar

from numba import njit, types
from numba.core import cgutils, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import FixupArgs
from numba.extending import intrinsic

from raylaunch.numba_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])


# They serve array expressions, closures, `with`, `raise`, literal types, inlining before LLVM, and freeing.
_NEEDLESS_PASSES = {
    "ir_processing",  # the rewrites do it again
    "with_lifting",
    "rewrite_semantic_constants",
    "Rewrite dynamic raises",
    "find_literally",
    "LiteralPropagation",
    "nopython_supported_feature_validation",
    "ir_legalization",
    "nopython_rewrites",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "literal_unroll",
    "inline_overloads",
    "inline_inlinables",
    "dead_branch_prune",
}


def _extreme(beats: Any) -> Any:
    @intrinsic
    def choose(typing: Any, *numbers: Any) -> Any:
        kind = typing.unify_types(*numbers)

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = zip(cgutils.unpack_tuple(builder, arguments[0]), numbers, strict=True)
            best, *others = (context.cast(builder, *each, kind) for each in values)
            compare = context.get_function(beats, types.boolean(kind, kind))
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return kind(types.StarArgTuple.from_types(numbers)), build

    return choose


# Numba compiles its own anew for each mix of types.
_BUILT_IN = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


_call_type = types.functions.BaseFunction.get_call_type


@cache
def _known_call_type(function: Any, context: Any, arguments: tuple[Any, ...]) -> Any:
    return _call_type(function, context, arguments, {})


@contextmanager
def _remembering_calls() -> Iterator[None]:
    """Numba tries all of an operator's overloads each time that it meets it. Its compiler's lock is held, so
    nobody else's code is compiled meanwhile."""

    def call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return _call_type(function, context, arguments, keywords)
        return _known_call_type(function, context, tuple(arguments))

    kind = types.functions.BaseFunction
    before, kind.get_call_type = kind.get_call_type, call_type
    try:
        yield
    finally:
        kind.get_call_type = before


class _Library(JITCodeLibrary):
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Helper(_Library):
    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would store the function's Python environment in its machine code."""
        return SimpleNamespace(set_env=lambda *_: None)


class _Program(_Library):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments, at great length
                function.attributes.update(("noinline", "optnone"))
        super().add_ir_module(module)

    def finalize(self) -> None:
        called = list(dict.fromkeys(self._linking_libraries))
        for library in called:
            if isinstance(library, _Helper):
                called += [each for each in dict.fromkeys(library._linking_libraries) if each not in called]
        self._entries = {each.name for each in self._final_module.functions if not each.is_declaration}
        # Numba's own come last, since they link only what has been asked for by then.
        self._linking_libraries = sorted(called, key=lambda library: not isinstance(library, _Helper))
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name in self._entries):
                function.linkage = "internal"
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # a tuple from Numba 0.62 on
        manager.run(self._final_module, *builder)


@register_pass(mutates_CFG=False, analysis_only=False)
class _OwnBuiltIns(FunctionPass):
    _name = "raylaunch_built_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                if isinstance(line.value, ir.Global) and line.value.name in _BUILT_IN:
                    line.value.value = _BUILT_IN[line.value.name]
        return True


class _EntryCompiler(Compiler):
    _library: type[_Library] = _Program

    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].name() not in _NEEDLESS_PASSES]
            each.add_pass_after(_OwnBuiltIns, FixupArgs)
            each.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _remembering_calls():
            return super().compile_extra(function)


class _HelperCompiler(_EntryCompiler):
    _library = _Helper


# Nothing allocates, so nothing needs reference counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: Function, **options: Any) -> Function:
    """A function that Python calls. It is kept on the disk, and runs without the interpreter's lock."""
    return cached(njit(function, nogil=True, pipeline_class=_EntryCompiler, **_OPTIONS, **options))


def helper(function: Function, **options: Any) -> Function:
    """A function that only entries and other helpers may call. It has no machine code of its own."""
    return njit(function, no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **_OPTIONS, **options)
