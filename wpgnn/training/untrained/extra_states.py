"""What the extra states start as: first-order lags, or the states of a linear model of what the physics leaves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import typical_size
from ...baselines.subspace import subspace_models
from ...core.model import ModelData
from ...core.records import Series
from ...stages.progress import Fitted
from .filters import Filter, Unexplained

MOST_SOURCES = 12
FAST = 4  # samples
MUST_GAIN = 1.25
"""What is slower, or has more numbers fitted, follows chance more easily. So it must do this much better."""


class Lag(NamedTuple):
    source: int  # among the prior's states, the inputs and the earlier lags
    time_constant: float  # in samples


@dataclass
class Extensions:
    """What has been found so far for one fit of the physics."""

    lags: list[Lag] = field(default_factory=list)
    models: dict[int, ModelData] = field(default_factory=dict)


def with_idle_states(start: Fitted, records: Sequence[Series], count: int, known: Extensions) -> ModelData:
    """The fitted physics with `count` extra states, which do not act on it yet."""
    if count and count not in known.models:
        import scipy.linalg  # noqa: F401 - It has a BLAS of its own, which must be loaded to be limited.
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "blas"):  # Otherwise the last digits would depend on the number of processors.
            known.models[count] = _extended(Unexplained(start, records), count, known.lags)
    return known.models.get(count, start.model)


def _extended(unexplained: Unexplained, count: int, lags: list[Lag]) -> ModelData:
    while len(lags) < count:
        lags.append(_next_lag(unexplained, lags))
    filters = [_as_filter(unexplained, lags[:count]), *_linear_models(unexplained, count)]
    left = np.array([1 - unexplained.gains(own, [range(count)])[0] for own in filters])
    left[1:] *= MUST_GAIN
    return unexplained.extended(filters[int(left.argmin())])


def _next_lag(unexplained: Unexplained, chosen: Sequence[Lag]) -> Lag:
    """Of an input, of a state, or of a lag already chosen, which builds the chains that stand for delays.

    A slow lag is never followed by another, since the network can retune it, nor does it start a chain.
    """
    states, signals = len(unexplained.physics.states), unexplained.signals[0].shape[1]
    constants = [1.0]
    while constants[-1] * 4 * 8 <= max(map(len, unexplained.records)):
        constants.append(constants[-1] * 4)
    sources = [*range(states, signals), *range(states)][:MOST_SOURCES]
    after_slow = bool(chosen) and chosen[-1].time_constant > FAST
    chains = [Lag(signals + i, 1.0) for i, lag in enumerate(chosen) if lag.time_constant <= FAST][::-1][:2]
    lags = [Lag(source, tau) for tau in constants if tau <= FAST or not after_slow for source in sources]
    candidates = [lag for lag in chains + lags if lag not in chosen] or [Lag(signals + len(chosen) - 1, 1.0)]
    groups = [[len(chosen) + i] for i in range(len(candidates))]
    gains = unexplained.gains(_as_filter(unexplained, [*chosen, *candidates]), groups)
    handicap = MUST_GAIN ** np.array([constants.index(lag.time_constant) for lag in candidates])
    return candidates[int(np.argmax(gains / handicap))]


def _as_filter(unexplained: Unexplained, lags: Sequence[Lag]) -> Filter:
    signals = unexplained.signals[0].shape[1]
    rows = np.zeros((len(lags), signals + len(lags)))
    for i, (source, time_constant) in enumerate(lags):
        rows[i, signals + i] = pole = np.exp(-1 / time_constant)
        rows[i, source] = 1 - pole
    return Filter(rows[:, signals:], rows[:, :signals])


def _linear_models(unexplained: Unexplained, order: int) -> Iterator[Filter]:
    """From the inputs to the physics' errors, and to the outputs themselves, as in the row `linear` of a sweep."""
    records = unexplained.records
    u = np.concatenate([record.u for record in records])
    u_mean, u_size = u.mean(axis=0), typical_size(u)
    for targets in (unexplained.errors, [record.y for record in records]):
        whole = np.concatenate(targets)
        if np.isinf(whole).any() or np.isnan(whole).all(axis=0).any():
            continue
        mean, size = np.nanmean(whole, axis=0), typical_size(whole)
        pairs = [((r.u - u_mean) / u_size, (y - mean) / size) for r, y in zip(records, targets, strict=True)]
        for system in subspace_models(pairs, order, stable=True):
            if len(system.A) == order and system.B[:, :-1].any():
                by_state = np.zeros((order, len(unexplained.physics.states)))
                yield Filter(system.A, np.hstack([by_state, system.B[:, :-1] / u_size]))
