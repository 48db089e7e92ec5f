"""`model_card.md`: what the model is, and then how to use each format in the folder."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._version import __version__
from ..core.model import ModelData
from ..core.storage import dumps
from .exporter import Exporter

NAME = "model_card.md"

_DEFAULTS = {"network.inputs": "all", "network.states": "all", "gamma_y": "as gamma_x"}


def extended(existing: bytes, model: ModelData, exporter: Exporter) -> bytes:
    """The card with this format's usage. An existing card of the same model only grows, so notes below it survive."""
    head = describe(model).encode()
    usage = f"\n## Use: {exporter.name}\n\n{exporter.usage(model).strip()}\n".encode()
    card = existing if existing.startswith(head) else head
    return card if usage in card else card + usage


def describe(model: ModelData) -> str:
    prior, info = model.physics, model.info
    integration = f" The physics is integrated in {prior.substeps} RK4 step(s) a sample, with the input held."
    fingerprint = hashlib.sha256(dumps(model).encode(errors="backslashreplace")).hexdigest()[:12]
    parameters = (
        (name, value, "fitted" if name in prior.fitted else "fixed") for name, value in model.parameters.items()
    )
    sections = [
        "# Model card\n",
        f"Model `{fingerprint}`, exported by wpgnn {__version__}. One call is one sample, `(x, u) → (x_next, y)`, "
        "in float64 and the units of the data. `y` belongs to `x`, not to `x_next`.\n",
        f"The sample time is `dt = {model.dt!r}`.{integration if prior.time == 'continuous' else ''}\n",
        _table("Signals", ("vector", "index from 0", "name", "initial value", "range in training"), _signals(model)),
        "Outside these ranges, no data supports the model.\n" if info.get("ranges") else "",
        _table("Physical parameters", ("name", "value", "kind"), parameters),
        _table("Errors", ("data", "RMSE"), _entries(info.get("rmse"))),
        _table("Settings", ("setting", "value"), _entries(_stated(info.get("settings") or {}))),
        _table("Sweep", ("key", "value"), _entries(info.get("sweep"))),
    ]
    return "\n".join(filter(None, sections))


def _signals(model: ModelData) -> Iterable[tuple[Any, ...]]:
    ranges = model.info.get("ranges") or {}
    for vector, names in ("x", model.states), ("u", model.inputs), ("y", model.outputs):
        for index, name in enumerate(names):
            covered = " to ".join(map(_shown, ranges.get(name) or [None]))
            yield vector, index, name, model.x0[index] if vector == "x" else "", covered


def _entries(values: Mapping[str, Any] | None, prefix: str = "") -> Iterable[tuple[str, Any]]:
    for key, value in (values or {}).items():
        if isinstance(value, Mapping):
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(_escaped(_shown(cell)) for cell in row)} |\n" for row in rows]
    return f"## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}\n{''.join(lines)}" if lines else ""


def _stated(settings: dict[str, Any]) -> dict[str, Any]:
    """`None` stands for a default that depends on other things."""
    return {name: _DEFAULTS.get(name) if value is None else value for name, value in settings.items()}


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < float("inf") else "–"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value)) or "none"
    return "–" if value is None else str(value)


def _escaped(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    text = "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)
    return re.sub(r"[&<>|`*\[\]\\~$]|:(?=//)|(?<![^\W_])_|_(?![^\W_])", lambda match: f"&#{ord(match[0])};", text)
