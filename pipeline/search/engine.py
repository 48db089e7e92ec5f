"""What every search is made of: tasks that ask for fits, and wait for exactly the results that they may see.

So what a search does depends on the results alone and never on timing, and a resumed one replays itself.
"""

from collections.abc import Callable, Generator, Sequence

from ..selection import Candidate, chosen_trial
from ..store.ledger import Trial
from .trials import LabelTrials

Request = tuple[Trial, range]
"""A trial, and the seeds that it needs now."""
Round = Sequence[tuple[Trial, int]]
"""Trials, and how many seeds each is to have."""
Condition = Callable[[], bool]
Task = Generator[Condition, None, None]
"""It is resumed when the condition that it yielded holds."""


class Search:
    ranks = True
    """Whether a trial can be chosen once it has all seeds."""

    def __init__(self, own: LabelTrials, seeds: int, expected_fits: int) -> None:
        self.own, self.plan, self.seeds, self.expected = own, own.plan, seeds, expected_fits
        self.settled: set[tuple[str, int]] = set()
        self._asked: dict[tuple[str, int], int] = {}
        self._scores: dict[tuple[str, int], dict[int, float]] = {}
        self._fits, self._requests = 0, list[Request]()
        self._tasks: dict[Task, Condition] = dict.fromkeys(self.tasks(), at_once)

    def tasks(self) -> list[Task]:
        """An earlier one goes first."""
        raise NotImplementedError

    @property
    def done(self) -> bool:
        return not self._tasks

    @property
    def total(self) -> int:
        """The fits that it takes in all, as far as can be told now."""
        return self._fits if self.done else max(self._fits, self.expected)

    @property
    def pending(self) -> int:
        """The fits that it has asked for, and that have not finished."""
        return self._fits - sum(map(len, self._scores.values()))

    def fits_left(self) -> tuple[int, int]:
        """The fewest and the most that are still to finish."""
        left = self.pending + self.total - self._fits
        return left, left

    def requests(self) -> list[Request]:
        """What can start now."""
        while not self._requests and (task := next((task for task, due in self._tasks.items() if due()), None)):
            if (condition := next(task, None)) is None:
                del self._tasks[task]
            else:
                self._tasks[task] = condition
        requests, self._requests = self._requests, []
        return requests

    def deliver(self, trial: Trial, seed: int, score: float) -> bool:
        """True if this completes a trial that can be chosen."""
        scores = self._scores.setdefault(trial.place, {})
        scores[seed] = score
        if complete := len(scores) == self.seeds and self.ranks:
            self.settle(trial, "complete")
        return complete

    def fit(self, wanted: Round) -> Condition:
        """Ask for the seeds that are missing. The condition is that all have finished."""
        for trial, count in wanted:
            if missing := range(self._asked.get(trial.place, 0), count):
                self._requests.append((trial, missing))
                self._asked[trial.place], self._fits = count, self._fits + len(missing)
        return lambda: all(len(self._scores.get(trial.place, ())) >= count for trial, count in wanted)

    def scores(self, trial: Trial) -> list[float]:
        """By seed, so far."""
        return [score for _, score in sorted(self._scores.get(trial.place, {}).items())]

    def candidate(self, trial: Trial) -> Candidate:
        return Candidate.of(trial, self.own.ledger.fits(trial.configuration, len(self.scores(trial))))

    def settle(self, trial: Trial, state: str) -> None:
        self.own.settle(trial, state, self.scores(trial))
        self.settled.add(trial.place)

    def final_stage(self, trials: Sequence[Trial]) -> Task:
        """Train the winner of these settled trials again, if there are final records."""
        complete = [trial for trial in trials if trial.state == "complete"]
        if self.plan.sweep.data.final and (winner := chosen_trial(complete, self.candidate, self.plan.auto_structure)):
            yield self.fit([(self.own.final(winner), self.seeds)])


def at_once() -> bool:
    return True
