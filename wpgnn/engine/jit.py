"""When kernels are compiled, and where the result is kept: once for each processor and version of the kernels."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from ..compiler import machine
from ..compiler.builder import Outcome
from ..compiler.entry import Entry, classes, signature, translate
from ..errors import WpgnnError
from ..files import read_cached, write_cached

F = TypeVar("F", bound=Callable[..., Any])
_CHECKED = os.environ.get("WPGNN_BOUNDS_CHECK") == "1"


def _sources() -> bytes:
    """Of the kernels, of all that they import, and of their compiler."""
    package = Path(__file__).parents[1]
    patterns = "engine/**/*.py", "compiler/*.py", "core/*.py", "arrays.py"
    paths = (path for pattern in patterns for path in package.glob(pattern))
    return b"".join(path.read_bytes() for path in sorted(paths))


_AS_IMPORTED = _sources()


def kernel(function: F) -> F:
    """A function that Python calls as machine code. `docs/architecture.md` says which Python it may use."""
    name, returned = function.__name__, get_type_hints(function)["return"]
    entries: dict[Any, tuple[Any, Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        outcome = Outcome()
        if not any(entry(arguments, expected, outcome) for entry, expected in tuple(entries.values())):
            arguments = _in_c_order(arguments)
            kinds, expected = signature(arguments), tuple(classes(arguments))
            if (kinds, expected) not in entries:
                code = _code(function, arguments, returned)
                entries[kinds, expected] = Entry(*machine.loaded(code, "kernel")), expected
            if not entries[kinds, expected][0](arguments, expected, outcome):
                raise TypeError(f"{name} cannot take {kinds}")
        if place := outcome.unwritable:
            raise ValueError(f"the kernel {name} writes to an array that is read-only or strided, {place.decode()}")
        if place := outcome.out_of_range:
            raise IndexError(f"the kernel {name} has an index out of range, {place.decode()}")
        return None if returned is type(None) else returned(outcome.real if returned is float else outcome.whole)

    return cast(F, call)


@functools.cache
def cache_folder() -> Path:
    version = hashlib.sha256(_AS_IMPORTED).hexdigest()[:16]
    folder = Path(os.environ.get("WPGNN_CACHE") or user_cache_path("wpgnn")) / version
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="wpgnn-kernels-"))
    return folder


def _code(function: Callable[..., Any], arguments: tuple[Any, ...], returned: type) -> bytes:
    """Of several processes that start together, one compiles it and the rest load it. A damaged file is replaced."""
    if not function.__module__.startswith(f"{__package__}."):  # The cache would not notice a change in its source.
        return _compiled(function, arguments, returned)
    variant = hashlib.sha256(f"{function.__module__} {signature(arguments)} {_CHECKED} {machine.processor()}".encode())
    path = cache_folder() / f"{function.__name__}-{variant.hexdigest()[:16]}"
    try:
        with FileLock(f"{path}.lock"):
            if (code := read_cached(path)) is None:
                write_cached(path, code := _compiled(function, arguments, returned))
    except OSError as error:
        raise WpgnnError(
            f"the compiled kernels cannot be kept in {cache_folder()} ({error.strerror}). "
            "Free some space there, or set WPGNN_CACHE to another folder"
        ) from None
    return code


def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...], returned: type) -> bytes:
    """The text comes from the files and the constants from memory, so the two must be of one version."""
    if not _AS_IMPORTED:
        raise WpgnnError("wpgnn compiles its kernels from its .py files, so these must be installed, and not in a zip")
    if _sources() != _AS_IMPORTED:
        raise WpgnnError("wpgnn's files have changed since it was imported, as by an upgrade. Restart Python")
    return machine.machine_code(str(translate(function, arguments, returned, _CHECKED)), optimise=True)


def _in_c_order(value: Any) -> Any:
    """With a copy for each array that is laid out otherwise. It is read-only, since a write to it would be lost."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_in_c_order, value))
    if not isinstance(value, np.ndarray):
        return value
    # An array from a .mat file names its byte order, even if that is the native one.
    native = np.dtype(value.dtype.char)
    ordered = np.require(value, native, ["C", "A"]).view(native)
    ordered.flags.writeable = value.flags.carray and value.dtype.isnative
    return ordered
