"""`model_card.md`: what the model is, and then how to use each format in the folder."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._version import __version__
from ..core.memory import Memory, step_start
from ..core.model import ModelData
from ..inference.guarding import guard_in_words
from ..inference.learned import TABLE_ROWS, slice_along
from ..storage.model_file import dumps
from .exporter import Exporter
from .parts import legend

_DEFAULTS = {"network.inputs": "all", "network.states": "all", "gamma_y": "as gamma_x"}
_FADING = """\
It is whole up to a tenth of a signal's range outside that range, and gone from six tenths on.
"""
_ESTIMATOR = """\
The estimator is the extended Kalman filter of `predict`. One call is one sample,
`(x, P, u, y_measured) → (x_next, P_next, y)`. `y` is predicted before `y_measured` is used, and NaN marks a missing
output. `P` is the covariance of the first {states} entries of `x`{of_last}.
"""


def extended(existing: bytes, model: ModelData, exporter: Exporter) -> bytes:
    """The card with this format's usage. An existing card of the same model only grows, so notes below it survive."""
    head = describe(model).encode()
    sections = [f"\n## Use: {exporter.name}\n\n{exporter.usage(model).strip()}\n"]
    if estimator := exporter.estimator:
        of_last = ", one sample earlier" if Memory(model).ramps else ""
        about = _ESTIMATOR.format(states=len(model.states), of_last=of_last)
        sections.append(f"\n## Estimator: {exporter.name}\n\n{about}\n{estimator.usage(model).strip()}\n")
    card = existing if existing.startswith(head) else head
    return card + b"".join(section for section in map(str.encode, sections) if section not in card)


def left_over(existing: bytes, card: bytes) -> list[str]:
    """The formats that an existing card describes and the new one does not. Their files are of another model."""
    old, new = (re.findall(r"(?m)^## Use: (\w+)$", own.decode(errors="replace")) for own in (existing, card))
    return [name for name in old if name not in new]


def describe(model: ModelData) -> str:
    info = model.info
    fingerprint = hashlib.sha256(dumps(model).encode(errors="backslashreplace")).hexdigest()[:12]
    warnings = "".join(f"- {_escaped(found.text)} ({_escaped(found.code)})\n" for found in model.findings)
    sections = [
        "# Model card\n",
        f"Model `{fingerprint}`, exported by wpgnn {__version__}. One call is one sample, `(x, u) → (x_next, y)`, "
        "in the units of the data. `y` belongs to `x`, not to `x_next`.\n",
        _timing(model),
        f"## Warnings\n\n{warnings}" if warnings else "",
        _table("Signals", ("vector", "index from 0", "name", "initial value", "range in training"), _signals(model)),
        "Outside these ranges, no data supports the model.\n" if info.get("ranges") else "",
        f"{_escaped(guard)} {_FADING}" if (guard := guard_in_words(model)) else _fall_back(model),
        *_added_states(model),
        *_parameters(model),
        _table("Terms that were added to the physics", ("term",), ((text,) for text in info.get("terms") or ())),
        *_curves(model),
        _table("Errors", ("data", "RMSE"), _entries(info.get("rmse"))),
        "" if model.weight_count else "The model has no network, so settings for one had no effect.\n",
        _table("Settings", ("setting", "value"), _entries(_stated(info.get("settings") or {}, model))),
        _table("Sweep", ("key", "value"), _entries(info.get("sweep"))),
    ]
    return "\n".join(filter(None, sections))


def _timing(model: ModelData) -> str:
    text = f"The sample time is `dt = {model.dt!r}`."
    if model.physics.time == "continuous":
        hold = model.physics.input_hold
        inputs = {"step": "the input held", "linear": "the input moving linearly"}.get(str(hold))
        inputs = inputs or f"{_escaped(', '.join(hold))} moving linearly and the other inputs held"
        text += f" The physics is integrated in {model.physics.substeps} RK4 step(s) a sample, with {inputs}."
    if not model.states:
        text += " The model is a static map, so it has no state."
    if model.horizon:
        text += (
            f" The model was trained for a horizon of {model.horizon} sample(s), and its errors are those of predicting"
            " that far ahead. A longer free run may drift or diverge."
        )
    return f"{text}\n"


def _fall_back(model: ModelData) -> str:
    """A sweep measures this on a surrogate input."""
    if not isinstance(departure := model.info.get("departure"), float) or not model.weight_count:
        return ""
    size = f"{departure:.2g}" if departure < 100 else "over 100"
    return (
        f"Away from the data, the outputs differ from those of the physics by {size} standard deviations (RMS). "
        "Above one, do not count on the model to fall back to the physics there.\n"
    )


def _signals(model: ModelData) -> Iterable[tuple[Any, ...]]:
    ranges, start = model.info.get("ranges") or {}, step_start(model)
    for vector, first, last, name in legend(model):
        covered = " to ".join(map(_shown, ranges.get(name) or [None]))
        yield (
            vector,
            f"{first} to {last}" if last > first else first,
            name,
            start[first] if vector == "x" else "",
            covered,
        )


