"""LLVM itself: from a module to machine code for this processor, and from there to an address that can be called."""

import contextlib
import functools
import threading
from typing import Any

import llvmlite
from llvmlite import binding

from . import symbols

_LOCK = threading.RLock()
_LOADED: list[Any] = []
"""Kept for the life of the process, since callers hold bare addresses into them."""


@functools.cache
def processor() -> str:
    """All about this machine that its code depends on."""
    return " ".join([llvmlite.__version__, binding.get_process_triple(), binding.get_host_cpu_name(), _features()])


def has_wide_registers() -> bool:
    """Whether one register holds eight doubles."""
    return "+avx512f" in _features()


def machine_code(source: str, optimise: bool) -> bytes:
    """An object file, from the text of an LLVM module."""
    # Left to the garbage collector, as after Ctrl-C, the context may go first, and the module is then freed twice.
    with _LOCK, binding.create_context() as context, binding.parse_assembly(source, context) as module:
        machine = _compiling_machine()
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        if optimise:
            options = binding.create_pipeline_tuning_options(speed_level=3)
            options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
            passes = binding.create_pass_builder(machine, options)
            passes.getModulePassManager().run(module, passes)
        return bytes(machine.emit_object(module))


def loaded(code: bytes, *names: str) -> list[int]:
    """The addresses of functions in an object file."""
    with _LOCK:
        for symbol in symbols.needed(code):
            symbols.register(symbol)
        engine = binding.create_mcjit_compiler(binding.parse_assembly("", binding.create_context()), _target_machine())
        _LOADED.append(engine)
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return [int(engine.get_function_address(name)) for name in names]


@functools.cache
def _compiling_machine() -> Any:
    """Its first use sets it up for this processor, which takes longer than a small function does."""
    return _target_machine()


def _target_machine() -> Any:
    """An engine takes its own over."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu=binding.get_host_cpu_name(), features=_features(), opt=3, jit=True)


@functools.cache
def _features() -> str:
    with contextlib.suppress(RuntimeError):  # On some systems LLVM knows only the processor's name.
        return str(binding.get_host_cpu_features().flatten())
    return ""
