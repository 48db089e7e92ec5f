"""Searches that proceed in rounds: each waits for all its fits before the next is planned.

So what happens depends on the results alone, and a resumed search replays itself from the ledger.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from ..selection import Candidate
from ..spec.space import Settings
from ..store.ledger import Ledger, Trial
from ..study.fingerprints import configuration_key

Request = tuple[Trial, range]
"""A trial, and the seeds that it needs now."""
Round = Sequence[tuple[Trial, int]]
"""Trials, and how many seeds each is to have by the end of the round."""


class Search(Protocol):
    """What the schedule asks of any search."""

    @property
    def total(self) -> int:
        """The fits that it takes in all, as far as can be told now."""

    def requests(self) -> Iterator[Request]:
        """What can start now."""

    def deliver(self, trial: Trial, seed: int, score: float) -> bool:
        """True if the trial now has all the sweep's seeds."""


class LabelTrials:
    """One label's trials in the ledger. A configuration that is asked for again gets the trial that it had."""

    def __init__(self, label: str, parts: Mapping[str, str], ledger: Ledger) -> None:
        self.label, self.parts, self.ledger = label, parts, ledger
        self.stored = [trial for trial in ledger.trials() if trial.label == label]
        searched = [trial for trial in self.stored if trial.stage == "search"]
        self._known = {(trial.origin, trial.configuration): trial for trial in searched}
        self._next_number = len(searched)

    def withdraw(self, kept: Sequence[Trial] = ()) -> None:
        """Take all other trials out of the rankings. Those that are asked for again come back."""
        own = {id(trial) for trial in kept}
        active = [trial for trial in self.stored if trial.active and id(trial) not in own]
        for trial in active:
            trial.active = False
        self.ledger.save_trials(active)

    def new(self, origin: str, settings: Settings) -> Trial:
        key = configuration_key(self.parts, "search", settings)
        self._next_number += 1
        return Trial(self.label, "search", self._next_number - 1, origin, settings, key)

    def trial(self, origin: str, settings: Settings) -> Trial:
        key = origin, configuration_key(self.parts, "search", settings)
        if key not in self._known:
            self._known[key] = self.new(origin, settings)
        trial = self._known[key]
        if not (trial.active and trial.revision):
            trial.active, trial.state, trial.settings = True, "pending", settings
            self.ledger.save_trials([trial])
        return trial

    def final(self, chosen: Trial) -> Trial:
        key = configuration_key(self.parts, "final", chosen.settings)
        trial = Trial(self.label, "final", chosen.number, chosen.origin, chosen.settings, key)
        self.ledger.save_trials([trial])
        return trial

    def settle(self, trial: Trial, state: str, scores: Sequence[float]) -> None:
        if (trial.state, trial.scores, trial.active) != (state, list(scores), True):
            trial.state, trial.scores, trial.active = state, list(scores), True
            self.ledger.save_trials([trial])

    def candidate(self, trial: Trial, seeds: int) -> Candidate:
        return Candidate.of(self.ledger.fits(trial.configuration, seeds))


class RoundSearch:
    """A subclass writes `rounds` as a generator, which is resumed when the round that it yielded has finished."""

    def __init__(self, book: LabelTrials, seeds: int, expected_fits: int) -> None:
        self.book, self.seeds, self.done = book, seeds, False
        self._expected, self._asked, self._waiting = expected_fits, 0, 0
        self._scores: dict[tuple[str, int], dict[int, float]] = {}
        self._rounds = self.rounds()

    def rounds(self) -> Iterator[Round]:
        raise NotImplementedError

    @property
    def total(self) -> int:
        return self._asked if self.done else max(self._asked, self._expected)

    def scores(self, trial: Trial) -> list[float]:
        """By seed, so far."""
        return [score for _, score in sorted(self._scores.get((trial.stage, trial.number), {}).items())]

    def candidate(self, trial: Trial) -> Candidate:
        return self.book.candidate(trial, len(self.scores(trial)))

    def requests(self) -> Iterator[Request]:
        while not (self._waiting or self.done):
            wanted = next(self._rounds, None)
            self.done = wanted is None
            seeds = {id(trial): (trial, range(len(self.scores(trial)), count)) for trial, count in wanted or ()}
            self._waiting = sum(len(missing) for _, missing in seeds.values())
            self._asked += self._waiting
            yield from (request for request in seeds.values() if request[1])

    def deliver(self, trial: Trial, seed: int, score: float) -> bool:
        scores = self._scores.setdefault((trial.stage, trial.number), {})
        scores[seed] = score
        self._waiting -= 1
        if complete := len(scores) == self.seeds and self.counts(trial):
            self.book.settle(trial, "complete", self.scores(trial))
        return complete

    def counts(self, trial: Trial) -> bool:
        """Whether the trial can be chosen once it has all seeds."""
        return True
