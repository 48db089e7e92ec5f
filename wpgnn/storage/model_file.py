"""Models as versioned JSON. A model file holds numbers and equations; loading one never runs code."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..arrays import Array
from ..core.completion import ACTIVATIONS, NO_COMPLETION, Completion
from ..core.criterion import LOSSES
from ..core.excerpt import Excerpt
from ..core.extra_states import NO_EXTRA_STATES, ExtraStates
from ..core.model import ModelData
from ..core.noise import Bands, Noise
from ..core.scales import Scales
from ..core.sensors import Sensors
from ..core.support import Support
from ..errors import InputError, chosen
from ..files import write_whole
from ..findings import Finding
from ..physics.curve import CURVE_WEIGHTS, Curve
from ..physics.drive import check_delays
from ..physics.guard import Guard
from ..physics.physics import Physics, build_physics
from .json_file import as_text, plain, read_model_file
from .upgrades import upgraded

FORMAT = 3
"""`upgrades.py` brings the earlier ones to this."""
KIND = "wpgnn model"
_SCALES = ("mean", "spread", "step", "output")
"""The fields of `Scales`, as files name them."""


def save(model: ModelData, path: str | os.PathLike[str]) -> None:
    write_whole(Path(path), dumps(model))


def load(path: str | os.PathLike[str], physics: Physics | None = None) -> ModelData:
    """A model whose physics is PyTorch code needs that `physics` again, since files hold no code."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; a sweep's best model is {Path(path, 'best', 'model.json')}")
    document = read_model_file(Path(path))
    try:
        return from_dict(document, physics)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def dumps(model: ModelData) -> str:
    return as_text(to_dict(model))


def to_dict(model: ModelData) -> dict[str, Any]:
    document = {
        "kind": KIND,
        "format": FORMAT,
        "wpgnn": __version__,
        "prior": model.physics.arguments(),
        "fitted": dict(zip(model.physics.fitted, model.fitted_values, strict=True)),
        "info": model.info | {"warnings": [finding.text for finding in model.findings]},
        "initial_state": model.x0,
        "misfit": model.misfit,
        "scales": dict(zip(_SCALES, vars(model.scales).values(), strict=True)),
        "state_network": _with_guard(vars(model.state_network)) if model.state_network.targets else None,
        "output_network": _with_guard(vars(model.output_network)) if model.output_network.targets else None,
        "support": vars(model.support) if model.support else None,
        "extra_states": vars(model.extra) if model.extra else None,
        "parameter_std": model.parameter_std,
        "horizon": model.horizon,
        "noise": vars(model.noise) if model.noise else None,
        "excerpt": model.excerpt.stored() if model.excerpt else None,
        "loss": model.loss,
        "calibrated": model.calibrated,
        "findings": list(map(vars, model.findings)),
    }
    if model.sensors:
        document["sensors"] = vars(model.sensors)
    if model.bands:
        document["bands"] = vars(model.bands)
    if model.curves:
        keys = ("centre", "width", "scale", *CURVE_WEIGHTS, "guard")
        document["curves"] = {c.name: _with_guard({key: getattr(c, key) for key in keys}) for c in model.curves}
    return {key: plain(value) for key, value in document.items()}


def _with_guard(fields: dict[str, Any]) -> dict[str, Any]:
    """The key is there only if there is a guard."""
    return {key: vars(value) if key == "guard" else value for key, value in fields.items() if value is not None}


def from_dict(document: Any, prior: Physics | None = None) -> ModelData:
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError("not a wpgnn model; a sweep's best one is DIR/NAME/best/model.json")
    if document.get("format") not in range(1, FORMAT + 1):
        raise InputError(f"it has format {document.get('format')!r}, and this wpgnn reads up to {FORMAT}; upgrade it")
    try:
        return _model(upgraded(document), _prior(document["prior"], prior))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the model is damaged: {error} is missing") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"the model is damaged: {error}") from None


