"""How large the disturbances and the sensors' noise are: the levels under which the filter's errors are most likely."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..core.excerpt import windows
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import Series
from ..engine.dynamics.branches import Branching
from ..engine.filtering import KalmanFilter, Stretch
from .degrees_of_freedom import absorbed_errors

START_WIDTH = 3.0
"""How far from the training data a record may start, in standard deviations of each state."""
LEAST_NOISE = 1e-5
"""As a share of a signal's size. With less, rounding would spoil the covariance after the first measurements."""
WINDOW = 1000
"""The levels are estimated from a few windows of about so many measurements."""
MOST_LEVELS = 8
"""If there are more states than this, some share a level."""
ITERATIONS = 12
SETTLED = 1e-4
"""The gain in log-likelihood, for each measurement, that is not worth another iteration."""
CAUTION = 0.25
"""How much log-likelihood is given up to make a level e times larger. So a level that the data hardly show stays as
large as they allow, and the filter never stops listening to the sensors."""
REML_CORRECTION = 0.85
"""More is given up for the disturbances, this much for each error that the fit has absorbed. It takes some for
dynamics, so its own errors show too few. This is the correction of restricted maximum likelihood, made roughly."""
LARGE_LEVEL = 0.1
"""A level of disturbance that needs no such correction."""
NUDGE = 0.02
MOST_CHANGE = 30.0
_ESTIMATED: WeakKeyDictionary[ModelData, Noise] = WeakKeyDictionary()


def start_covariance(model: ModelData) -> Array:
    """`P0`: wide enough for a record that starts anywhere in or near the training data."""
    scales = model.scales
    return np.diag((START_WIDTH * scales.state) ** 2 + (model.x0 - scales.mean[: len(model.x0)]) ** 2)


def attentive_noise(model: ModelData) -> Noise:
    """A filter that follows the measurements closely, and so stays near the data whatever the model's faults."""
    scales = model.scales
    return Noise(np.diag((0.3 * scales.step) ** 2), (0.03 * scales.output) ** 2, start_covariance(model))


def excerpts(kalman: KalmanFilter, records: Sequence[Series], starts: Sequence[Array], window: int) -> list[Stretch]:
    """Evenly spread parts of the records, few enough that the work on them does not grow with the records' length."""
    found = []
    for number, rows in windows(records, window):
        x0, drive, y = kalman.stretch(records[number], starts[number])
        if rows.start:
            lead_in = Stretch(x0, drive[: rows.start], y[: rows.start])
            x0 = kalman.run(lead_in, attentive_noise(kalman.model)).track.x[-1]
        found.append(Stretch(x0 if np.isfinite(x0).all() else starts[number], drive[rows], y[rows]))
    return found


def estimate_noise(
    kalman: KalmanFilter,
    records: Sequence[Series],
    starts: Sequence[Array],
    horizon: int,
    guess: Noise | None = None,
    share: float = 1.0,
) -> Noise | None:
    """Fisher's scoring on a level for each state and each output. `None` if the filter blows up.

    With a horizon above one, the errors that far ahead count beside the innovations. For a correct model that changes
    nothing. For any other it keeps the filter from serving the next sample alone. The records are a `share` of
    those that the model was fitted to.
    """
    stretches = excerpts(kalman, records, starts, max(WINDOW, 10 * horizon))
    guesses = (noise for noise in (guess, attentive_noise(kalman.model)) if noise and np.isfinite(noise.sensor).all())
    guess = next((noise for noise in guesses if all(kalman.run(part, noise).finite for part in stretches)), None)
    if guess is None or not stretches:
        return None
    used = share * sum(len(stretch.y) for stretch in stretches) / sum(map(len, records))
    likelihood = _Likelihood(kalman, stretches, horizon, used * absorbed_errors(kalman, stretches, guess, horizon))
    if not np.isfinite((here := likelihood.at(likelihood.levels(guess))).cost):
        return guess
    for _ in range(ITERATIONS):
        change, gain = likelihood.scoring_step(here)
        if gain < max(SETTLED * len(here.errors), CAUTION):
            break
        factors = np.clip(1 + change, 1 / MOST_CHANGE, MOST_CHANGE**2)
        trials = (likelihood.at(here.levels * factors**share) for share in (1, 0.4, 0.1))
        if (better := next((trial for trial in trials if trial.cost < here.cost), None)) is None:
            break
        here = better
    return likelihood.noise(here.levels)


class _Point(NamedTuple):
    levels: Array
    errors: Array
    variances: Array
    cost: float  # the negative log-likelihood


