"""Each entry gets its own copy of the kernels that it calls, and only that copy is optimised.

Left alone, Numba makes machine code for a kernel and again for each caller above it. The copies
fuse multiplications differently, and which one runs depends on what the process compiled before,
so the last digits would differ between a first run and a later one.

This builds on private parts of Numba. Where one is gone, Numba's own linking applies.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_PRIVATE_PARTS = ("_optimize_final_module", "_final_module", "_shared_module")


def _relink(module: Any, old: tuple[Linkage, ...], new: Linkage) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage in old:
            function.linkage = new
    return module


class _InnerLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        own, defined = (Linkage.external,), (Linkage.external, Linkage.linkonce_odr)
        self._shared_module = _relink(self._final_module.clone(), own, Linkage.linkonce_odr)
        _relink(self._final_module, defined, Linkage.available_externally)  # so, no machine code


class _EntryLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # An `internal` copy would keep its name, and other Numba code could call it, though the
        # optimiser has changed its arguments.
        _relink(self._final_module, (Linkage.linkonce_odr,), Linkage.private)
        super()._optimize_final_module()


class InnerCompiler(Compiler):
    library: type[JITCodeLibrary] = _InnerLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        arguments = state.targetctx.codegen(), state.func_id.func_qualname
        if all(hasattr(JITCodeLibrary(*arguments), part) for part in _PRIVATE_PARTS):
            state.library = self.library(*arguments)
            state.library.enable_object_caching()
        return super().define_pipelines()


class EntryCompiler(InnerCompiler):
    library = _EntryLibrary
