"""Compiling the middle layers of a deep kernel.

numba optimises each function together with all that it calls, and makes machine code of the lot.
For a function that only kernels call, that code is never run, and each layer repeats the work of
those below it. A stage is only translated, and is optimised as a part of its kernel. numba has no
public hook for this.
"""

from types import SimpleNamespace
from typing import Any, cast

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from mirrorfix.numerics.kernels import Function, helper


class _Translation(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """With no machine code, there is nowhere to note the function's environment."""
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translator(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Translation(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def stage(function: Function) -> Function:
    """Compile a `helper` whose work is mostly to call others."""
    compiled: Any = helper(function)
    compiled._compiler.pipeline_class = _Translator
    return cast(Function, compiled)
