"""Whether one model is better than another, as far as validation can tell, and the choices that follow from that."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .store.ledger import Fit, Trial

NEGLIGIBLE = 0.02
"""A difference in score of this share is not worth having."""
STUDENT = 1.14
"""Student's t for the 84% that one standard error stands for, when it comes from the five blocks of a record."""

UNTUNED = "structure found"
"""The origin of the trial that the search for a structure ended with. Tuning must clearly improve on it."""

Key = TypeVar("Key")


@dataclass(frozen=True)
class Candidate:
    """A model's evidence, averaged over its seeds so far."""

    score: float
    blocks: Sequence[float] = ()
    """The squared score, by stretch of the validation records. Ledgers of releases 0.1 and 0.2 lack them."""
    seed_variance: float = 0.0
    """Of the logarithm of the score."""
    complexity: tuple[int, ...] = ()
    """Lower is simpler."""

    @classmethod
    def of(cls, trial: Trial, fits: Sequence[Fit]) -> "Candidate":
        score = statistics.fmean(fit.score for fit in fits) if fits else math.inf
        if not 0 < score < math.inf:
            return cls(score)
        logs = [math.log(fit.score or score) for fit in fits]
        return cls(
            score,
            np.mean([fit.details.get("blocks", ()) for fit in fits], axis=0).tolist(),
            statistics.variance(logs) / len(logs) if len(logs) > 1 else 0.0,
            (_liberties(trial.settings), fits[0].details.get("weights", 0), trial.origin != UNTUNED),
        )

    @classmethod
    def of_yardstick(cls, plan: Mapping[str, Any], name: str) -> "Candidate":
        """Of a row of the stored plan, such as `prior` or `linear`."""
        score = plan[name]["score"]
        return cls(math.inf if score is None else score, plan.get("blocks", {}).get(name, ()))


def _liberties(settings: Mapping[str, Any]) -> int:
    """Each costs some trust: in the model's states, in its parameters, and in its ways beyond the data."""
    both = settings.get("network.states") != [] and bool(settings.get("network.outputs"))
    return both + (settings.get("training.parameters") != "held") + (settings.get("network.beyond") != "fade")


class Comparison(NamedTuple):
    gain: float
    """The logarithm of the other's score over the first's."""
    error: float
    """Its standard error."""

    @property
    def is_clear(self) -> bool:
        """A gain that is in truth negligible passes this about one time in five, and no gain at all less often."""
        return self.gain - self.error > NEGLIGIBLE

    @property
    def is_possible(self) -> bool:
        return self.gain + self.error > NEGLIGIBLE


def compare(first: Candidate, other: Candidate) -> Comparison:
    """The error is that of a paired block jackknife, with that of the mean over seeds.

    Each stretch of the record is left out in turn. So noise that both models share cancels, errors may be correlated
    within a stretch, and a gain that rests on one event counts for little. A model that runs wild in one stretch, or
    with one seed, must not hide behind the variance that it causes. So the other's counts at most as the first's does.
    """
    if not 0 < min(first.score, other.score) <= max(first.score, other.score) < math.inf:
        return Comparison(math.inf if first.score < other.score else -math.inf, 0.0)
    variance = first.seed_variance + min(other.seed_variance, first.seed_variance)
    if first.blocks and other.blocks:
        own, theirs = (np.log(np.maximum(sum(c.blocks) - np.array(c.blocks), 1e-300)) / 2 for c in (first, other))
        variance += (len(own) - 1) * float(min(np.var(theirs - own), np.var(2 * own)))
    return Comparison(math.log(other.score / first.score), STUDENT * math.sqrt(variance))


def contenders(candidates: Mapping[Key, Candidate]) -> list[Key]:
    """Those that are not clearly worse than the best, simplest first, and then by their scores."""
    best = min(candidates.values(), key=lambda candidate: candidate.score)
    keys = [key for key, own in candidates.items() if not compare(best, own).is_clear]
    return sorted(keys, key=lambda key: (candidates[key].complexity, candidates[key].score))


def simplest_trial(trials: Iterable[Trial], candidate: Callable[[Trial], Candidate]) -> Trial:
    """The one-standard-error rule. If every trial has seeds that diverged, the one with the fewest."""
    ranked = sorted(trials, key=Trial.rank)
    return ranked[contenders(dict(enumerate(map(candidate, ranked))))[0]]


def chosen_trial(complete: Sequence[Trial], candidate: Callable[[Trial], Candidate], simplest: bool) -> Trial | None:
    """A label's winner: with `structure: auto` the simplest that is not clearly worse, and else the lowest score."""
    if complete and simplest:
        return simplest_trial(complete, candidate)
    return min(complete, key=Trial.rank, default=None)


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
