"""A filter's errors as a function of its noise, and the derivatives by all of the noise's levels in two more passes.

They run on a `Linearised` model, so they call no physics. The slopes come from one pass backward, as in Koopman's
disturbance smoother. The curvature is the average information of Gilmour, Thompson and Cullis (1995).
"""

import math
from typing import NamedTuple

from ...arrays import LANES, Array
from ..jit import kernel
from ..linalg import add_gram, add_multiple, combination, congruence, copy_rows, inner
from ..simd import load, splat, store
from .branches import Branching, predicted
from .kalman import CROSS, GAIN, GAINS, SHIFT, Filter, Linearised, output_variance, propagate, take_in

PULL, SMOOTHED = SHIFT, GAINS
"""On the way back, these rows of a filter hold the cost's slope by the state, and the smoother's `r`. Its covariance
holds the slope by the covariance."""


class Pulls(NamedTuple):
    """A cost's slopes by each error and by its variance, with zeros where nothing was measured."""

    error: Array
    variance: Array


def _advance(f: Filter, linear: Linearised, k: int) -> None:
    """The row `SHIFT` is how far the state lies from that of the pass that was linearised about."""
    shift, before = f.vectors[SHIFT], f.vectors[CROSS]
    for j in range(len(f.covariance)):
        before[j] = shift[j] - linear.correction[k, j]
    for j in range(len(f.covariance)):
        shift[j] = inner(linear.transition[k, j], before)
    propagate(f, linear.transition[k])


@kernel
def filter_errors(linear: Linearised, branching: Branching, f: Filter, branch: Filter, gains: Array) -> None:
    """Fill the innovations of `f.track`, and each one's gain. If `branch.track` has rows, it gets the predictions'."""
    samples, outputs, start = len(linear.errors), len(f.sensor), 0
    for k in range(samples):
        if k == start and len(branch.track.innovation):
            first, end = predicted(branching, k, samples)
            copy_rows(f.covariance, branch.covariance)
            copy_rows(f.vectors, branch.vectors)
            for later in range(k, end):
                for i in range(outputs if later >= first else 0):
                    c = linear.slopes[later, i]
                    branch.track.innovation[later, i] = linear.errors[later, i] - inner(c, branch.vectors[SHIFT])
                    branch.track.variance[later, i] = output_variance(branch, c) + f.sensor[i]
                if later + 1 < end:
                    _advance(branch, linear, later)
            start += branching.stride
        for i in range(outputs):
            if linear.errors[k, i] == linear.errors[k, i]:
                take_in(f, linear.slopes[k, i], k, i, linear.errors[k, i])
                for column in range(0, gains.shape[2], LANES):
                    store(gains[k], (i, column), load(f.vectors, (GAIN, column)))
        _advance(f, linear, k)


def _transposed_product(a: Array, vector: Array, scratch: Array) -> None:
    for j in range(len(a)):
        entry = 0.0
        for m in range(len(a)):
            entry += a[m, j] * vector[m]
        scratch[j] = entry
    for j in range(len(a)):
        vector[j] = scratch[j]


def _back_through_step(f: Filter, a: Array, gradient: Array) -> None:
    for j in range(len(a)):
        gradient[j] += f.covariance[j, j]
    _transposed_product(a, f.vectors[PULL], f.vectors[CROSS])
    congruence(a, f.covariance, f.work, True)


def _back_through_output(f: Filter, c: Array, by_error: float, by_variance: float) -> None:
    """The row `CROSS` holds `w` on entry, and the slope by the covariance gains `w cᵀ + c wᵀ`."""
    w = f.vectors[CROSS]
    for j in range(len(c)):
        w[j] += by_variance / 2 * c[j]
        f.vectors[PULL, j] -= by_error * c[j]
    for j in range(len(c)):
        if c[j]:
            add_multiple(f.covariance[j], c[j], w)
            for m in range(len(c)):
                f.covariance[m, j] += c[j] * w[m]


def _back_through_branch(
    linear: Linearised, branching: Branching, start: int, branch: Filter, pulls: Pulls, gradient: Array
) -> None:
    first, end = predicted(branching, start, len(linear.errors))
    states = len(branch.covariance)
    for back in range(end - start):
        k = end - 1 - back
        if back:
            _back_through_step(branch, linear.transition[k], gradient)
        for i in range(len(branch.sensor) if k >= first else 0):
            gradient[states + i] += pulls.variance[k, i]
            _clear(branch.vectors[CROSS])
            _back_through_output(branch, linear.slopes[k, i], pulls.error[k, i], pulls.variance[k, i])


