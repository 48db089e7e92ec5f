"""What one step must remember of earlier samples. It follows the model's states in the `x` that users see.

A delay needs earlier inputs. Inputs that move linearly need the last sample's state and inputs, since the way from
there to the present is known only once the present inputs are. The last entry is a flag that is zero before the first
step, which then fills the memory with its own inputs.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .drive import taps
from .model import ModelData


class Algebra(Protocol):
    """A model's two halves on one kind of vector: tensors, symbols, or values with their derivatives."""

    def transition(self, x: Any, drive: Any, change: Any) -> Any:
        """The next state. `drive` holds the taps, and `change` how far they move, or is `None` if they are held."""

    def measurement(self, x: Any, drive: Any) -> Any:
        """The outputs."""

    def take(self, vector: Any, positions: Sequence[int]) -> Any:
        """Some entries of a vector."""

    def join(self, *vectors: Any) -> Any:
        """Vectors end to end."""

    def choose(self, flag: Any, a: Any, b: Any) -> Any:
        """`a` unless the one entry of `flag` is zero, and `b` if it is."""

    def one(self, like: Any) -> Any:
        """A vector like this one, with the single entry 1."""


class Line(NamedTuple):
    """Where the earlier values of one input stand in `x`, newest first."""

    input: int
    start: int
    stop: int


class Memory:
    """The layout of a step's `x`. It is false for a model that remembers nothing."""

    def __init__(self, model: ModelData) -> None:
        self._model, physics = model, model.physics
        self.states = len(model.states)
        self.ramps = physics.input_hold == "linear" and bool(model.inputs)
        self.last_state = range(self.states, self.states * (1 + self.ramps))
        depths = dict.fromkeys(model.inputs, 0)
        for name, parameter, value in physics.delays:
            samples = (physics.parameters[parameter].max if parameter else value) / physics.dt
            depths[name] = max(depths[name], math.floor(samples) + 1 if parameter else math.ceil(samples))
        self.lines: dict[int, Line] = {}
        end = self.last_state.stop
        for i, depth in enumerate(depths.values()):
            if depth + self.ramps:
                self.lines[i] = Line(i, end, end + depth + self.ramps)
                end = self.lines[i].stop
        self.size = end + bool(self.lines)
        """The length of `x`."""

    def __bool__(self) -> bool:
        return bool(self.lines)

    def names(self) -> tuple[str, ...]:
        """Of the memory's entries. One that is taken gets an underscore after it."""
        model = self._model
        wanted = [f"{name}_past_1" for name in model.states if self.ramps]
        for i, start, stop in self.lines.values():
            wanted += [f"{model.inputs[i]}_past_{age}" for age in range(1, stop - start + 1)]
        taken, names = {*model.states, *model.inputs, *model.outputs}, []
        for name in [*wanted, "started"] if self else []:
            while name in taken:
                name += "_"
            taken.add(name)
            names.append(name)
        return tuple(names)

    def spread(self, of_states: ArrayLike, of_inputs: ArrayLike, of_flag: float) -> Array:
        """For each entry of `x`, the value of the signal that it holds, such as its typical size."""
        past = [np.full(stop - start, np.asarray(of_inputs)[i]) for i, start, stop in self.lines.values()]
        return np.concatenate([np.tile(of_states, 1 + self.ramps), *past, [of_flag] * bool(self)])

    def positions(self, fitted_values: Array, ago: int = 0) -> list[int]:
        """Where the taps of an earlier sample stand in `(x, u)`. For the next sample, at -1, the inputs are held."""
        found = []
        for i, age in taps(self._model.physics, fitted_values):
            line = self.lines.get(i)
            # The older tap of a whole number of samples has no weight, and is not kept.
            found.append(min(line.start + age + ago, line.stop) - 1 if line and age + ago > 0 else self.size + i)
        return found

    def past(self, x: Array) -> Array | None:
        """The inputs that `x` remembers, oldest first, or `None` if it has not started."""
        if not self or x[-1] == 0:
            return None
        past = np.zeros((max(stop - start for _, start, stop in self.lines.values()), len(self._model.inputs)))
        for i, start, stop in self.lines.values():
            past[start - stop :, i] = x[start:stop][::-1]
        return past

    def step(self, algebra: Algebra, x: Any, u: Any, fitted_values: Array) -> tuple[Any, Any]:
        """`(x, u) → (x_next, y)`. The templates in `export/` are its twins in source text."""
        signals = self.recalled(algebra, x, u)
        state = self.present(algebra, signals, fitted_values)
        y = algebra.measurement(state, self.drive(algebra, signals, fitted_values, 0)[0])
        return self.advanced(algebra, state, signals, fitted_values), y

    def recalled(self, algebra: Algebra, x: Any, u: Any) -> Any:
        """`(x, u)`, with the memory filled from the present if it has not started."""
        signals = algebra.join(x, u) if self._model.inputs else x
        if not self:
            return signals
        inputs = range(self.size, self.size + len(self._model.inputs))
        filling = [*self.spread(range(self.states), inputs, self.size - 1).astype(int).tolist(), *inputs]
        return algebra.choose(algebra.take(x, [self.size - 1]), signals, algebra.take(signals, filling))

    def drive(self, algebra: Algebra, signals: Any, fitted_values: Array, ago: int) -> tuple[Any, Any]:
        """The taps of one sample, and how far they move until the next."""
        now = algebra.take(signals, self.positions(fitted_values, ago))
        return now, algebra.take(signals, self.positions(fitted_values, ago - 1)) - now if self.ramps else None

    def present(self, algebra: Algebra, signals: Any, fitted_values: Array) -> Any:
        """The model's states now."""
        state = algebra.take(signals, range(self.states))
        if not self.ramps:
            return state
        last = algebra.take(signals, self.last_state)
        arrived = algebra.transition(last, *self.drive(algebra, signals, fitted_values, 1))
        return algebra.choose(algebra.take(signals, [self.size - 1]), arrived, state)

    def advanced(self, algebra: Algebra, state: Any, signals: Any, fitted_values: Array) -> Any:
        """`x_next`, given the model's states now."""
        following = algebra.transition(state, *self.drive(algebra, signals, fitted_values, 0))
        if not self:
            return following
        shifted = [p for i, start, stop in self.lines.values() for p in (self.size + i, *range(start, stop - 1))]
        return algebra.join(following, *[state] * self.ramps, algebra.take(signals, shifted), algebra.one(state))


def step_states(model: ModelData) -> tuple[str, ...]:
    """The names of the entries of a step's `x`: the prior's states, the extra states, and then the memory."""
    return model.states + Memory(model).names()


def step_start(model: ModelData) -> Array:
    """The first `x` of a step: the model's initial state, and a memory that has not started."""
    return np.append(model.x0, np.zeros(Memory(model).size - len(model.x0)))


def with_memory(model: ModelData, x: Array, u: Array, past: Array | None = None) -> Array:
    """The states of a run, with the memory that a step would hold in each sample."""
    memory = Memory(model)
    if not memory:
        return x
    history = u if past is None else np.concatenate([past, u])
    now = np.arange(len(history) - len(u), len(history))
    rows = np.ones((len(x), memory.size))
    rows[:, : memory.states] = x
    if memory.ramps:
        rows[:, memory.last_state] = np.concatenate([x[:1], x[:-1]])
    for i, start, stop in memory.lines.values():
        rows[:, start:stop] = history[np.maximum(now[:, None] - np.arange(1, stop - start + 1), 0), i]
    if len(history) == len(u):
        rows[0, memory.states :] = 0.0
    return rows
