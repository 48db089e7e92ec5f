"""Users' own code in a sweep: physics in PyTorch, and methods."""

import contextlib
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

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
    """A class's code, and the user's functions and data that this reads. An edit to any of them changes it."""
    seen: dict[int, Any] = {}

    def of(value: Any) -> Any:
        if isinstance(value, int | float | complex | str | bytes | None):
            return value if type(value).__module__ == "builtins" else repr(value)
        if isinstance(value, type | types.FunctionType) and _is_installed(value.__module__, own):
            return value.__qualname__
        if id(value) in seen:
            return "again"
        seen[id(value)] = value
        parts = list(map(of, _parts(value, own)))
        return sorted(map(repr, parts)) if isinstance(value, set | frozenset) else parts

    return repr(of(own))


def _parts(value: Any, own: type) -> Iterable[Any]:
    """What a value consists of, without comments, line numbers and addresses."""
    match value:
        case dict():
            return list(value.items())
        case list() | tuple() | set() | frozenset():
            return value
        case type():
            members = [(k, v) for k, v in vars(value).items() if callable(v) or not k.startswith("__")]
            return value.__name__, value.__bases__, members
        case types.FunctionType():
            names = _names(value.__code__)
            read = [value.__globals__.get(name) for name in names]
            modules = [m for m in read if isinstance(m, types.ModuleType) and not _is_installed(m.__name__, own)]
            read += [vars(module).get(name) for module in modules for name in names]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__code__, value.__defaults__, value.__kwdefaults__, read, cells
        case types.CodeType():
            return value.co_code, value.co_names, value.co_consts
        case property():
            return [value.fget]
        case _ if wrapped := getattr(value, "__wrapped__", None) or getattr(value, "__func__", None):
            return wrapped, getattr(value, "__self__", None)
    try:
        return [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(4)]  # as pickle does
    except Exception:
        return [type(value)]


def _names(code: types.CodeType) -> list[str]:
    return [*code.co_names, *(name for c in code.co_consts if isinstance(c, types.CodeType) for name in _names(c))]


def _is_installed(module: str | None, own: type) -> bool:
    """Whether it belongs to Python, to wpgnn or to another package than that of the user's class."""
    top = str(module).partition(".")[0]
    if top == own.__module__.partition(".")[0]:
        return False
    folders = Path(getattr(sys.modules.get(top), "__file__", None) or "").parts
    return top in ("wpgnn", *sys.stdlib_module_names) or "site-packages" in folders or "dist-packages" in folders
