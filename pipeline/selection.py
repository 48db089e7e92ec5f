"""A choice that respects what validation can tell.

A short record whose errors are correlated holds few independent samples, and cannot rank models whose scores are near
each other, however well their seeds agree. Among those, the model that stays nearest the physics is the safer one.
"""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .store.ledger import Fit, Trial

NEGLIGIBLE = 0.02
"""A difference in score below this share never counts."""
SURE, LIKELY = (1.65, 2.0), (0.7, 1.4)
"""The standard errors by which scores must differ: taken each by itself, or compared band by band."""
AS_NEAR = 1.1
"""Departures from the physics within this factor count as equal."""
FAR_FROM_PHYSICS = 1.0
"""A model that departs by more than this many of the outputs' standard deviations does not fall back to the physics."""
WORTH_FALLING_BACK = 1.2
"""The factor by which the score may rise for a model that does, if validation is not sure of the difference."""

Key = TypeVar("Key")


@dataclass(frozen=True)
class Candidate:
    """A trial's evidence, averaged over its seeds so far."""

    score: float
    seed_variance: float = 0.0
    """Of the logarithm of that mean."""
    parts: Sequence[float] = ()
    independent: float = 1.0
    departure: float = math.inf

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> "Candidate":
        profiles = [fit.details.get("profile") for fit in fits]
        if not fits or None in profiles:
            return cls(statistics.fmean(fit.score for fit in fits) if fits else math.inf)
        logs = [math.log(max(fit.score, 1e-300)) for fit in fits]
        return cls(
            statistics.fmean(fit.score for fit in fits),
            statistics.variance(logs) / len(logs) if len(logs) > 1 else 0.0,
            np.mean([fit.details["profile"]["parts"] for fit in fits], axis=0).tolist(),
            statistics.geometric_mean(fit.details["profile"]["independent"] for fit in fits),
            statistics.fmean(fit.details["departure"] for fit in fits),
        )

    @classmethod
    def of_physics(cls, plan: Mapping[str, Any]) -> "Candidate":
        score, profile = plan.get("terms", plan["prior"])["score"], plan["physics"]["profile"]
        if score is None or profile is None:
            return cls(math.inf)
        return cls(score, 0.0, profile["parts"], profile["independent"], 0.0)


def clearly_better(first: Candidate, second: Candidate, margins: tuple[float, float] = SURE) -> bool:
    """Whether validation can tell that `first` has the lower error."""
    if not first.score < (1 - NEGLIGIBLE) * second.score:
        return False
    if not (first.parts and second.parts and first.score):
        return True
    # One wild seed must not hide behind the variance that it causes, so the worse candidate's counts at most as much.
    seeds = first.seed_variance + min(second.seed_variance, first.seed_variance)
    record = 0.5 / first.independent + 0.5 / second.independent  # the variance of the logarithm of a ratio of RMSEs
    if math.log(second.score / first.score) > margins[0] * math.sqrt(record + seeds):
        return True
    # Errors that both share, such as noise or a drift, cancel band by band. A gain in few bands may be chance.
    gains = np.subtract(second.parts, first.parts) / (sum(first.parts) + sum(second.parts))
    return bool(gains.sum() > margins[1] * math.sqrt(np.square(gains).sum() + seeds))


def alike(candidates: Mapping[Key, Candidate], physics: Candidate, best: Candidate | None = None) -> list[Key]:
    """Those that validation cannot tell from the best.

    If the best clearly beats the physics, then nearness to the physics is worth less: the margin is the smaller one,
    and they must beat the physics too.
    """
    best = best or min(candidates.values(), key=lambda candidate: candidate.score)
    ceiling, margins = (physics.score, LIKELY) if clearly_better(best, physics) else (math.inf, SURE)
    return [key for key, own in candidates.items() if own.score < ceiling and not clearly_better(best, own, margins)]


def choose(candidates: Mapping[Key, Candidate], physics: Candidate, best: Candidate | None = None) -> Key | None:
    """Of those alike, the one nearest the physics away from the data. `None` if no score is finite."""
    if not candidates:
        return None
    best = best or min(candidates.values(), key=lambda candidate: candidate.score)
    keys = alike(candidates, physics, best)
    if all(candidates[key].departure > FAR_FROM_PHYSICS for key in keys):
        keys += [key for key, own in candidates.items() if _falls_back_cheaply(own, best, physics)]
    nearest = min((candidates[key].departure for key in keys), default=0.0)
    keys = [key for key in keys if candidates[key].departure <= AS_NEAR * nearest]
    return min(keys, key=lambda key: candidates[key].score, default=None)


def _falls_back_cheaply(own: Candidate, best: Candidate, physics: Candidate) -> bool:
    cheap = own.score < min(WORTH_FALLING_BACK * best.score, physics.score) and not clearly_better(best, own)
    return cheap and own.departure <= FAR_FROM_PHYSICS


def chosen_trial(
    complete: Sequence[Trial], candidate: Callable[[Trial], Candidate], physics: Candidate | None
) -> Trial | None:
    """A label's winner: the careful choice if `physics` is given, and otherwise the lowest score."""
    careful = choose(dict(enumerate(map(candidate, complete))), physics) if physics else None
    return min(complete, key=Trial.rank, default=None) if careful is None else complete[careful]


def chosen_seed(fits: Sequence[Fit], stage: str) -> Fit:
    """The one that validates best. A final stage may have trained on validation, so there it is the most typical one.

    That is the nearest to the others on a surrogate input, which shows how they differ away from the data too.
    """
    sketched = [fit for fit in fits if fit.details.get("sketch")]
    if stage != "final" or "sketch" not in fits[0].details:  # Releases 0.1 and 0.2 chose on validation.
        return min(fits, key=lambda fit: fit.score)
    sketches = np.array([fit.details["sketch"] for fit in sketched])
    distances = [np.linalg.norm(sketches - own, axis=1).sum() for own in sketches]
    return sketched[int(np.argmin(distances))] if sketched else fits[0]
