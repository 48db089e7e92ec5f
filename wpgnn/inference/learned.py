"""The values of a model's learned functions, for users, cards and figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import real_numbers
from ..errors import InputError

TABLE_ROWS = 11
"""Of a curve on the model card."""


def learned_values(model: ModelData, name: str, /, *arguments: Any) -> Array:
    """The arguments are broadcast against each other."""
    assert model.physics.open
    if len(arguments) != len(labels := model.physics.open.labels(name)):
        raise InputError(f"{name} takes {len(labels)} argument(s) ({', '.join(labels)}), not {len(arguments)}")
    arrays = [real_numbers(argument, f"the arguments of {name}") for argument in arguments]
    try:
        points = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    except ValueError:
        raise InputError(
            f"the arguments of {name} have shapes {[a.shape for a in arrays]}, which do not match"
        ) from None
    curve = next((curve for curve in model.curves if curve.name == name), None)
    rows = points.reshape(-1, len(labels))
    return (curve(rows) if curve else np.zeros(len(rows))).reshape(points.shape[:-1])[()]


def slice_along(ranges: Any, axis: int, count: int, margin: float = 0.0) -> Array:
    """A row for each argument. One passes through its range and a share beyond, and the others stay in their middle."""
    low, high = np.transpose(ranges)
    points, beyond = np.repeat((low + high)[:, None] / 2, count, axis=1), margin * (high - low)[axis]
    points[axis] = np.linspace(low[axis] - beyond, high[axis] + beyond, count)
    return points


def std_over_seeds(models: Sequence[ModelData], ranges: Mapping[str, Any]) -> dict[str, Any]:
    """For each function and argument, at the `TABLE_ROWS` points of its slice. It is empty for a single model."""

    def std(name: str, axis: int) -> Any:
        points = slice_along(ranges[name], axis, TABLE_ROWS)
        return np.std([learned_values(model, name, *points) for model in models], axis=0, ddof=1).tolist()

    return {name: [std(name, axis) for axis in range(len(own))] for name, own in ranges.items() if len(models) > 1}
