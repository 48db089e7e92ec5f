"""The choice that release 0.2 made with `structure: auto`. A ledger does not hold it, so it is made again as it was.

Of the trials that validation could not tell from the best, it took the one nearest the physics away from the data.
This serves only to read such a folder, and must not change.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..store.ledger import Fit


class _Evidence(NamedTuple):
    score: float
    seed_variance: float = 0.0
    bands: Sequence[float] = ()
    independent: float = 1.0
    departure: float = math.inf


def wrote(plan: Mapping[str, Any]) -> bool:
    return bool(plan.get("auto_structure")) and "blocks" not in plan


def choice(trials: Sequence[Sequence[Fit]], plan: Mapping[str, Any], best_fits: Sequence[Fit]) -> int:
    """The position of the chosen one, among trials that are in the order of their rank."""
    score, profile = plan["prior"]["score"], plan["physics"]["profile"]
    physics = _Evidence(math.inf)
    if score is not None and profile is not None:
        physics = _Evidence(score, 0.0, profile["parts"], profile["independent"])
    best, field = _evidence(best_fits), dict(enumerate(map(_evidence, trials)))
    ceiling, margins = (physics.score, (0.7, 1.4)) if _better(best, physics) else (math.inf, (1.65, 2.0))
    alike = [i for i, own in field.items() if own.score < ceiling and not _better(best, own, margins)]
    if all(field[i].departure > 1 for i in alike):
        limit = min(1.2 * best.score, physics.score)
        alike += [i for i, own in field.items() if own.score < limit and own.departure <= 1 and not _better(best, own)]
    nearest = min((field[i].departure for i in alike), default=0.0)
    return min((i for i in alike if field[i].departure <= 1.1 * nearest), key=lambda i: field[i].score, default=0)


def _evidence(fits: Sequence[Fit]) -> _Evidence:
    score, details = statistics.fmean(fit.score for fit in fits), [fit.details for fit in fits]
    if any(own.get("profile") is None for own in details):
        return _Evidence(score)
    logs = [math.log(max(fit.score, 1e-300)) for fit in fits]
    return _Evidence(
        score,
        statistics.variance(logs) / len(logs) if len(logs) > 1 else 0.0,
        np.mean([own["profile"]["parts"] for own in details], axis=0).tolist(),
        statistics.geometric_mean(own["profile"]["independent"] for own in details),
        statistics.fmean(own["departure"] for own in details),
    )


def _better(first: _Evidence, second: _Evidence, margins: tuple[float, float] = (1.65, 2.0)) -> bool:
    if not first.score < 0.98 * second.score:
        return False
    if not (first.bands and second.bands and first.score):
        return True
    seeds = first.seed_variance + min(second.seed_variance, first.seed_variance)
    record = 0.5 / first.independent + 0.5 / second.independent
    if math.log(second.score / first.score) > margins[0] * math.sqrt(record + seeds):
        return True
    gains = np.subtract(second.bands, first.bands) / (sum(first.bands) + sum(second.bands))
    return bool(gains.sum() > margins[1] * math.sqrt(np.square(gains).sum() + seeds))
