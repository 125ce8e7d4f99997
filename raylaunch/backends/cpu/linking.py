"""Compiles a kernel and its helpers as one program, with only the passes that they need.

Numba optimises each function three times and makes machine code of it, and then does all that again in each
caller. A helper is never called from Python, so here it stays plain LLVM code until a kernel links it.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing

from raylaunch.backends.cpu.machine import BUILT_IN

# They serve array expressions, closures, `literal_unroll` and inlining before LLVM.
_NEEDLESS_PASSES = {
    "nopython_rewrites",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "literal_unroll",
    "inline_overloads",
    "inline_inlinables",
    "dead_branch_prune",
}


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
                if isinstance(line.value, ir.Global) and line.value.name in BUILT_IN:
                    line.value.value = BUILT_IN[line.value.name]
        return True


class KernelCompiler(Compiler):
    _library: type[_Library] = _Program

    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].name() not in _NEEDLESS_PASSES]
            each.add_pass_after(_OwnBuiltIns, IRProcessing)
            each.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    _library = _Helper
