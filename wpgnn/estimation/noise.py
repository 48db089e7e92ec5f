"""How large the disturbances and the sensors' noise are: the levels under which the filter's errors are most likely."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..core.excerpt import windows
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import Series
from ..core.sensors import LEAST_NOISE
from ..engine.dynamics.kalman import Linearised
from ..engine.filtering import KalmanFilter, Stretch
from ..engine.linear_filter import LinearPass
from .degrees_of_freedom import absorbed_errors

START_WIDTH = 3.0
"""How far from the training data a record may start, in standard deviations of each state."""
WINDOW = 1000
"""The levels are estimated from a few windows of about so many measurements."""
LINEARISATIONS, ITERATIONS = 4, 12
SETTLED = 5e-4
"""The gain in log-likelihood, for each measurement, that is not worth another iteration."""
CAUTION = 0.25
"""How much log-likelihood is given up to make a level e times larger. So a level that the data hardly show stays as
large as they allow, and the filter never stops listening to the sensors."""
REML_CORRECTION = 0.85
"""More is given up for the disturbances, this much for each error that the fit has absorbed. It takes some for
dynamics, so its own errors show too few. This is the correction of restricted maximum likelihood, made roughly."""
LARGE_LEVEL = 0.1
"""A level of disturbance that needs no such correction."""
MOST_CHANGE = 30.0
_ESTIMATED: WeakKeyDictionary[ModelData, Noise] = WeakKeyDictionary()


def start_widths(model: ModelData) -> Array:
    """How far from the training data's each state may start. A constant that is not estimated has no doubt."""
    widths = START_WIDTH * model.scales.state * model.changing
    for name, i in model.physics.fitted_per_record.items():
        own = model.physics.parameters[name]
        # A few records may agree by chance, so the user's own guess counts as one more.
        widths[i] = (
            own.std if own.std < np.inf else START_WIDTH * np.hypot(model.scales.state[i], model.x0[i] - own.value)
        )
    return widths


def start_covariance(model: ModelData) -> Array:
    """`P0`: wide enough for a record that starts anywhere in or near the training data."""
    return np.diag(start_widths(model) ** 2 + (model.changing * (model.x0 - model.scales.mean[: len(model.x0)])) ** 2)


def sure_of(noise: Noise, known: np.ndarray) -> Noise:
    """With no doubt about the initial value of the `known` states."""
    return replace(noise, start=noise.start * np.outer(~known, ~known))


def diagonal_noise(model: ModelData, process: Array | float, sensor: Array | float) -> Noise:
    """From variances as shares of the squared typical step of each state, and size of each output."""
    scales = model.scales
    return Noise(np.diag(process * model.changing * scales.step**2), sensor * scales.output**2, start_covariance(model))


def attentive_noise(model: ModelData) -> Noise:
    """A filter that follows the measurements closely, and so stays near the data whatever the model's faults."""
    return sure_of(diagonal_noise(model, 0.3**2, 0.03**2), ~model.changing)


def excerpts(kalman: KalmanFilter, records: Sequence[Series], starts: Sequence[Array], window: int) -> list[Stretch]:
    """Evenly spread parts of the records, few enough that the work on them does not grow with the records' length."""
    found, reached, attentive = [], dict[int, tuple[int, Array]](), attentive_noise(kalman.model)
    for number, rows in windows(records, window):
        x0, drive, y = kalman.stretch(records[number], starts[number])
        first, x = reached.get(number, (0, x0))
        if rows.start > first:
            x = kalman.run(Stretch(x, drive[first : rows.start], y[first : rows.start]), attentive).track.x[-1]
        reached[number] = rows.start, (x := x if np.isfinite(x).all() else x0)
        found.append(Stretch(x, drive[rows], y[rows]))
    return found


def estimate_noise(
    kalman: KalmanFilter,
    records: Sequence[Series],
    starts: Sequence[Array],
    horizon: int,
    guess: Noise | None = None,
    share: float = 1.0,
) -> Noise | None:
    """A level for each state and each output. `None` if the filter blows up.

    The model is linearised along a pass of its filter, the levels are fitted to that, and so on while they still move.
    With a horizon above one, the errors that far ahead count beside the innovations. For a correct model that changes
    nothing. For any other it keeps the filter from serving the next sample alone. The records are a `share` of
    those that the model was fitted to.
    """
    stretches = excerpts(kalman, records, starts, max(WINDOW, 10 * horizon))
    for noise in (guess, attentive_noise(kalman.model)):
        if stretches and noise and np.isfinite(noise.sensor).all() and (linear := _along(kalman, stretches, noise)):
            break
    else:
        return None
    used = share * sum(len(stretch.y) for stretch in stretches) / sum(map(len, records))
    likelihood = _Likelihood(kalman.model, horizon, used * absorbed_errors(kalman, stretches, noise, horizon))
    if not np.isfinite((here := likelihood.at(likelihood.levels(noise), linear)).cost):
        return noise
    for _ in range(LINEARISATIONS):
        if (fitted := likelihood.minimum(here)) is here:
            break
        # The extended filter may lose its way where the linear one does not.
        tried = (here.levels * (fitted.levels / here.levels) ** part for part in (1, 0.5, 0.2))
        points = (likelihood.at(levels, _along(kalman, stretches, likelihood.noise(levels))) for levels in tried)
        if (better := next((point for point in points if point.cost < here.cost), None)) is None:
            break
        here = better
    return likelihood.noise(here.levels)


