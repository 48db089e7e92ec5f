"""How small pushes would change a run's outputs. The model is linearised once, and then serves any number of them."""

from typing import NamedTuple

from ...arrays import LANES, Array
from ..jit import kernel
from ..linalg import add_multiple, combination, copy_rows
from ..simd import load, store
from .branches import Branching, predicted
from .layout import KernelModel, X, Y
from .linearisation import linearise_output, linearise_step, output_by_theta, step_by_theta
from .rollout import Observer, correct, output
from .sensitivity import correct_rows, flushed


class Slopes(NamedTuple):
    """Of the next state and of the outputs, along a run."""

    a: Array  # sample × state × state
    c: Array  # sample × output × state
    b: Array  # entry of theta × sample × state
    d: Array  # entry of theta × sample × output


class Pushes(NamedTuple):
    """Changes of one entry of theta, with a row for each sample and a padded column for each try."""

    entry: int
    at_sample: Array
    over_step: Array  # the mean until the next sample


@kernel
def slopes_along(model: KernelModel, theta: Array, u: Array, observer: Observer, states: Array, found: Slopes) -> None:
    x, y = model.work[X], model.work[Y]
    for k in range(len(u)):
        for i in range(model.states):
            x[i] = states[k, i]
        linearise_output(model, theta, x, u[k])
        output_by_theta(model, theta)
        _keep(model.c, model.d, k, found.c, found.d)
        if len(observer.gain):
            output(model, theta, x, u[k], y)
            correct(observer, k, y, x, model.states)
        linearise_step(model, theta, x, u[k])
        step_by_theta(model, theta)
        _keep(model.a, model.b, k, found.a, found.b)


def _keep(by_state: Array, by_theta: Array, k: int, of_states: Array, of_theta: Array) -> None:
    for i in range(len(by_state)):
        for j in range(by_state.shape[1]):
            of_states[k, i, j] = by_state[i, j]
        for j in range(len(of_theta)):
            of_theta[j, k, i] = by_theta[i, j]


def _pushed(by_state: Array, s: Array, by_push: Array, push: Array, rows: Array) -> None:
    """`rows = by_state · S + by_push · push`. Many slopes are zero, as of an output that is a state."""
    for i in range(len(rows)):
        for column in range(0, rows.shape[1], LANES):
            store(rows, (i, column), by_push[i] * load(push, column))
        for j in range(len(s)):
            if by_state[i, j]:
                add_multiple(rows[i], by_state[i, j], s[j])


def _advance(slopes: Slopes, pushes: Pushes, k: int, s: Array, scratch: Array) -> None:
    for i in range(len(s)):
        combination(slopes.a[k, i], s, scratch[i])
    for i in range(len(s)):
        by_push = slopes.b[pushes.entry, k, i]
        for column in range(0, s.shape[1], LANES):
            moved = load(scratch, (i, column)) + by_push * load(pushes.over_step, (k, column))
            store(s, (i, column), flushed(moved))


@kernel
def responses(
    slopes: Slopes, pushes: Pushes, observer: Observer, branching: Branching, states: Array, y: Array, found: Array
) -> None:
    """Fill `found`, of shape sample × output × try. A horizon of one stands for the run itself.

    `states` holds three matrices, of which the first has the changes of the initial state. `y` is scratch space.
    """
    s, branch, scratch, samples, start = states[0], states[1], states[2], len(found), 0
    for k in range(samples):
        if k == start and branching.horizon > 1:
            first, end = predicted(branching, k, samples)
            copy_rows(s, branch)
            for later in range(k, end):
                if later >= first:
                    d = slopes.d[pushes.entry, later]
                    _pushed(slopes.c[later], branch, d, pushes.at_sample[later], found[later])
                if later + 1 < end:
                    _advance(slopes, pushes, later, branch, scratch)
            start += branching.stride
        rows = y if branching.horizon > 1 else found[k]
        _pushed(slopes.c[k], s, slopes.d[pushes.entry, k], pushes.at_sample[k], rows)
        if len(observer.gain):
            correct_rows(observer, k, rows, s)
        _advance(slopes, pushes, k, s, scratch)
