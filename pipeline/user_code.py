"""Users' own code in a sweep: physics in PyTorch, and methods."""

import contextlib
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.errors import InputError, suggestion


def load(reference: str, folder: Path, kind: str, is_kind: Callable[[Any], bool]) -> Any:
    """The module is forgotten once it has run, so its code travels to workers by value and they need no copy of it."""
    file, _, name = reference.rpartition(":")
    path = folder / file
    if not file or not path.is_file():
        raise InputError(f"expected file.py:name, but there is no file {str(path) if file else reference!r}")
    module = types.ModuleType("wpgnn_user_code")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"running {path} raised {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[module.__name__]
    code = vars(module).get(name)
    if not is_kind(code):
        found = [key for key, value in vars(module).items() if is_kind(value)]
        raise InputError(f"{path} has no {kind} {name!r}; {suggestion(name, found)}")
    return code


@contextlib.contextmanager
def by_value(classes: Iterable[type]) -> Iterator[None]:
    """Meanwhile cloudpickle sends these classes with their code, also from modules that the workers cannot import."""
    import cloudpickle

    names = {own.__module__ for own in classes} - cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in (sys.modules[name] for name in names if name in sys.modules and not name.startswith("wpgnn.")):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def meaning(own: type) -> str:
    """A class's code, and the functions and data of its module that this reads. An edit to any of them changes it."""
    seen: set[Any] = set()

    def names(code: types.CodeType) -> list[str]:
        return [*code.co_names, *(name for c in code.co_consts if isinstance(c, types.CodeType) for name in names(c))]

    def of(value: Any) -> Any:
        value = getattr(value, "fget", value) if isinstance(value, property) else value
        match value.__func__ if isinstance(value, staticmethod | classmethod) else value:
            case type() | types.FunctionType() as known if known.__module__ != own.__module__ or known in seen:
                return known.__name__
            case type() as kind:
                seen.add(kind)
                members = {k: v for k, v in vars(kind).items() if not k.startswith("__") or k == "__post_init__"}
                return of([kind.__bases__, members])
            case types.FunctionType() as function:
                seen.add(function)
                read = [function.__globals__.get(name) for name in names(function.__code__)]
                cells = [cell.cell_contents for cell in function.__closure__ or ()]
                return of([function.__code__, function.__defaults__, function.__kwdefaults__, read, cells])
            case types.CodeType() as code:
                return [code.co_code, code.co_names, of(code.co_consts)]
            case np.ndarray() | np.generic():
                return value.tolist()
            case dict() | list() | tuple():
                return list(map(of, value.items() if isinstance(value, dict) else value))
            case set() | frozenset():
                return sorted(map(repr, value))
        return value if isinstance(value, int | float | str | bytes) else type(value).__name__

    return repr(of(own))