def _added_states(model: ModelData) -> Iterable[str]:
    memory = Memory(model)
    if model.extra:
        yield (
            f"The extra states ({_escaped(', '.join(model.extra.names))}) were learned, and have no unit or physical "
            "meaning. The values above suit the start of the training record. At another operating point, simulate "
            "its input until the state settles, or use the estimator: changing only the prior's states causes a false "
            "transient.\n"
        )
    for name, state in model.physics.constants.items():
        yield (
            f"The entry {_escaped(state)} of `x` is the parameter {_escaped(name)}, which differs from record to "
            "record. Set it before the first step. No step changes it.\n"
        )
    if memory.clock:
        yield "The equations read the time, which is `dt` times the last entry of `x`. Each step adds one to that.\n"
    if memory:
        yield (
            f"## Memory\n\nThe entries of `x` from index {memory.states} on are memory. Start them at zero, and pass "
            "them on as each step returns them. A name that ends in `_past_n` holds that signal n samples ago. The "
            "last entry is 0 before the first step, and not after it. The first step takes all earlier inputs to "
            "equal its own.\n"
        )
    for name, parameter, value in model.physics.delays:
        length = f"{parameter} = {model.parameters[parameter]:.6g}" if parameter else f"{value:.6g}"
        room = ", and the memory reaches as far as its upper bound" if parameter else ""
        yield f"The physics uses {_escaped(name)} with a delay of {_escaped(length)}{room}.\n"
    if memory.ramps:
        yield (
            "Inputs move linearly between samples. So a step integrates from the remembered state and inputs up to the "
            f"present `u`, and then gives `y`. The first {memory.states} entries of `x_next` are a forecast with `u` "
            "held, which the next step does not read. The true states of this sample follow them.\n"
        )


def _parameters(model: ModelData) -> Iterable[str]:
    kinds = dict.fromkeys(model.physics.fitted, "fitted")
    kinds |= dict.fromkeys(model.physics.fitted_per_record, "the mean of the records")
    changed = model.info.get("changed_from") or {}
    kinds |= {name: f"changed from {_shown(old)}, with which the errors were measured" for name, old in changed.items()}
    rows = [[name, value, kinds.get(name, "fixed")] for name, value in model.parameters.items()]
    if not model.parameter_std:
        yield _table("Physical parameters", ("name", "value", "kind"), rows)
        return
    errors = {name: std if math.isfinite(std) else "not determined" for name, std in model.parameter_std.items()}
    header = ("name", "value", "kind", "standard error")
    yield _table("Physical parameters", header, ([*row, errors.get(str(row[0]), "")] for row in rows))
    if model.curves and model.free == len(model.theta()):
        fit = "fitted with its learned functions, or alone for a held parameter"
    else:
        fit = "fitted with its terms and no network" if model.info.get("terms") else "fitted alone"
    yield f"The standard errors are those of the physics {fit}. They do not cover bias from missing physics.\n"


def _curves(model: ModelData) -> Iterable[str]:
    """Each over the range of the data, one argument at a time."""
    if model.physics.learned and not model.curves:
        yield f"This is the physics alone, with zero in place of {_escaped(', '.join(model.physics.learned))}.\n"
    for curve in model.curves:
        assert model.physics.open
        labels, name = model.physics.open.labels(curve.name), curve.name
        ranges, spreads = ((model.info.get(key) or {}).get(name) for key in ("learned", "learned_std"))
        for axis, label in enumerate(labels if ranges else ()):
            points = slice_along(ranges, axis, TABLE_ROWS)
            columns = [points[axis], curve(points.T), *([spreads[axis]] if spreads else [])]
            header = [_escaped(label), _escaped(name), "std over seeds"][: len(columns)]
            arguments = ", ".join(own if i == axis else f"{points[i, 0]:.6g}" for i, own in enumerate(labels))
            title = f"Learned: {_escaped(f'{name}({arguments})')}, over the range of the data"
            yield _table(title, header, zip(*columns, strict=True))


def _entries(values: Mapping[str, Any] | None, prefix: str = "") -> Iterable[tuple[str, Any]]:
    for key, value in (values or {}).items():
        if isinstance(value, Mapping):
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(_escaped(_shown(cell)) for cell in row)} |\n" for row in rows]
    return f"## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}\n{''.join(lines)}" if lines else ""


def _stated(settings: dict[str, Any], model: ModelData) -> dict[str, Any]:
    """`None` stands for a default that depends on other things."""
    defaults = _DEFAULTS | ({"network.states": "none"} if model.physics.learned else {})
    return {name: defaults.get(name) if value is None else value for name, value in settings.items()}


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < float("inf") else "–"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value)) or "none"
    return "–" if value is None else str(value)


def _escaped(text: str) -> str:
    """Text that Markdown shows as it is, on one line. It stays legible as plain text too."""
    text = "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)
    text = re.sub(r"[&<>|\\~$]|:(?=//)|\](?=[(\[:])", lambda match: f"&#{ord(match[0])};", text)
    return re.sub(r"[`*]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
