"""The surrogate input `ū`: where the model should be usable. It is never applied to the plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...core.model import ModelData
from ...core.records import Series, bind
from ...engine.engine import Engine
from ...errors import InputError, chosen
from ...estimation.stability import ASTRAY
from ...estimation.start_rules import ruled_start
from ...findings import Finding
from ...physics.physics import Physics
from ..settings import check_count
from .restarts import with_restarts

WIDENING = 0.5
MAX_SAMPLES = 10_000_000
MAX_RESTARTS = 50
FREE_RUNS = 20


@dataclass(frozen=True, kw_only=True)
class Surrogate:
    """A generated surrogate input: the inputs over which the model should fall back to the physics.

    It is only simulated, and never applied to the plant. It holds a low level, then random levels for random times,
    and then a high one. A plant with no input runs from random initial states instead.

    Args:
        range: `(low, high)` for some or all inputs, in their own units; for a plant with no input, for states. The
            other inputs span their training range widened by half on each side, though never across zero.
        samples: Its length. By default that of the longest training record, within 1,000 to 5,000.
        seed: The seed of its random levels.

    Examples:
        >>> result = wpgnn.fit(prior, record, surrogate=wpgnn.Surrogate(range={"u": (-5, 5)}))
    """

    range: Mapping[str, Sequence[float]] = field(default_factory=dict)
    samples: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_count(self, "seed")
        if self.samples is not None:
            check_count(self, "samples")
            if not FREE_RUNS <= self.samples <= MAX_SAMPLES:
                raise InputError(f"expected from {FREE_RUNS} to {MAX_SAMPLES:,}", ("samples",))
        for name, ends in self.range.items():
            if np.shape(ends) != (2,) or not np.isfinite(ends).all() or ends[0] > ends[1]:
                raise InputError(f"expected [low, high], found {ends!r}", ("range", name))


def checked_surrogate(given: Any, prior: Physics) -> Surrogate | list[Series]:
    if isinstance(given, Surrogate):
        chosen(list(given.range), prior.inputs or prior.states, ("surrogate", "range"))
        return given
    if isinstance(given, list) and not given:
        raise InputError("the list is empty", ("surrogate",))
    return [
        bind(record, prior) for record in (given if isinstance(given, list) and not np.isscalar(given[0]) else [given])
    ]


def surrogate_records(given: Any, physics: ModelData, records: Sequence[Series]) -> list[Series]:
    """The surrogate runs, each with the prior's outputs as its `y`."""
    given = checked_surrogate(given, physics.physics)
    if isinstance(given, Surrogate):
        return [with_restarts(physics, run) for run in _generated(given, physics, records)]
    runs = []
    for data in given:
        x0 = data.x0.copy()
        x0[list(data.estimated)] = physics.x0[list(data.estimated)]
        x0 = ruled_start(engine := Engine(physics), physics.theta(), data, x0)
        run, finite = engine.run(physics.theta(), x0 := np.where(np.isnan(x0), physics.x0, x0), data.u)
        if not finite:
            reached = int(np.isnan(run.y[:, 0]).argmax())
            raise InputError(
                f"the prior itself blows up at sample {reached} of the surrogate input; use a milder one",
                ("surrogate",),
            )
        runs.append(with_restarts(physics, Series(data.u, run.y, x0)))
    return runs


def surrogate_findings(given: Any, runs: Sequence[Series], records: Sequence[Series]) -> list[Finding]:
    kept = sum(map(len, runs))
    if not isinstance(given, Surrogate) or 2 * kept >= (wanted := surrogate_length(given, records)):
        return []
    text = (
        f"The prior runs away on the generated surrogate input, so only {kept:,} of its {wanted:,} "
        "samples tie the model to the physics. Narrow its range, or give a surrogate input of your own."
    )
    return [Finding("surrogate-runs-away", text, "regularization")]


def surrogate_length(recipe: Surrogate, records: Sequence[Series]) -> int:
    return recipe.samples or int(np.clip(max(map(len, records)), 1000, 5000))


