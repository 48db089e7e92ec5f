"""What a sampler is told of a long search: a bounded part of it, so that a suggestion's cost does not grow."""

from bisect import insort
from collections.abc import Sequence

from ..store.ledger import Trial

BEST, LATEST, SPREAD = 50, 25, 25


class History:
    def __init__(self) -> None:
        self._best: list[Trial] = []
        self._ranked = 0

    def recall(self, trials: Sequence[Trial], settled: int) -> list[Trial]:
        """Of the first `settled` trials, a count that may only grow: the best, the latest and an even spread.

        The spread keeps the sampler aware of the poor regions that it has left.
        """
        for trial in trials[self._ranked : settled]:
            insort(self._best, trial, key=Trial.rank)
            del self._best[BEST:]
        self._ranked = settled
        if settled <= BEST + LATEST + SPREAD:
            return list(trials[:settled])
        older = settled - LATEST
        kept = [*self._best, *trials[older:settled], *(trials[i * older // SPREAD] for i in range(SPREAD))]
        return sorted({trial.number: trial for trial in kept}.values(), key=lambda trial: trial.number)
