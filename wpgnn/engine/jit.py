"""How kernels are compiled, and where the result is kept: once for each machine and version of the kernels."""

import contextlib
import functools
import gc
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from ..errors import WpgnnError
from .compiler import KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])


# Kernels allocate nothing, so they need no reference counting. Division by zero gives infinity, as in NumPy.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}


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


@contextlib.contextmanager
def _compiling(name: str) -> Iterator[None]:
    """The compiler makes millions of objects, and collecting garbage among them would take a sixth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with FileLock(cache_folder() / f"{name}.lock"):
            yield
    except OSError as error:
        raise WpgnnError(
            f"the compiled kernels cannot be kept in {cache_folder()} ({error.strerror}). "
            "Free some space there, or set WPGNN_CACHE to another folder"
        ) from None
    finally:
        if collecting:
            gc.enable()


def kernel(function: F) -> F:
    """A function that Python calls. Of several processes that start together, one compiles it and the rest load it."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if not compiled.overloads:
            with _compiling(function.__name__):
                compiled.compile(tuple(map(numba.typeof, args)))
        return compiled(*args)

    return cast(F, call)
