"""A YAML text with other values in it. All else stays as the user typed it, comments too."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events

from wpgnn.errors import InputError

from .source import Key, parse_yaml

INDENT = 2
PASSES = 5
"""A change to an anchor's value reaches its aliases too, and the next pass puts those right."""


@dataclass
class _Node:
    """A value's place in the text. Unlike the parser's own nodes, an alias has one of its own."""

    start: int
    end: int
    column: int
    anchor: str = ""
    flow: bool = False
    name: str = ""
    items: list["_Node"] = field(default_factory=list)
    pairs: dict[str, tuple["_Node", "_Node"]] = field(default_factory=dict)


def edited(text: str, data: Mapping[str, Any], comments: Mapping[Key, str]) -> str | None:
    """The text that holds `data`, with comments on some new keys. `None` if no small edit gets there."""
    result = text.replace("\r\n", "\n").removesuffix("\n") + "\n"
    with contextlib.suppress(InputError):
        for _ in range(PASSES):
            if (old := parse_yaml(result, "")[0]) == data:
                return result.replace("\n", "\r\n") if "\r\n" in text else result
            stream, editor = YAML(typ="safe", pure=True).parse(result), _Editor(result, comments)
            root = _tree(next(event for event in stream if isinstance(event, events.NodeEvent)), stream, result)
            editor.change(root, old, data, (), in_flow=False)
            result = editor.result()
    return None


def _tree(first: Any, stream: Iterator[Any], text: str) -> _Node:
    start = first.start_mark.index
    node = _Node(start, start + len(text[start : first.end_mark.index].rstrip()), first.start_mark.column)
    node.name = str(getattr(first, "value", ""))
    node.anchor = f"&{first.anchor} " if first.anchor and not isinstance(first, events.AliasEvent) else ""
    if isinstance(first, events.CollectionStartEvent):
        children = []
        while not isinstance(event := next(stream), events.CollectionEndEvent):
            children.append(_tree(event, stream, text))
        node.flow = bool(first.flow_style)
        node.end = event.end_mark.index if node.flow else children[-1].end
        if isinstance(first, events.SequenceStartEvent):
            node.items = children
        else:
            node.pairs = {key.name: (key, value) for key, value in zip(children[::2], children[1::2], strict=True)}
    return node


