"""The files that a record names, also with wildcards."""

import glob
import os
import re
from pathlib import Path

from wpgnn.errors import InputError

from .keys import MeasuredRecord
from .tables.names import hint

_WILDCARDS = (r"\*\*/|\*+|\?", r"\*\*/|\*+|\?|\[[^\]/]+\]")
"""Brackets are first taken as part of a name, as in `data [2024]/*.csv`, and then as a choice of characters."""
_LOCK_FILES = ("~$",)


def located(root: Path, file: str) -> Path:
    """Where a name in a sweep file leads."""
    return root / (Path(file).expanduser() if file.startswith("~/") else file)


def check_exists(path: Path) -> None:
    """Refuse a name that its folder does not have, with those that it has."""
    if not os.path.exists(path) and os.path.isdir(path.parent):
        raise InputError(f"{path}: no such file; {_choices(path)}")


def is_pattern(root: Path, file: str) -> bool:
    """Whether a name has a wildcard. A file that has that very name wins."""
    return bool(re.search(_WILDCARDS[-1], file)) and not os.path.exists(located(root, file))


def matching(root: Path, pattern: str) -> dict[str, tuple[str, ...]]:
    """The names that match, in natural order, each with what its wildcards stand for. Hidden files never match."""
    pattern = os.path.expanduser(pattern) if pattern.startswith("~/") else pattern
    pattern = Path(pattern).as_posix()
    for wildcard in _WILDCARDS:
        parts = re.split(f"({wildcard})", pattern)
        escaped = "".join(part if i % 2 else glob.escape(part) for i, part in enumerate(parts))
        names = {Path(name).as_posix() for name in glob.glob(escaped, root_dir=root, recursive=True)}
        names = {name for name in names if (root / name).is_file() and not Path(name).name.startswith(_LOCK_FILES)}
        if names:
            expression = "".join(_group(part) if i % 2 else re.escape(part) for i, part in enumerate(parts))
            found = {name: re.fullmatch(expression, name, re.I | re.S) for name in sorted(names, key=_natural)}
            return {name: match.groups() if match else (name,) for name, match in found.items()}
    return {}


def files_of(record: MeasuredRecord, root: Path) -> list[str]:
    """All that a record names. A pattern that matches nothing stands for itself."""
    names = filter(None, (record.file, *(record.source(signal).file for signal in record.columns)))
    return [file for name in names for file in (is_pattern(root, name) and matching(root, name)) or [name]]


def no_match(root: Path, pattern: str) -> InputError:
    """The complaint about a pattern that matches nothing."""
    path = located(root, pattern)
    if os.path.isdir(path.parent):
        return InputError(f"{path}: no file matches; {_choices(path)}")
    folder = "" if re.search(_WILDCARDS[-1], str(Path(pattern).parent)) else f"; there is no folder {path.parent}"
    return InputError(f"{path}: no file matches{folder}")


def _group(wildcard: str) -> str:
    return "([^/]*)" if set(wildcard) == {"*"} else "(.*?)" if wildcard == "**/" else "(.)"


def _natural(name: str) -> tuple[list[str | int], str]:
    """`run2` comes before `run10`, and the order is the same on every system."""
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split("([0-9]+)", name))], name


def _choices(path: Path) -> str:
    try:
        names = [entry.name for entry in path.parent.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        return f"its folder cannot be read: {error.strerror}"
    return hint(path.name, sorted(names, key=_natural))