def _generated(recipe: Surrogate, physics: ModelData, records: Sequence[Series]) -> list[Series]:
    rng = np.random.default_rng([recipe.seed, 0x5A])
    samples = surrogate_length(recipe, records)
    names = physics.inputs or physics.states
    if physics.inputs:
        box = box_of(names, np.concatenate([record.u for record in records]), recipe)
        u = np.column_stack([_levels(span, samples, rng) for span in box.T])
        return _while_bounded(physics, with_pulses(physics.physics, u, records, rng), MAX_RESTARTS)
    if not names:
        return _while_bounded(physics, np.zeros((samples, 0)), 1)
    mean, std = physics.scales.mean, physics.scales.std * physics.changing
    spans = [recipe.range.get(n) or (m - 3 * s, m + 3 * s) for n, m, s in zip(names, mean, std, strict=True)]
    starts = np.column_stack([_stratified(span, FREE_RUNS, rng) for span in spans])
    return [
        run for x0 in starts for run in _while_bounded(replace(physics, x0=x0), np.zeros((samples // FREE_RUNS, 0)), 1)
    ]


def with_pulses(prior: Physics, u: Array, records: Sequence[Series], rng: np.random.Generator) -> Array:
    """An input that acts through jumps alone is zero in as many samples as in the data."""
    for i in map(prior.inputs.index, prior.impulses):
        share = np.concatenate([record.u[:, i] != 0 for record in records]).mean()
        u[rng.uniform(size=len(u)) >= share, i] = 0.0
    return u


def box_of(names: Sequence[str], seen: Array, recipe: Surrogate, across_zero: bool = False) -> Array:
    """Two rows, low and high: the range that the recipe names, or else the one seen, widened."""
    low, high = seen.min(axis=0), seen.max(axis=0)
    margin = WIDENING * np.where(high > low, high - low, np.abs(high))
    lowest = np.where((low < 0) | across_zero, -np.inf, 0)
    highest = np.where((high > 0) | across_zero, np.inf, 0)
    spans = zip(names, np.maximum(low - margin, lowest), np.minimum(high + margin, highest), strict=True)
    return np.array([recipe.range.get(name, span) for name, *span in spans], dtype=float).reshape(-1, 2).T


def _stratified(span: Sequence[float], count: int, rng: np.random.Generator) -> Array:
    low, high = span
    return low + (high - low) * rng.permutation(np.linspace(0, 1, count))


def _levels(span: Sequence[float], samples: int, rng: np.random.Generator) -> Array:
    """Holds are log-uniform, to drive both fast and slow dynamics. Two long ones let slow states get far.

    Those stay a tenth of the span inside its ends. At the very ends physics tends to be singular, as in an empty tank,
    and a run that rests on a kink stalls the optimiser.
    """
    long, margin = samples // 8, (span[1] - span[0]) / 10
    varied = samples - 2 * long
    holds = np.exp(rng.uniform(0, np.log(max(samples / 20, 2)), varied)).astype(int)
    holds = holds[: np.searchsorted(np.cumsum(holds), varied) + 1]
    levels = np.repeat(_stratified(span, len(holds), rng), holds)[:varied]
    return np.concatenate([np.full(long, span[0] + margin), levels, np.full(long, span[1] - margin)])


def _while_bounded(physics: ModelData, u: Array, restarts: int) -> list[Series]:
    """Run the prior on `u`, and start again from the training state wherever it runs away, as unstable plants do."""
    engine, scales = Engine(physics), physics.scales
    runs: list[Series] = []
    states, start = len(physics.states), np.column_stack([np.tile(physics.x0, (len(u), 1)), u])
    # It grows with the reach beyond the training inputs, which a stable plant may rightly follow.
    limit = ASTRAY * scales.state * np.max(np.abs(start - scales.mean) / scales.std, initial=1.0)
    for _ in range(restarts):
        run, _ = engine.run(physics.theta(), physics.x0, u)
        near = (np.abs(run.x - scales.mean[:states]) < limit).all(axis=1) & np.isfinite(run.y[:, 0])
        if near.all():
            return [*runs, Series(u, run.y, physics.x0)] if len(u) else runs
        # Stopping well short leaves the completed model room to differ from the prior without blowing up.
        lost = int(near.argmin())
        if kept := lost * 3 // 4:
            runs.append(Series(u[:kept], run.y[:kept], physics.x0))
        u = u[max(lost, 1) :]
    return runs
