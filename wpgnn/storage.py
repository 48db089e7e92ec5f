"""Models as versioned JSON. A model file holds numbers and equations; loading one never runs code."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ._version import __version__
from .arrays import Array
from .completion import ACTIVATIONS, NO_COMPLETION, Completion
from .coverage import Support
from .errors import InputError
from .files import write_whole
from .model import Model
from .prior import Prior
from .scales import Scales
from .settings import chosen

FORMAT = 1
KIND = "wpgnn model"


def save(model: Model, path: str | os.PathLike[str]) -> None:
    write_whole(Path(path), dumps(model))


def load(path: str | os.PathLike[str], *, prior: Prior | None = None) -> Model:
    """Read a model file. A model whose physics is PyTorch code needs that `prior` again, since files hold no code."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; a sweep's best model is {Path(path, 'best', 'model.json')}")
    try:
        return from_dict(json.loads(Path(path).read_bytes()), prior)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not a model file, as it is not JSON ({error.msg})") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not a model file, as it is not JSON") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def dumps(model: Model) -> str:
    return as_text(to_dict(model))


def as_text(document: dict[str, Any]) -> str:
    """JSON with a line for each top-level key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def to_dict(model: Model) -> dict[str, Any]:
    document = {
        "kind": KIND,
        "format": FORMAT,
        "wpgnn": __version__,
        "prior": model.prior._arguments(),
        "fitted": dict(zip(model.prior._free, model._values, strict=True)),
        "info": model.info,
        "initial_state": model._x0,
        "misfit": model._misfit,
        "scales": vars(model._scales),
        "state_network": vars(model._f) if model._f.targets else None,
        "output_network": vars(model._g) if model._g.targets else None,
        "support": vars(model._support) if model._support else None,
    }
    return {key: plain(value) for key, value in document.items()}


def plain(value: Any) -> Any:
    """As strict JSON data: `None` stands for what is not finite, and for code."""
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if callable(value) or (isinstance(value, float) and not math.isfinite(value)) else value


def from_dict(document: Any, prior: Prior | None = None) -> Model:
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError("not a wpgnn model; a sweep's best one is DIR/NAME/best/model.json")
    if document.get("format") != FORMAT:
        raise InputError(f"it has format {document.get('format')!r}, and this wpgnn reads format {FORMAT}; upgrade it")
    try:
        return _model(document, _prior(document["prior"], prior))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the model is damaged: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"the model is damaged: {error}") from None


def _prior(stored: dict[str, Any], given: Prior | None) -> Prior:
    if given is None:
        if stored["dynamics"] is None or None in stored["outputs"].values():
            raise InputError("its physics is PyTorch code, which no file holds; use wpgnn.load(path, prior=...)")
        return Prior(**stored)
    for key, value in plain(given._arguments()).items():
        if json.dumps(value) != json.dumps(stored[key]):
            raise InputError(f"the given prior differs from the model's in {key}: {value} against {stored[key]}")
    return given


def _model(document: dict[str, Any], prior: Prior) -> Model:
    signals, states = prior.states + prior.inputs, len(prior.states)
    shapes = {"mean": len(signals), "spread": len(signals), "step": states, "output": len(prior.outputs)}
    return Model(
        prior,
        _array({"fitted": [document["fitted"][name] for name in prior._free]}, "fitted", len(prior._free)),
        Scales(**{key: _array(document["scales"], key, size) for key, size in shapes.items()}),
        _array(document, "initial_state", states),
        _completion(document["state_network"], signals, prior.states),
        _completion(document["output_network"], signals, prior.outputs),
        _support(document["support"], signals),
        float(document["misfit"]),
        dict(document["info"]),
    )


def _completion(stored: dict[str, Any] | None, signals: tuple[str, ...], completed: tuple[str, ...]) -> Completion:
    if stored is None:
        return NO_COMPLETION
    inputs, targets = chosen(stored["inputs"], signals, ("inputs",)), chosen(stored["targets"], completed, ("targets",))
    (activation,) = chosen([stored["activation"]], list(ACTIVATIONS), ("activation",))
    i, t, n = len(inputs), len(targets), len(stored["b"])
    shapes = {"input_mean": (i,), "input_scale": (i,), "output_scale": (t,)}
    weights = {"V": (n, i), "b": (n,), "W": (t, n), "L": (t, i), "c": (t,)}
    return Completion(inputs, targets, activation, **{k: _array(stored, k, *s) for k, s in (shapes | weights).items()})


def _support(stored: dict[str, Any] | None, signals: tuple[str, ...]) -> Support | None:
    if stored is None:
        return None
    names = chosen(stored["signals"], signals, ("signals",))
    points = _array(stored, "points", len(names) + 1, max(len(stored["points"][0]), 1))
    centre, width = (_array(stored, key, len(names)) for key in ("centre", "width"))
    return Support(names, centre, width, float(stored["epsilon"]), points)


def _array(stored: dict[str, Any], key: str, *shape: int) -> Array:
    """The kernels do not check bounds, so every shape is checked here."""
    values = np.array(stored[key], dtype=float)
    if (values.shape != shape and (values.size or math.prod(shape))) or not np.isfinite(values).all():
        raise ValueError(f"{key!r} should hold {' × '.join(map(str, shape))} finite numbers")
    return values.reshape(shape)