def _along(kalman: KalmanFilter, stretches: Sequence[Stretch], noise: Noise) -> list[Linearised]:
    """None at all if the filter blows up."""
    passes = [kalman.run(stretch, sure_of(noise, ~kalman.model.changing), linearised=True) for stretch in stretches]
    return [own.linear for own in passes] if all(own.finite for own in passes) else []


class _Point(NamedTuple):
    levels: Array
    linear: Sequence[Linearised]
    passes: Sequence[LinearPass]
    cost: float  # the negative log-likelihood


class _Likelihood:
    """Of the levels: variances as shares of the squared typical step of a state, or size of an output."""

    def __init__(self, model: ModelData, horizon: int, absorbed: float) -> None:
        self.horizon, self.outlier, self.changing = horizon, model.outlier, model.changing
        self.unit = diagonal_noise(model, 1.0, 1.0)
        disturbed = np.append(self.changing, np.zeros(len(model.outputs)))
        self.reml = REML_CORRECTION * absorbed * disturbed / max(disturbed.sum(), 1)

    def noise(self, levels: Array) -> Noise:
        process, sensor = np.split(levels, [len(self.changing)])
        return Noise(process * self.unit.process, sensor * self.unit.sensor, self.unit.start)

    def levels(self, noise: Noise) -> Array:
        variances, units = (np.append(own.process.diagonal(), own.sensor) for own in (noise, self.unit))
        return np.divide(variances, units, out=np.ones_like(units), where=units > 0)

    def at(self, levels: Array, linear: Sequence[Linearised]) -> _Point:
        levels = np.maximum(levels, LEAST_NOISE**2)
        noise = sure_of(self.noise(levels), ~self.changing)
        passes = [LinearPass(own, noise, self.horizon, self.outlier) for own in linear]
        cost = np.sum(CAUTION * (levels - np.log(levels)) + self.reml * np.log1p(LARGE_LEVEL / levels))
        for own, run in zip(linear, passes, strict=True):
            with np.errstate(all="ignore"):
                squares = run.errors**2 / run.variances
                weights = self._weights(squares)
                misfit = np.log(run.variances) + weights * squares * (1 - np.log(weights))
            cost += misfit[:, np.isfinite(own.errors)].sum() / 2
        return _Point(levels, linear, passes, float(cost) if linear and np.isfinite(cost) else np.inf)

    def minimum(self, here: _Point) -> _Point:
        """By Newton's steps. It is the very point `here` if none is worth taking."""
        count = sum(np.isfinite(run.errors).sum() for run in here.passes)
        for _ in range(ITERATIONS):
            change, gain = self._step(here)
            if not gain >= max(SETTLED * count, CAUTION):
                break
            trials = (self.at(here.levels * np.exp(part * change), here.linear) for part in (1, 0.4, 0.1, 0.02))
            if (better := next((trial for trial in trials if trial.cost < here.cost), None)) is None:
                break
            here = better
        return here

    def slopes(self, here: _Point) -> tuple[Array, Array]:
        """The cost's gradient by the levels' logarithms, and roughly its curvature."""
        lift = CAUTION + self.reml * LARGE_LEVEL / (LARGE_LEVEL + here.levels)
        gradient, information = CAUTION * here.levels - lift, np.diag(lift)
        for run in here.passes:
            with np.errstate(all="ignore"):
                by_error = self._weights(run.errors**2 / run.variances) * run.errors / run.variances
                by_variance = (1 - by_error * run.errors) / (2 * run.variances)
                own, curvature = run.derivatives(np.nan_to_num(by_error), np.nan_to_num(by_variance))
            gradient, information = gradient + own, information + curvature
        return gradient, information

    def _step(self, here: _Point) -> tuple[Array, float]:
        """The change of each level's logarithm, and how much log-likelihood that promises."""
        gradient, information = self.slopes(here)
        if not (np.isfinite(gradient).all() and np.isfinite(information).all()):
            return gradient, 0.0
        reach = np.log(MOST_CHANGE)
        lowest = np.maximum(-reach, np.log(LEAST_NOISE**2 / here.levels))
        change = _bounded_step(information, gradient, lowest, np.full(len(lowest), reach))
        return change, float(-change @ (gradient + information @ change / 2))

    def _weights(self, squares: Array) -> Array:
        """One, except for a spike."""
        weights: Array = 1 / np.maximum(squares / self.outlier**2, 1)
        return weights


def _bounded_step(information: Array, gradient: Array, lowest: Array, highest: Array) -> Array:
    """Newton's step. An entry that passes a bound is held there, and the others make up for that."""
    change, free = np.zeros(len(gradient)), np.ones(len(gradient), bool)
    while free.any():
        pull = gradient[free] + information[np.ix_(free, ~free)] @ change[~free]
        change[free] = np.linalg.lstsq(information[np.ix_(free, free)], -pull, rcond=None)[0]
        excess = np.abs(change - change.clip(lowest, highest))
        if not excess.any():
            break
        worst = excess.argmax()
        change[worst], free[worst] = change[worst].clip(lowest[worst], highest[worst]), False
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
    share = max(model.misfit, LEAST_NOISE) ** 2 / 2
    return diagonal_noise(model, share, share)
