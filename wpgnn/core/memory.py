"""What one step must remember of earlier samples. It follows the model's states in the `x` that users see.

A delay needs earlier inputs. Inputs that move linearly need the last sample's state and inputs, since the way from
there to the present is known only once the present inputs are. The last entry is a flag that is zero before the first
step, which then fills the memory with its own inputs. If the equations read the time, it goes on to count the samples.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import free_names
from ..physics.drive import Past, Tap
from .model import ModelData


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
        self.ramps = bool(physics.ramped)
        self.clock = physics.clock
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
        self.size = end + bool(self)
        """The length of `x`."""

    def __bool__(self) -> bool:
        return bool(self.lines) or self.clock

    def names(self) -> tuple[str, ...]:
        """Of the memory's entries. One that is taken gets an underscore after it."""
        model = self._model
        wanted = [f"{name}_past_1" for name in model.states if self.ramps]
        for i, start, stop in self.lines.values():
            wanted += [f"{model.inputs[i]}_past_{age}" for age in range(1, stop - start + 1)]
        wanted += ["sample" if self.clock else "started"] * bool(self)
        return tuple(free_names(wanted, model.states + model.inputs + model.outputs))

    def spread(self, of_states: ArrayLike, of_inputs: ArrayLike, of_flag: float) -> Array:
        """For each entry of `x`, the value of the signal that it holds, such as its typical size."""
        past = [np.full(stop - start, np.asarray(of_inputs)[i]) for i, start, stop in self.lines.values()]
        return np.concatenate([np.tile(of_states, 1 + self.ramps), *past, [of_flag] * bool(self)])

    def positions(self, taps: Sequence[Tap], ago: int) -> list[int]:
        """Where the taps of an earlier sample stand in `(x, u)`. For the next sample, at -1, the inputs are held."""
        found = []
        for i, age in taps:
            line = self.lines.get(i)
            # The older tap of a whole number of samples has no weight, and is not kept.
            found.append(min(line.start + age + ago, line.stop) - 1 if line and age + ago > 0 else self.size + i)
        return found

    def past(self, x: Array) -> Past | None:
        """What `x` remembers, or `None` if it has not started."""
        if not self or x[-1] == 0:
            return None
        depth = max((stop - start for _, start, stop in self.lines.values()), default=0)
        past = np.zeros((depth, len(self._model.inputs)))
        for i, start, stop in self.lines.values():
            past[start - stop :, i] = x[start:stop][::-1]
        return Past(past, x[-1])


def step_states(model: ModelData) -> tuple[str, ...]:
    """The names of the entries of a step's `x`: the prior's states, the extra states, and then the memory."""
    return model.states + Memory(model).names()


def step_start(model: ModelData) -> Array:
    """The first `x` of a step: the model's initial state, and a memory that has not started."""
    return np.append(model.x0, np.zeros(Memory(model).size - len(model.x0)))


def with_memory(model: ModelData, x: Array, u: Array, past: Past | None = None) -> Array:
    """The states of a run, with the memory that a step would hold in each sample."""
    if not Memory(model):
        return x
    rows = np.hstack(_blocks(model, x, u, past))
    if not rows[0, -1]:
        rows[0, x.shape[1] :] = 0.0
    return rows


def memory_columns(model: ModelData, x: Array, u: Array, past: Past | None) -> list[Array]:
    """The same as views of the inputs. Only, a memory that has not started holds the first inputs, and not zeros."""
    return [column for block in _blocks(model, x, u, past) for column in block.T]


def _blocks(model: ModelData, x: Array, u: Array, past: Past | None) -> list[Array]:
    memory, history = Memory(model), u if past is None else np.concatenate([past.inputs, u])
    blocks = [x, np.concatenate([x[:1], x[:-1]])] if memory.ramps else [x]
    for i, start, stop in memory.lines.values():
        padded = np.pad(history[:, i], (stop - start, 0), mode="edge")
        blocks.append(sliding_window_view(padded[:-1], stop - start)[-len(u) :, ::-1])
    count = np.arange(len(u), dtype=float)[:, None] + (past.samples if past else 0)
    return [*blocks, count if memory.clock else (count != 0).astype(float)]