def _back_through_update(
    f: Filter, c: Array, gain: Array, weighted: float, by_error: float, by_variance: float
) -> float:
    """Returns the slope by the output's noise. `weighted` is the innovation over its variance."""
    w, pull, states = f.vectors[CROSS], f.vectors[PULL], len(c)
    for column in range(0, len(w), LANES):
        entries = load(pull, column) * (weighted / 2)
        for j in range(states):
            entries = entries - gain[j] * load(f.covariance, (j, column))
        store(w, column, entries)
    along, bent = 0.0, 0.0
    for j in range(states):
        along += gain[j] * pull[j]
        bent += gain[j] * w[j]
    by_noise = by_variance - bent - along * weighted / 2
    _back_through_output(f, c, by_error + along, by_noise)
    return by_noise


def _clear(row: Array) -> None:
    for column in range(0, len(row), LANES):
        store(row, column, splat(0.0))


def _move(source: Array, target: Array) -> None:
    add_multiple(target, 1.0, source)
    _clear(source)


@kernel
def pull_back(
    linear: Linearised,
    branching: Branching,
    f: Filter,
    branch: Filter,
    gains: Array,
    pulls: Pulls,
    branch_pulls: Pulls,
    gradient: Array,
    smoothed: Array,
) -> None:
    """Add the cost's slopes by the diagonals of `Q` and then `R` to `gradient`. Both filters are zero on entry.

    `smoothed` gets each sample's most likely disturbances and sensor noise, over their variances.
    """
    samples, outputs, states, start = len(linear.errors), len(f.sensor), len(f.covariance), 0
    while start + branching.stride < samples:
        start += branching.stride
    r = f.vectors[SMOOTHED]
    for back in range(samples):
        k = samples - 1 - back
        for j in range(states):
            smoothed[k, j] = r[j]
        _transposed_product(linear.transition[k], r, f.vectors[CROSS])
        _back_through_step(f, linear.transition[k], gradient)
        for later in range(outputs):
            i = outputs - 1 - later
            if linear.errors[k, i] == linear.errors[k, i]:
                c, gain, by_error = linear.slopes[k, i], gains[k, i], pulls.error[k, i]
                gradient[states + i] += _back_through_update(f, c, gain, by_error, by_error, pulls.variance[k, i])
                noise = by_error
                for j in range(states):
                    noise -= gain[j] * r[j]
                for j in range(states):
                    r[j] += noise * c[j]
                smoothed[k, states + i] = noise
        if k == start and len(branch_pulls.error):
            _back_through_branch(linear, branching, k, branch, branch_pulls, gradient)
            _move(branch.vectors[PULL], f.vectors[PULL])
            for j in range(states):
                _move(branch.covariance[j], f.covariance[j])
            start -= branching.stride


def _error_row(linear: Linearised, noises: Array, k: int, i: int, state: Array, row: Array) -> None:
    combination(linear.slopes[k, i], state, row)
    row[len(state) + i] += noises[k, len(state) + i]


def _standardise(row: Array, variance: float) -> None:
    factor = 1 / math.sqrt(variance)
    for column in range(0, len(row), LANES):
        store(row, column, load(row, column) * factor)


def _disturb(linear: Linearised, noises: Array, k: int, state: Array, scratch: Array) -> None:
    copy_rows(state, scratch)
    for j in range(len(state)):
        combination(linear.transition[k, j], scratch, state[j])
        state[j, j] += noises[k, j]


@kernel
def average_information(
    linear: Linearised,
    branching: Branching,
    gains: Array,
    variances: Array,
    noises: Array,
    states: Array,
    block: Array,
    gram: Array,
) -> None:
    """Filter each column of `noises` by itself, and add the products of the errors that they cause to `gram`.

    `variances` are those of the innovations, and perhaps of the predictions. `states` holds three matrices of zeros
    with a column for each level, and `block` has a row for each output.
    """
    state, branch, scratch, samples, start = states[0], states[1], states[2], len(linear.errors), 0
    for k in range(samples):
        if k == start and len(variances) > 1:
            first, end = predicted(branching, k, samples)
            copy_rows(state, branch)
            for later in range(k, end):
                filled = 0
                for i in range(len(block) if later >= first else 0):
                    if linear.errors[later, i] == linear.errors[later, i]:
                        _error_row(linear, noises, later, i, branch, block[filled])
                        _standardise(block[filled], variances[1, later, i])
                        filled += 1
                if filled:
                    add_gram(block, filled, gram, 0)
                _disturb(linear, noises, later, branch, scratch)
            start += branching.stride
        filled = 0
        for i in range(len(block)):
            if linear.errors[k, i] == linear.errors[k, i]:
                _error_row(linear, noises, k, i, state, block[filled])
                for j in range(len(state)):
                    add_multiple(state[j], -gains[k, i, j], block[filled])
                _standardise(block[filled], variances[0, k, i])
                filled += 1
        add_gram(block, filled, gram, 0)
        _disturb(linear, noises, k, state, scratch)
