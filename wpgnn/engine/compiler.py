"""Numba's compiler, less the work that these kernels do not need. It relies on Numba's internals."""

from typing import Any

from llvmlite import binding, ir
from numba.core import codegen, compiler, compiler_machinery, lowering, typed_passes


class _CompactLower(lowering.Lower):
    """Keeps LLVM from unrolling and vectorising loops that run two or three times.

    The kernels are vectorised by hand, so this makes them faster, and they compile in a third of the time.
    """

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(typed_passes.NativeLowering):
    _name = "wpgnn_compact_lowering"
    lowering_class = _CompactLower


class _KernelLibrary(codegen.JITCodeLibrary):
    """Numba optimises each function three times over, mostly to prune reference counts, which kernels do not have."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _PieceLibrary(_KernelLibrary):
    """A piece is only ever inlined, so it gets no machine code of its own."""

    def _optimize_final_module(self) -> None:
        manager, builder = self._codegen._module_pass_manager(
            opt=1, cost="cheap", loop_vectorize=False, slp_vectorize=False
        )
        manager.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        # Numba stores a pointer in each function's environment variable, so those must exist.
        stub = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            if "NumbaEnv" in variable.name:
                slot = ir.GlobalVariable(stub, ir.IntType(64), variable.name)
                slot.linkage, slot.initializer = "common", ir.IntType(64)(0)
        self._codegen._add_module(binding.parse_assembly(str(stub)))
        self._finalize_specific()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class KernelCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        library = _PieceLibrary if self.state.flags.forceinline else _KernelLibrary
        self.state.library = library(self.state.targetctx.codegen(), "wpgnn")
        self.state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if step is typed_passes.NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
