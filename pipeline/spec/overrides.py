"""`--set KEY=VALUE`."""

import copy
from typing import Any

from wpgnn.errors import InputError

from .source import Key, Source, parse_yaml
from .space import default_methods


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, such as seeds=10 or search.trials=40")
    return key.strip(), parse_yaml(value, f"--set {text}")[0]


def override(source: Source, dotted: str, value: Any) -> None:
    """Put `value` at a dotted key, whose steps may be list indices or hold dots themselves. `None` removes the key."""
    steps = dotted.split(".")
    if steps[0] == "methods" and len(steps) > 1 and not source.data.get("methods"):
        source.data["methods"] = default_methods(source.data)
    holder: Any = source.data
    path: Key = ()
    while True:
        step, steps = _next_step(holder, steps, dotted)
        path = (*path, step)
        if not steps:
            break
        inner = holder[step] if isinstance(holder, list) else holder.get(step)
        # A copy, since a YAML alias shares its value with another place.
        holder[step] = copy.copy(inner) if isinstance(inner, dict | list) else {}
        holder = holder[step]
    if value is not None:
        holder[step] = value
    elif isinstance(holder, list) or step in holder:
        del holder[step]
    elif path[0] == "methods" and len(path) == 2:
        raise InputError(f"--set {dotted}=null: there is no such label to remove")
    source.overrides[path] = f"{dotted}={value}"


def _next_step(holder: Any, steps: list[str], dotted: str) -> tuple[Any, list[str]]:
    if isinstance(holder, list):
        if not steps[0].isdecimal() or int(steps[0]) >= len(holder):
            raise InputError(
                f"--set {dotted}: {steps[0]!r} stands where a list needs an index from 0 to {len(holder) - 1}"
            )
        return int(steps[0]), steps[1:]
    length = next((n for n in range(len(steps), 1, -1) if ".".join(steps[:n]) in holder), 1)
    return ".".join(steps[:length]), steps[length:]