class _Editor:
    def __init__(self, text: str, comments: Mapping[Key, str]) -> None:
        self._text, self._comments = text, comments
        self._edits: list[tuple[int, int, str]] = []

    def result(self, start: int = 0, end: int | None = None) -> str:
        parts = []
        for first, last, text in sorted(self._edits, key=lambda edit: edit[:2]):
            parts += [self._text[start:first], text]
            start = last
        return "".join([*parts, self._text[start:end]])

    def change(self, node: _Node, old: Any, new: Any, key: Key, in_flow: bool) -> None:
        if _same(old, new):
            return
        if node.pairs and isinstance(new, dict) and new and all(name in new or _has_line(node, name) for name in old):
            self._mapping(node, old, new, key, in_flow)
        elif node.items and isinstance(new, list) and len(new) >= len(old):
            self._sequence(node, old, new, key)
        else:
            header = re.match(r"[|>][-+\d]*( +#.*)", self._text[node.start : node.end])
            self._edits.append(
                (node.start, node.end, node.anchor + _inline(new, in_flow) + (header[1] if header else ""))
            )

    def _sequence(self, node: _Node, old: list[Any], new: list[Any], key: Key) -> None:
        for i, item in enumerate(node.items):
            self.change(item, old[i], new[i], (*key, i), node.flow)
        last = node.items[-1]
        dash = self._text[self._line_start(last.start) : last.start]
        for value in new[len(old) :]:
            if node.flow:
                self._insert(last.end, f", {_inline(value, True)}")
            else:
                self._insert(self._line_end(last.end), f"\n{dash}{_inline(value, False)}")

    def _mapping(self, node: _Node, old: Mapping[Any, Any], new: Mapping[Any, Any], key: Key, in_flow: bool) -> None:
        inherited = [name for name in old if str(name) not in node.pairs]
        added = [n for n in new if str(n) not in node.pairs and not (n in inherited and _same(old[n], new[n]))]
        if (
            added
            and node.flow
            and not in_flow
            and len(key) == 2
            and not {"#", "<"} & {*self._text[node.start : node.end]}
        ):
            return self._unfold(node, old, new, key)
        first = next(iter(node.pairs.values()))[0]
        after = node.pairs.get("<<", (None, None))[1]
        for name, value in new.items():
            if str(name) in node.pairs and (own := node.pairs[str(name)])[1].start == own[1].end:
                after = own[0]
                self._fill(after, value, (*key, name), node.flow)
            elif str(name) in node.pairs:
                self.change(after := node.pairs[str(name)][1], old[name], value, (*key, name), node.flow)
            elif name in added and node.flow:
                pair = f"{_inline(name, True)}: {_inline(value, True)}"
                self._insert(*((after.end, f", {pair}") if after else (first.start, f"{pair}, ")))
            elif name in added:
                lines = self._block((*key, name), value, first.column)
                if after:
                    self._insert(self._line_end(after.end), f"\n{lines}")
                else:
                    self._insert(first.start, f"{lines.lstrip()}\n{' ' * first.column}")
        for name, gone in (node.pairs[str(name)] for name in old if name not in new):
            self._edits.append((self._line_start(name.start), self._line_end(gone.end) + 1, ""))
        return None

    def _fill(self, name: _Node, value: Any, key: Key, in_flow: bool) -> None:
        """A key that had no value."""
        if isinstance(value, dict) and value and not in_flow:
            lines = (self._block((*key, own), item, name.column + INDENT) for own, item in value.items())
            self._insert(self._line_end(name.end), "\n" + "\n".join(lines))
        elif value is not None:
            self._insert(self._text.index(":", name.end) + 1, f" {_inline(value, in_flow)}")

    def _unfold(self, node: _Node, old: Mapping[Any, Any], new: Mapping[Any, Any], key: Key) -> None:
        """A section in braces that gains entries gets a line for each."""
        line = self._text[self._line_start(node.start) : node.start]
        column, lines = len(line) - len(line.lstrip()) + INDENT, []
        for name, value in new.items():
            if str(name) in node.pairs:
                (own, typed), inner = node.pairs[str(name)], _Editor(self._text, self._comments)
                inner.change(typed, old[name], value, (*key, name), in_flow=False)
                lines.append(" " * column + inner.result(own.start, typed.end))
            else:
                lines.append(self._block((*key, name), value, column))
        end = self._line_end(node.end)
        start = len(self._text[: node.start].rstrip(" "))
        header = f" {node.anchor}".rstrip() + self._text[node.end : end]
        self._edits.append((start, end, "\n".join([header, *lines])))

    def _block(self, key: Key, value: Any, column: int) -> str:
        head = f"{' ' * column}{_inline(key[-1], False)}:"
        if isinstance(value, dict) and value and len(key) <= 2:
            return "\n".join([head, *(self._block((*key, n), item, column + INDENT) for n, item in value.items())])
        comment = " ".join(self._comments.get(key, "").split())
        return f"{head} {_inline(value, False)}{'  # ' * bool(comment)}{comment}"

    def _insert(self, place: int, text: str) -> None:
        self._edits.append((place, place, text))

    def _line_start(self, place: int) -> int:
        return self._text.rfind("\n", 0, place) + 1

    def _line_end(self, place: int) -> int:
        return self._text.index("\n", place)


def _has_line(mapping: _Node, name: Any) -> bool:
    return not mapping.flow and str(name) in mapping.pairs


def _inline(value: Any, in_flow: bool) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(name, True)}: {_inline(item, True)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_inline(item, True) for item in value) + "]"
    if isinstance(value, str) and _reads_as(f"{{a: {value}}}" if in_flow else f"a: {value}", {"a": value}):
        return value
    return json.dumps(value, ensure_ascii=False, default=str).removesuffix(".0")


def _reads_as(text: str, data: Any) -> bool:
    with contextlib.suppress(InputError):
        return bool(parse_yaml(text, "")[0] == data)
    return False


def _same(old: Any, new: Any) -> bool:
    return bool(old == new) and isinstance(old, bool) == isinstance(new, bool)
