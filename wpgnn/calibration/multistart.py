"""Other starts for the physics, for when the fit from the user's guess may be a local minimum.

Many starts get a few iterations on a short part of the data. Only the most promising go on to all of it.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.records import Series
from ..physics.physics import Physics
from ..solvers.least_squares import Minimizer
from ..solvers.levenberg_marquardt import minimize
from ..solvers.logarithmic import in_logarithms
from ..stages.schedule import cold_and_warm, schedule
from .attempts import Attempt, preferred
from .delay_scan import delay_starts, fitted_delays, longest_delay

SAMPLES = 1000
TORCH_SAMPLES = 200
DECADES = (1.0, 2.0, 2.5)
"""How far the scattered starts lie from the guess, at most, in turn."""
MOST_STARTS = 16
FEW_STARTS = 3
DRAWS_PER_START = 8
STEPS = 300_000
"""Of the physics, in one run from every start together. It limits the starts of a costly prior."""
TORCH_STARTS = 2
FIRST_ITERATIONS = 15
SECOND_ITERATIONS = 60
DOUBTFUL = 0.25
"""A fit that leaves more than this share of a constant's error earns a second round of starts."""


def with_other_starts(own: Attempt, criterion: Criterion, iterations: int, plausible: bool) -> Attempt:
    """The best of `own`, which is the fit from the user's guess, and the fits from other starts.

    If `own` is `plausible`, it gets few rivals. Physics that is costly to run gets fewer, and only if `own` is poor.
    """
    prior, records, plain = own.model.physics, own.records, schedule(criterion)
    short = short_part(prior, records)
    affordable = _affordable_starts(prior, short)
    costly = affordable < FEW_STARTS
    if costly and (plausible or _sound(own)) and not fitted_delays(prior).any():
        return own
    screen = _Screen(prior, short, criterion, min(iterations, FIRST_ITERATIONS) if costly else iterations)
    count = min(affordable, FEW_STARTS if plausible else MOST_STARTS)
    incumbent = screen.refined(screen.start(own.values))
    leader = screen.best([incumbent, *screen.finalists(own, count)])
    if not (plausible or costly or _sound(leader)):
        leader = screen.best([leader, *screen.more_finalists(count)])

    whole = Attempt.at(prior, leader.values, records, criterion)
    starts = [*leader.starts, *whole.starts[len(leader.starts) :]]
    whole = replace(whole, vector=whole.objective.vector(leader.values, starts))
    if leader is incumbent and plausible and own.as_good_as(whole.continued(plain, minimize, 0)):
        return own
    whole = whole.continued(plain, screen.minimize, iterations // 2)
    # Plain steps let a parameter reach zero, or pass it.
    return preferred([own, whole.continued(plain, minimize, iterations)])


class _Screen:
    """Fits to a short part of the data, in logarithmic steps."""

    def __init__(self, prior: Physics, records: Sequence[Series], criterion: Criterion, iterations: int) -> None:
        self.records, self.minimize = records, in_logarithms(~fitted_delays(prior))
        self._prior, self._criterion, self._iterations, self._schedules = (
            prior,
            criterion,
            iterations,
            cold_and_warm(criterion),
        )
        self._guess, self._rng = self.start(prior.first_guess()), np.random.default_rng(0)

    def start(self, values: Array) -> Attempt:
        return Attempt.at(self._prior, values, self.records, self._criterion)

    def refined(self, attempt: Attempt) -> Attempt:
        return attempt.continued(self._schedules[0], self.minimize, min(SECOND_ITERATIONS, self._iterations))

    def finalists(self, own: Attempt, count: int) -> list[Attempt]:
        """From the guess, from `own` with the user's signs, from likely delays, and from `count` scattered starts."""
        delays = delay_starts(self._guess, count // 4 + 2)
        others = [*delays, *self._scattered(count)]
        if own.flipped.any():
            others.insert(0, np.clip(np.where(own.flipped, -own.values, own.values), *_bounds(self._prior)))
        field = self._tried([self._guess] * len(self._schedules) + list(map(self.start, others)), self.minimize)
        # Only plain steps can correct the sign of a delayed input's gain.
        field += self._tried(list(map(self._guess.moved, delays)), minimize)
        return self._promoted(field, count)

    def more_finalists(self, count: int) -> list[Attempt]:
        return self._promoted(self._tried(list(map(self.start, self._scattered(count))), self.minimize), count)

    def best(self, field: Sequence[Attempt]) -> Attempt:
        """Delays get a second look, now that the other parameters are nearer the truth."""
        leader = preferred(field)
        others = self._tried(list(map(leader.moved, delay_starts(leader, 2))), minimize)
        return preferred([leader, *self._promoted(others, 1)]) if others else leader

    def _tried(self, starts: Sequence[Attempt], minimizer: Minimizer) -> list[Attempt]:
        """Cold and warm starts take turns."""
        iterations = min(FIRST_ITERATIONS, self._iterations)
        return [start.continued(stages, minimizer, iterations) for start, stages in zip(starts, cycle(self._schedules))]

    def _promoted(self, field: Sequence[Attempt], count: int) -> list[Attempt]:
        return [self.refined(attempt) for attempt in _leaders(field, max(count // 3, 1))]

    def _scattered(self, count: int) -> list[Array]:
        """The most promising of many draws. With a horizon, a free run need not say which those are."""
        guess, draws = self._guess, _draws(self._prior, count * DRAWS_PER_START, self._rng)
        if self._criterion.horizon is None:
            costs = [guess.objective.evaluate(guess.moved(values).vector).cost for values in draws]
            draws = draws[np.argsort(costs, kind="stable")]
        return list(draws[:count])


def short_part(prior: Physics, records: Sequence[Series]) -> list[Series]:
    """The start of the first few records, with enough measurements of every output."""
    wanted = (SAMPLES if prior.symbolic else TORCH_SAMPLES) + 3 * longest_delay(prior)
    totals = sum(np.isfinite(record.scored).sum(axis=0) for record in records)
    spread = np.nanstd(np.concatenate([record.scored for record in records]), axis=0)
    while wanted < sum(map(len, records)):
        length, part = max(wanted // len(records), wanted // 4), list[Series]()
        for record in records:
            if sum(map(len, part)) < wanted:
                part.append(record.head(record.warmup + length))
        outputs = np.concatenate([record.scored for record in part])
        measured = (np.isfinite(outputs).sum(axis=0) >= np.minimum(totals, TORCH_SAMPLES // 2)).all()
        if measured and (np.nanstd(outputs, axis=0) >= 0.25 * spread).all():
            return part
        wanted *= 2
    return list(records)


def _affordable_starts(prior: Physics, records: Sequence[Series]) -> int:
    return max(STEPS // (sum(map(len, records)) * prior.substeps), 1) if prior.symbolic else TORCH_STARTS


def _sound(attempt: Attempt) -> bool:
    return attempt.misfit < DOUBTFUL and attempt.well_integrated


def _bounds(prior: Physics) -> Array:
    return np.array([(prior.parameters[name].min, prior.parameters[name].max) for name in prior.fitted]).T


def _draws(prior: Physics, count: int, rng: np.random.Generator) -> Array:
    """The guess times random factors. A delay, or a guess of zero, is drawn from between its bounds if it has two."""
    guess, (lower, upper) = prior.first_guess(), _bounds(prior)
    spots, reach = rng.uniform(size=(count, len(guess))), np.resize(DECADES, count)[:, None]
    ends = np.abs(np.clip([guess * 10**-reach, guess * 10**reach], lower, upper))
    draws = np.sign(guess) * ends[0] ** (1 - spots) * ends[1] ** spots
    even = (fitted_delays(prior) | (guess == 0)) & np.isfinite(upper - lower)
    draws[:, even] = lower[even] + spots[:, even] * (upper - lower)[even]
    return np.clip(draws, lower, upper)


def _leaders(field: Sequence[Attempt], count: int) -> list[Attempt]:
    """The best few and the best that is well integrated, in the order of the field."""
    ranked = sorted(field, key=lambda attempt: attempt.cost)
    sound = next((attempt for attempt in ranked if attempt.well_integrated), ranked[0])
    chosen = [sound, *ranked[:count]]
    return [attempt for attempt in field if attempt in chosen]
