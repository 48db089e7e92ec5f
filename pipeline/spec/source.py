"""A sweep file as plain data, with the line of every key, so that any later complaint can point at its place."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from wpgnn.errors import InputError

from ..text import read_text

Key = tuple[str | int, ...]
MAX_CHARACTERS = 2_000_000
MAX_VALUES = 200_000

# What word processors and web pages put in place of plain spaces and quotes.
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None})
_CURLY = re.compile(r"(?<=[:,\[{ ])[“„]([^“”\"\n]*)[”“]")


@dataclass
class Source:
    """`title` names the file in messages, and relative paths start from `folder`."""

    title: str
    folder: Path
    data: dict[str, Any]
    text: str = ""
    note: str | None = None
    lines: dict[Key, int] = field(default_factory=dict)
    overrides: dict[Key, str] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Source":
        text, note = read_text(path)
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"{path}: it has over {MAX_CHARACTERS:,} characters, so it is hardly a sweep file")
        data, lines = parse_yaml(_CURLY.sub(r'"\1"', text.translate(_PASTED)), str(path))
        if not isinstance(data, dict):
            raise InputError(f"{path}: expected keys such as name, prior and data; `wpgnn init` writes an example")
        return cls(str(path), path.parent, data, text, note, lines)

    def error(self, key: Sequence[str | int], cause: str) -> InputError:
        """Steps of `key` that the file does not have are passed over, such as the index of a lone record."""
        path: Key = ()
        value: Any = self.data
        for step in key:
            if step in _steps(value):
                path, value = (*path, step), value[step]
            elif isinstance(step, str) and not step.startswith("["):
                path, value = (*path, step), None
        prefixes = [path[:length] for length in range(len(path), 0, -1)]
        place = next((f", line {self.lines[prefix]}" for prefix in prefixes if prefix in self.lines), "")
        for changed, text in self.overrides.items():
            if changed in prefixes or (changed[: len(path)] == path and path not in self.lines):
                place = f", --set {text}"
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")
        return InputError(f"{self.title}{place}: {name}: {cause}" if name else f"{self.title}: {cause}")

    @contextlib.contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Give this place to complaints about the values under `key`."""
        try:
            yield
        except InputError as error:
            raise self.error((*key, *error.key), error.cause) from error.__cause__


def _steps(value: Any) -> Any:
    return value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0)


def parse_yaml(text: str, title: str) -> tuple[Any, dict[Key, int]]:
    lines: dict[Key, int] = {}
    try:
        _note_lines(YAML(typ="safe", pure=True).compose(text), (), lines, title)
        return YAML(typ="safe", pure=True).load(text), lines
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(f"{title}, line {mark.line + 1}: {_explained(error)}") from None
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{title}: it nests too deeply, or an alias holds itself") from None
    except (YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{title}: this is not valid YAML: {' '.join(str(error).split())}") from None


def _explained(error: MarkedYAMLError) -> str:
    problem = " ".join(str(error.problem).split())
    if "'\\t'" in problem:
        return "a tab stands here; YAML is indented with spaces"
    if "duplicate key" in problem:
        return problem.split(" with value")[0]
    if "escape" in problem:
        return "a backslash stands in double quotes; write a path with single quotes or with /"
    begun = error.context_mark and error.problem_mark and error.context_mark.line != error.problem_mark.line
    since = f" (in what begins on line {error.context_mark.line + 1})" if begun else ""
    return f"this is not valid YAML: {problem}{since}. Check the indentation, and quote text that holds : # , [ or {{"


def _note_lines(node: Node | None, key: Key, lines: dict[Key, int], title: str) -> None:
    if len(lines) > MAX_VALUES:
        raise InputError(f"{title}: with its aliases written out it holds over {MAX_VALUES:,} values")
    children: list[tuple[str | int, Node, Node]] = []
    if isinstance(node, SequenceNode):
        children = [(i, item, item) for i, item in enumerate(node.value)]
    elif isinstance(node, MappingNode):
        children = [(str(name.value), name, value) for name, value in node.value]
        for _, name, value in children:
            if not isinstance(name, ScalarNode):
                raise InputError(f"{title}, line {name.start_mark.line + 1}: a key must be a plain name")
            if node.flow_style and value.value == "" and str(value.tag).endswith("null") and not _has_colon(name):
                raise InputError(
                    f"{title}, line {name.start_mark.line + 1}: {name.value!r} has no value. Inside {{ }} a comma ends "
                    "a value, so quote an equation that holds one, write decimals with a point, and put a space after :"
                )
    for step, marked, child in children:
        lines[(*key, step)] = marked.start_mark.line + 1
        _note_lines(child, (*key, step), lines, title)


def _has_colon(name: Node) -> bool:
    mark = name.end_mark
    return bool(mark.buffer[mark.pointer :].lstrip(" ").startswith(":"))