def _prior(stored: dict[str, Any], given: Physics | None) -> Physics:
    if given is None:
        if stored["dynamics"] is None or None in stored["outputs"].values():
            raise InputError("its physics is PyTorch code, which no file holds; use wpgnn.load(path, prior=...)")
        return build_physics(stored)
    if given.auto_substeps:
        given = given.changed(substeps=stored["substeps"])
    if by_records := stored.get("given_by_records"):
        given = given.changed(given_by_records=by_records)
    arguments = plain(given.arguments())
    for key in arguments | stored:
        ours, theirs = arguments.get(key), stored.get(key)
        if json.dumps(ours) != json.dumps(theirs):
            raise InputError(f"the given prior differs from the model's in {key}: {ours} against {theirs}")
    return given


def _model(document: dict[str, Any], prior: Physics) -> ModelData:
    extra = _extra_states(document["extra_states"], prior)
    signals, states = prior.states + extra.names + prior.inputs, len(prior.states) + len(extra)
    sizes = (len(signals), len(signals), states, len(prior.outputs))
    values = _array({"fitted": [document["fitted"][name] for name in prior.fitted]}, "fitted", len(prior.fitted))
    check_delays(prior, values)
    return ModelData(
        prior,
        values,
        Scales(*(_array(document["scales"], key, size) for key, size in zip(_SCALES, sizes, strict=True))),
        _array(document, "initial_state", states),
        _completion(document["state_network"], signals, prior.states + extra.names),
        _completion(document["output_network"], signals, prior.outputs),
        _support(document["support"], signals),
        float(document["misfit"]),
        dict(document["info"]),
        extra,
        {name: math.inf if std is None else float(std) for name, std in document["parameter_std"].items()},
        _horizon(document["horizon"]),
        _noise(document["noise"], states, len(prior.outputs)),
        Excerpt.restored(document["excerpt"], prior) if document["excerpt"] else None,
        chosen([document["loss"]], LOSSES, ("loss",))[0],
        calibrated=None if document["calibrated"] is None else _array(document, "calibrated", len(values)),
        findings=tuple(Finding(*(str(own[key]) for key in ("code", "text", "key"))) for own in document["findings"]),
        curves=tuple(_curve(name, document["curves"][name], prior) for name in prior.learned if "curves" in document),
        sensors=_sensors(document.get("sensors"), len(prior.outputs)),
        bands=_bands(document.get("bands"), len(prior.outputs)),
    )


def _extra_states(stored: dict[str, Any] | None, prior: Physics) -> ExtraStates:
    if stored is None:
        return NO_EXTRA_STATES
    names, sources, known = tuple(stored["names"]), tuple(stored["sources"]), {*prior.states, *prior.inputs}
    if not all(isinstance(name, str) and name.isidentifier() for name in names) or len({*names} - known) < len(names):
        raise ValueError("each extra state needs a name of its own")
    if len({*sources} & known) < max(len(sources), 1):
        raise ValueError("the extra states' sources must be states or inputs of the prior, each named once")
    a, b = _array(stored, "A", len(names), len(names)), _array(stored, "B", len(names), len(sources))
    if (np.abs(np.linalg.eigvals(a)) >= 1).any():
        raise ValueError("the extra states' poles must lie inside the unit circle")
    return ExtraStates(names, sources, a, b, _array(stored, "offset", len(names)))


def _horizon(stored: Any) -> int | None:
    if stored is not None and (not isinstance(stored, int) or stored < 1):
        raise ValueError(f"'horizon' should be a whole number, not {stored!r}")
    return stored


def _noise(stored: dict[str, Any] | None, states: int, outputs: int) -> Noise | None:
    if stored is None:
        return None
    process, start = (_array(stored, key, states, states) for key in ("process", "start"))
    return Noise(process, _array(stored, "sensor", outputs), start)


