"""The exceptions that wpgnn raises on purpose, and what keeps names from causing them."""

import difflib
import importlib
from collections.abc import Collection, Iterable, Sequence
from types import ModuleType
from typing import Any


class WpgnnError(Exception):
    """The base of all that wpgnn raises on purpose. The message says what went wrong, and how to go on.

    Examples:
        >>> issubclass(wpgnn.InputError, wpgnn.WpgnnError)
        True
    """


class InputError(WpgnnError, ValueError):
    """Equations, data, settings or a file cannot be used as given.

    Args:
        cause: What is wrong, and the remedy.
        key: The path of the argument at fault, so that a caller who read it from a file can point at the line.

    Examples:
        >>> try:
        ...     wpgnn.Prior(states=["x"], dynamics={"x": "2*z"}, outputs={"y": "x"})
        ... except wpgnn.InputError as error:
        ...     print(error.key)
        ('dynamics', 'x')
    """

    def __init__(self, cause: str, key: tuple[str | int, ...] = ()) -> None:
        super().__init__(f"{'.'.join(map(str, key))}: {cause}" if key else cause)
        self.cause = cause
        self.key = key


class MissingExtraError(InputError, ImportError):
    """A feature needs an optional package that is not installed."""


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The end of a message about a wrong name: the nearest valid one, or the choices."""
    names = list(valid)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    if close:
        return f"did you mean {folded[close[0]]!r}?"
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:30]) + (", …" if len(names) > 30 else "")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module!r}, from the extra wpgnn[{extra}]. "
            f'In your wpgnn checkout, run: pip install ".[{extra}]"'
        ) from error


def check_choice(value: object, choices: Collection[str], key: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{value!r} is unknown; {suggestion(str(value), choices)}", (key,))


def check_known(names: Iterable[Any], valid: Collection[str], key: tuple[str, ...], fault: str = "unknown key") -> None:
    """The keys of the mapping at `key`."""
    for name in names:
        if name not in valid:
            raise InputError(f"{fault}; {suggestion(str(name), valid)}", (*key, name))


def chosen(names: Sequence[str] | None, valid: Sequence[str], key: tuple[str, ...]) -> tuple[str, ...]:
    """`names`, checked against `valid`, or all of `valid`."""
    for name in names or ():
        if name not in valid:
            raise InputError(f"{name!r} cannot stand here; {suggestion(name, valid)}", key)
    return tuple(valid if names is None else names)


def free_names(wanted: Iterable[str], taken: Iterable[str] = (), suffix: str = "_") -> list[str]:
    """A name that is taken, or that comes twice, gets the suffix until it is free. So users' own names always win."""
    used, found = set(taken), []
    for name in wanted:
        while name in used:
            name += suffix
        used.add(name)
        found.append(name)
    return found


def expect(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"expected {wanted}, found {value!r}", (name,))