class _Likelihood:
    """Of the levels: variances as shares of the squared typical step of a state, or size of an output."""

    def __init__(self, kalman: KalmanFilter, stretches: Sequence[Stretch], horizon: int, absorbed: float) -> None:
        model = kalman.model
        self.kalman, self.stretches, self.horizon = kalman, stretches, horizon
        self.start, self.states = start_covariance(model), len(model.states)
        self.units = np.append(model.scales.step, model.scales.output) ** 2
        groups = np.arange(self.states)
        if self.states > MOST_LEVELS:
            own = len(model.physics.states)
            groups = np.minimum(groups, own) if own < MOST_LEVELS else (groups >= own).astype(int)
        self.groups = np.append(groups, groups[-1] + 1 + np.arange(len(model.outputs)))
        of_states = np.arange(self.groups[-1] + 1) <= groups[-1]
        self.reml = REML_CORRECTION * absorbed * of_states / of_states.sum()

    def noise(self, levels: Array) -> Noise:
        variances = levels[self.groups] * self.units
        return Noise(np.diag(variances[: self.states]), variances[self.states :], self.start)

    def levels(self, noise: Noise) -> Array:
        shares = np.append(noise.process.diagonal(), noise.sensor) / self.units
        return np.bincount(self.groups, shares) / np.bincount(self.groups)

    def at(self, levels: Array) -> _Point:
        levels = np.maximum(levels, LEAST_NOISE**2)
        noise, terms = self.noise(levels), []
        for stretch in self.stretches:
            measured, track = np.isfinite(stretch.y), self.kalman.run(stretch, noise).track
            terms.append([track.innovation[measured], track.variance[measured]])
            if self.horizon > 1:
                ahead = self.kalman.forecast(stretch, noise, Branching.sparse(self.horizon, len(stretch.y)))
                terms.append([(stretch.y - ahead.y)[measured], ahead.variance[measured]])
        errors, variances = np.concatenate(terms, axis=1)
        with np.errstate(all="ignore"):
            squares = errors**2 / variances
            weights = self._weights(squares)
            misfit = np.sum(np.log(variances) + weights * squares * (1 - np.log(weights))) / 2
        cost = float(misfit + np.sum(CAUTION * (levels - np.log(levels)) + self.reml * np.log1p(LARGE_LEVEL / levels)))
        return _Point(levels, errors, variances, cost if np.isfinite(cost) else np.inf)

    def scoring_step(self, here: _Point) -> tuple[Array, float]:
        """The change of each level as a share of itself, and how much log-likelihood that promises."""
        levels, std = here.levels, np.sqrt(here.variances)
        nudged = [self.at(levels * (1 + NUDGE * unit)) for unit in np.eye(len(levels))]
        if not all(np.isfinite(point.cost) for point in nudged):
            return np.zeros(len(levels)), 0.0
        by_error = np.array([point.errors - here.errors for point in nudged]) / (NUDGE * std)
        by_variance = np.array([point.variances / here.variances - 1 for point in nudged]) / NUDGE
        z = here.errors / std
        weights = self._weights(z**2)
        lift = CAUTION + self.reml * LARGE_LEVEL / (LARGE_LEVEL + levels)
        gradient = (by_variance * (1 - weights * z**2) / 2 + by_error * weights * z).sum(axis=1)
        gradient += CAUTION * levels - lift
        information = np.einsum("ik,jk", by_variance, by_variance) / 2 + np.diag(lift)
        information += np.einsum("ik,jk", by_error * weights, by_error)
        lowest = np.maximum(1 / MOST_CHANGE, LEAST_NOISE**2 / levels) - 1
        change = _bounded_step(information, gradient, lowest)
        return change, float(-change @ (gradient + information @ change / 2))

    def _weights(self, squares: Array) -> Array:
        """One, except for a spike."""
        weights: Array = 1 / np.maximum(squares / self.kalman.model.outlier**2, 1)
        return weights


def _bounded_step(information: Array, gradient: Array, lowest: Array) -> Array:
    """Newton's step. An entry that falls below `lowest` is held there, and the others make up for that."""
    change, free = lowest.copy(), np.ones(len(lowest), bool)
    while free.any():
        pull = gradient[free] + information[np.ix_(free, ~free)] @ lowest[~free]
        change[free] = np.linalg.lstsq(information[np.ix_(free, free)], -pull, rcond=None)[0]
        if (change >= lowest).all():
            break
        worst = np.argmin(change - lowest)
        change[worst], free[worst] = lowest[worst], False
    return change


def filter_noise(model: ModelData) -> Noise:
    """What the model's filter assumes. Without a horizon, training has left the estimate until now."""
    if model.noise is not None:
        return model.noise
    if model not in _ESTIMATED:
        _ESTIMATED[model] = _from_excerpt(model) or _guessed(model)
    return _ESTIMATED[model]


def _from_excerpt(model: ModelData) -> Noise | None:
    if (excerpt := model.excerpt) is None:
        return None
    starts = [np.append(part.x0, model.x0[len(part.x0) :]) for part in excerpt.parts]
    return estimate_noise(KalmanFilter(model), excerpt.parts, starts, 1, share=excerpt.share)


def _guessed(model: ModelData) -> Noise:
    """The sensors are blamed for half of the free run's squared error, and each step errs by the same share."""
    share, scales = max(model.misfit, LEAST_NOISE) ** 2 / 2, model.scales
    return Noise(np.diag(share * scales.step**2), share * scales.output**2, start_covariance(model))
