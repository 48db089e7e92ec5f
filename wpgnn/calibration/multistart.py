"""Other starts for the physics, for when the fit from the user's guess may be a local minimum.

Successive halving: one pool of starts gets a few iterations on a short part of the data, the best third of it gets
three times as many, and so on. Only the winner sees all the data.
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
from ..stages.schedule import cold_and_warm
from .attempts import Attempt, preferred
from .delay_scan import delay_starts, fitted_delays, longest_delay

SAMPLES = 1000
TORCH_SAMPLES = 200
DECADES = (1.0, 2.0, 2.5)
"""How far the scattered starts lie from the guess, at most, in turn."""
STARTS, FEW_STARTS = 27, 3
FIRST_ITERATIONS = 10
DRAWS_PER_START = 8
STEPS = 300_000
"""Of the physics, in one run from every start together. It limits the starts of a costly prior."""


def with_other_starts(own: Attempt, criterion: Criterion, iterations: int, plausible: bool) -> Attempt:
    """The better of `own`, the fit from the user's guess, and that from other starts: few, if `own` is `plausible`."""
    prior, plain = own.model.physics, cold_and_warm(criterion)[0]
    short, by_factors = short_part(prior, own.records), in_logarithms(~fitted_delays(prior))
    affordable = STEPS // (sum(map(len, short)) * prior.substeps) if prior.symbolic else 0
    count = max(min(FEW_STARTS if plausible else STARTS, affordable), 1)
    guess, incumbent = (Attempt.at(prior, values, short, criterion) for values in (prior.first_guess(), own.values))
    signed = [np.clip(np.where(own.flipped, -own.values, own.values), *_bounds(prior))] if own.flipped.any() else []
    delays = delay_starts(guess, count // 4 + 2)
    others = (Attempt.at(prior, v, short, criterion) for v in (*signed, *delays, *_scattered(guess, criterion, count)))
    pool = [(start, by_factors) for start in (incumbent, guess, guess, *others)]
    pool += [(guess.moved(values), minimize) for values in delays]  # Only plain steps can correct a gain's sign.
    leader = _winner(pool, criterion, iterations)
    if delays:  # They get a second look, now that the other parameters are nearer the truth.
        pool = [(start, minimize) for start in (leader, *map(leader.moved, delay_starts(leader, 2)))]
        leader = _winner(pool, criterion, iterations)

    whole = Attempt.at(prior, leader.values, own.records, criterion)
    starts = [*leader.starts, *whole.starts[len(leader.starts) :]]
    whole = replace(whole, vector=whole.objective.vector(leader.values, starts))
    whole = whole.continued(plain, by_factors, iterations // 2)
    # Plain steps let a parameter reach zero, or pass it.
    return preferred([own, whole.continued(plain, minimize, iterations)])


def _winner(pool: Sequence[tuple[Attempt, Minimizer]], criterion: Criterion, iterations: int) -> Attempt:
    """Each start has its own kind of steps. In the first round, cold and warm starts take turns."""
    schedules, allowed = cold_and_warm(criterion), FIRST_ITERATIONS
    while True:
        steps = {
            start.continued(stages, minimizer, min(allowed, iterations)): minimizer
            for (start, minimizer), stages in zip(pool, cycle(schedules))
        }
        if len(steps) <= 3:
            return preferred(list(steps))
        pool = [(attempt, steps[attempt]) for attempt in _leaders(list(steps), max(len(steps) // 3, 2))]
        schedules, allowed = schedules[:1], 3 * allowed


def _scattered(guess: Attempt, criterion: Criterion, count: int) -> Array:
    """The most promising of many draws. With a horizon, a free run need not say which those are."""
    draws = _draws(guess.model.physics, count * DRAWS_PER_START, np.random.default_rng(0))
    if criterion.horizon is None:
        costs = [guess.objective.evaluate(guess.moved(values).vector).cost for values in draws]
        draws = draws[np.argsort(costs, kind="stable")]
    return draws[:count]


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
