"""A model's exact Jacobians at one point."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..errors import InputError
from ..programs.functions import Function
from ..programs.interpreter import ON_ARRAYS
from ..programs.tangents import Seed, tangent
from ..step.model import Step

WORKING_COPIES = 3
"""About how many matrices as large as `A` are held at once."""


class Linearization(NamedTuple):
    """`δx⁺ = A δx + B δu` and `δy = C δx + D δu`, in discrete time with the model's `dt`.

    Attributes:
        A: Of shape `(states, states)`.
        B: Of shape `(states, inputs)`.
        C: Of shape `(outputs, states)`.
        D: Of shape `(outputs, inputs)`.
    """

    A: Array
    B: Array
    C: Array
    D: Array


def linearize(model: ModelData, x: Array, u: Array) -> Linearization:
    n, width = len(x), len(x) + len(u)
    if (needed := WORKING_COPIES * 8 * width**2) > 2**30 and needed > _free_memory():
        raise InputError(
            f"with the memory of its delays the model has {n:,} states, whose Jacobians need {needed / 1e9:.0f} GB. "
            "Linearise a model without the delay, and put the delay in front of it"
        )
    directions = np.eye(width)
    _, f, _, g = ON_ARRAYS.call(_with_tangents(model), x, directions[:n], u, directions[n:])
    return Linearization(*(np.array(part) for part in (f[:, :n], f[:, n:], g[:, :n], g[:, n:])))


@functools.lru_cache(maxsize=8)
def _with_tangents(model: ModelData) -> Function:
    step = Step(model)
    return tangent(step.function(), (Seed.GIVEN, Seed.GIVEN), step.memory.size + len(model.inputs))


def _free_memory() -> int:
    import psutil

    return int(psutil.virtual_memory().available)