def _sensors(stored: dict[str, Any] | None, outputs: int) -> Sensors | None:
    if stored is None:
        return None
    sensors = Sensors(*(_array(stored, key, outputs) for key in ("floor", "share")))
    if not (sensors.floor > 0).all():
        raise ValueError("each sensor's 'floor' must be above zero")
    return sensors


def _bands(stored: dict[str, Any] | None, outputs: int) -> Bands | None:
    if stored is None:
        return None
    count = max(len(stored["horizons"]), 1)
    bands = Bands(_array(stored, "horizons", count), _array(stored, "factors", count, outputs))
    if not ((np.diff(bands.horizons, prepend=0) > 0).all() and (bands.factors > 0).all()):
        raise ValueError("the bands' 'horizons' must rise, and their 'factors' be above zero")
    return bands


def _completion(stored: dict[str, Any] | None, signals: tuple[str, ...], completed: tuple[str, ...]) -> Completion:
    if stored is None:
        return NO_COMPLETION
    inputs, targets = chosen(stored["inputs"], signals, ("inputs",)), chosen(stored["targets"], completed, ("targets",))
    (activation,) = chosen([stored["activation"]], list(ACTIVATIONS), ("activation",))
    i, t, n = len(inputs), len(targets), len(stored["b"])
    shapes = {"input_mean": (i,), "input_scale": (i,), "output_scale": (t,)}
    weights = {"V": (n, i), "b": (n,), "W": (t, n), "L": (t, i), "c": (t,)}
    arrays = {key: _array(stored, key, *shape) for key, shape in (shapes | weights).items()}
    return Completion(inputs, targets, activation, **arrays, guard=_guard(stored.get("guard"), i))


def _curve(name: str, stored: dict[str, Any], prior: Physics) -> Curve:
    assert prior.open
    shape, count, n = prior.learned[name], len(prior.open.labels(name)), len(stored["b"])
    sizes = {
        "centre": [count],
        "width": [count],
        "V": [n, count],
        "b": [n],
        "W": [n],
        "c": [int(shape.symmetry != "odd")],
    }
    arrays: dict[str, Any] = {key: _array(stored, key, *size) for key, size in sizes.items()}
    curve = Curve(name, shape, scale=float(_array(stored, "scale")), **arrays)
    lowest, highest = curve.bounds()
    within = (lowest.flat() <= curve.flat()).all() and (curve.flat() <= highest.flat()).all()
    if not (n and within and (curve.width > 0).all()) or (shape.symmetry and curve.centre[0]):
        raise ValueError(f"the weights of {name!r} do not have the shape that the prior gives it")
    return curve.with_guard(_guard(stored.get("guard"), count - curve.first_guarded))


def _guard(stored: dict[str, Any] | None, signals: int) -> Guard | None:
    if stored is None:
        return None
    guard = Guard(*(_array(stored, key, signals) for key in ("centre", "radius", "band")))
    if not (signals and (guard.radius > 0).all() and (guard.band > 0).all()):
        raise ValueError("a guard needs a signal, and its radii and bands must be above zero")
    return guard


def _support(stored: dict[str, Any] | None, signals: tuple[str, ...]) -> Support | None:
    if stored is None:
        return None
    names = chosen(stored["signals"], signals, ("signals",))
    points = _array(stored, "points", len(names) + 1, max(np.shape(stored["points"])[-1], 1))
    centre, width = (_array(stored, key, len(names)) for key in ("centre", "width"))
    return Support(names, centre, width, float(stored["epsilon"]), points)


def _array(stored: dict[str, Any], key: str, *shape: int) -> Array:
    """The kernels do not check bounds, so every shape is checked here."""
    values = np.array(stored[key], dtype=float)
    if (values.shape != shape and (values.size or math.prod(shape))) or not np.isfinite(values).all():
        raise ValueError(f"{key!r} should hold {' × '.join(map(str, shape))} finite numbers")
    return values.reshape(shape)
