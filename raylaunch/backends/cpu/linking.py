"""Spares the kernels' helpers a compilation of their own, and all kernels the passes that they do not need.

Numba optimises each function and makes machine code of it, and then does both again in each caller. A helper
is never called from Python, so here it stays LLVM code until a kernel links it.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They serve array expressions, closures and `literal_unroll`.
_NEEDLESS_PASSES = {
    "nopython_rewrites",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "literal_unroll",
}


class _LinkedOnly(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would store the function's Python environment in its machine code."""
        return SimpleNamespace(set_env=lambda *_: None)


class KernelCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].name() not in _NEEDLESS_PASSES]
        return pipelines


class HelperCompiler(KernelCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
