"""A sweep file as plain data, with the line of every key, so that any later complaint can point at its place."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from ..text import GUESSED, read_text

Key = tuple[str | int, ...]
MAX_CHARACTERS = 2_000_000
MAX_VALUES = 200_000
MAX_WRITTEN_VALUES = 30_000

# What word processors and web pages put in place of plain spaces and quotes.
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None})
_CURLY = re.compile(r"(?<=[:,\[{ ])[“„]([^“”„\"\n]*)[”“]")
_ITEM = re.compile(r"[-:?](?=\s)|[\[{]")
# What another script becomes in Windows-1252. Western words have no three such characters in a row.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd")
_NOT_UTF8 = "This file is not UTF-8, and was read as Windows-1252; save it as UTF-8"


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
        data, lines = parse_yaml(as_typed(text), str(path))
        if not isinstance(data, dict):
            raise InputError(f"{path}: expected keys such as name, prior and data; `wpgnn init` writes an example")
        source = cls(str(path), path.parent, data, text, note, lines)
        for key, written in _texts(data, ()) if note and note != GUESSED else ():
            if "\ufffd" in written:
                raise source.error(key, f"{written[:60]!r} has a byte that is not UTF-8; type it anew")
        for key, written in source._guessed_texts():
            # The names of columns may match a data file that is in the same code page.
            if _GARBLED.search(written) and not {"columns", "time", "where"} & set(key[1:]):
                raise source.error(key, f"{written[:60]!r} is garbled")
        return source

    @property
    def findings(self) -> list[Finding]:
        """What may have been misread."""
        return [
            Finding(
                "encoding",
                f"{self.title}, line {self.lines.get(key, 1)}: {written[:60]!r} may be misread. {_NOT_UTF8}.",
            )
            for key, written in self._guessed_texts()[:1]
        ]

    def _guessed_texts(self) -> list[tuple[Key, str]]:
        """The keys and values whose letters rest on a guess of the encoding."""
        texts = _texts(self.data, ()) if self.note == GUESSED else ()
        return [(key, written) for key, written in texts if not written.isascii()]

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
        if self._guessed_texts() and not cause.isascii():
            cause = f"{cause.rstrip('.')}. {_NOT_UTF8}"
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")
        return InputError(f"{self.title}{place}: {name}: {cause}" if name else f"{self.title}: {cause}")

    @contextlib.contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Give this place to complaints about the values under `key`."""
        try:
            yield
        except InputError as error:
            raise self.error((*key, *error.key), error.cause) from error.__cause__


def as_typed(text: str) -> str:
    """With plain spaces and quotes in place of pasted ones."""
    return _CURLY.sub(r'"\1"', text.translate(_PASTED))


def _texts(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, str):
        yield key, value
    for step in _steps(value):
        yield from _texts(step, (*key, step))
        yield from _texts(value[step], (*key, step))


def _steps(value: Any) -> Any:
    return value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0)


def parse_yaml(text: str, title: str) -> tuple[Any, dict[Key, int]]:
    """The data, and the line of every key."""
    # Parsing is slow, so a file that is mostly numbers is refused on a rough count.
    if (items := text.count(",") + len(_ITEM.findall(text))) > MAX_WRITTEN_VALUES:
        raise InputError(
            f"{title}: it has about {items:,} values, and the limit is {MAX_WRITTEN_VALUES:,}. "
            "Data belong in a file of their own"
        )
    walk, yaml = _Walk(title), YAML(typ="safe", pure=True)
    try:
        with warnings.catch_warnings(action="ignore"):  # About an anchor that is defined again, which YAML allows.
            node = yaml.compose(text)
            walk.visit(node, ())
            return None if node is None else yaml.constructor.construct_document(node), walk.lines
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(f"{title}, line {mark.line + 1}: {_explained(error)}") from None
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{title}: it nests too deeply, or an alias holds itself") from None
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError, AttributeError, OverflowError) as error:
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


@dataclass
class _Walk:
    """Notes the line of every key, and counts what the file holds with its aliases written out."""

    title: str
    lines: dict[Key, int] = field(default_factory=dict)
    values: int = 0
    characters: int = 0

    def visit(self, node: Node | None, key: Key) -> None:
        self._count(node)
        children: list[tuple[str | int, Node, Node]] = []
        if isinstance(node, SequenceNode):
            children = [(i, item, item) for i, item in enumerate(node.value)]
        elif isinstance(node, MappingNode):
            for name, value in node.value:
                self._check_pair(node, name, value)
                self.characters += len(name.value)
            children = [(str(name.value), name, value) for name, value in node.value]
        for step, marked, child in children:
            self.lines[(*key, step)] = marked.start_mark.line + 1
            self.visit(child, (*key, step))

    def _count(self, node: Node | None) -> None:
        self.values += 1
        self.characters += len(node.value) if isinstance(node, ScalarNode) else 0
        for count, limit, what in (
            (self.values, MAX_VALUES, "values"),
            (self.characters, MAX_CHARACTERS, "characters"),
        ):
            if count > limit:
                raise InputError(f"{self.title}: with its aliases written out it passes the limit of {limit:,} {what}")

    def _check_pair(self, mapping: MappingNode, name: Node, value: Node) -> None:
        place = f"{self.title}, line {name.start_mark.line + 1}"
        if not isinstance(name, ScalarNode):
            raise InputError(f"{place}: a key must be a plain name")
        if mapping.flow_style and value.value == "" and str(value.tag).endswith("null") and not _has_colon(name):
            raise InputError(
                f"{place}: {name.value!r} has no value. Inside {{ }} a comma ends a value, so quote an equation that "
                "holds one, write decimals with a point, and put a space after :"
            )


def _has_colon(name: Node) -> bool:
    mark = name.end_mark
    return bool(mark.buffer[mark.pointer :].lstrip(" ").startswith(":"))
