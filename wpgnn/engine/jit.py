"""How kernels are compiled, and where the result is kept: once for each machine and version of the kernels."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import compiler, compiler_machinery, lowering, typed_passes
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])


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


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if step is typed_passes.NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


# Kernels allocate nothing, so they need no reference counting. Division by zero gives infinity, as in NumPy.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}


@functools.cache
def cache_folder() -> Path:
    """Named after all kernel sources, because Numba notices a change only in a kernel's own file."""
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in [*sorted(here.glob("*.py")), here.parent / "arrays.py"])
    folder = Path(os.environ.get("WPGNN_CACHE") or user_cache_path("wpgnn")) / hashlib.sha256(sources).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="wpgnn-kernels-"))
    return folder


def piece(function: F) -> F:
    """A part of a kernel. It is inlined, so small named pieces cost nothing."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """A function that Python calls. Of several processes that start together, one compiles it and the rest load it."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if compiled.overloads:
            return compiled(*args)
        with FileLock(cache_folder() / f"{function.__name__}.lock"):
            compiled.compile(tuple(map(numba.typeof, args)))
        return compiled(*args)

    return cast(F, call)
