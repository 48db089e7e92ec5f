"""What every format says of a model's signals: their places, their ranges and typical values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.memory import Memory, step_start, step_states
from ..core.model import ModelData
from ..inference.stepping import Stepper


class Entries(NamedTuple):
    """One entry of `x`, `u` or `y`, or a stretch of the memory. Indices count from zero, and `last` is included."""

    vector: str
    first: int
    last: int
    name: str


def legend(model: ModelData) -> Iterator[Entries]:
    memory, names = Memory(model), step_states(model)
    yield from (Entries("x", i, i, names[i]) for i in range(memory.last_state.stop))
    for _, start, stop in memory.lines.values():
        yield Entries("x", start, stop - 1, " to ".join(dict.fromkeys((names[start], names[stop - 1]))))
    if memory:
        yield Entries("x", memory.size - 1, memory.size - 1, names[-1])
    for vector, signals in ("u", model.inputs), ("y", model.outputs):
        yield from (Entries(vector, i, i, name) for i, name in enumerate(signals))


def start_in_python(model: ModelData) -> str:
    """The first `x`, as a short list for an example."""
    zeros = Memory(model).size - len(model.x0)
    return f"{model.x0.tolist()} + [0.0] * {zeros}" if zeros else str(model.x0.tolist())


def input_ranges(model: ModelData) -> tuple[Array, Array]:
    """The lowest and highest value of each input in the data, or else one standard deviation about its mean."""
    known, first = model.info.get("ranges") or {}, len(model.states)
    ranges = [
        known[name] if known.get(name) and None not in known[name] else (mean - std, mean + std)
        for name, mean, std in zip(model.inputs, model.scales.mean[first:], model.scales.std[first:], strict=True)
    ]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    return low, high


def typical_input(model: ModelData) -> list[float]:
    """The middle of each input's range, rounded for an example."""
    return [float(f"{value:.4g}") for value in np.mean(input_ranges(model), axis=0)]


def typical_output(model: ModelData) -> list[float]:
    """The model's first outputs under the typical input, rounded for an example of a measurement."""
    _, y = Stepper(model)(step_start(model), np.array(typical_input(model)))
    return [float(f"{value:.4g}") for value in np.nan_to_num(y)]
