"""A raced search: every trial gets one seed, and more only while it can still win."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from ..selection import UNTUNED, Candidate, compare, simplest_trial
from ..spec.space import STARTUP, Settings, Space
from ..store.ledger import Trial
from ..study.digest import digest
from .engine import Round, Search, Task
from .history import History
from .trials import LabelTrials


def fits_of_race(trials: int, seeds: int, final: bool) -> tuple[int, int]:
    """At least one trial gets all its seeds, and at most all do."""
    return trials + seeds - 1 + seeds * final, (trials + final) * seeds


class Race(Search):
    """`first` is the first proposal. The `untuned` one gets all its seeds, so that no worse trial can win."""

    def __init__(self, own: LabelTrials, space: Space, first: Settings | None, untuned: bool) -> None:
        super().__init__(own, own.plan.sweep.seeds, own.plan.label_fits(own.label))
        self._space, self._first, self._untuned = space, first, untuned

    def tasks(self) -> list[Task]:
        return [self._racing()]

    def fits_left(self) -> tuple[int, int]:
        trials, delivered = self.plan.trials(self.own.label) if self._space.searched else 1, self._fits - self.pending
        fewest, most = fits_of_race(trials, self.seeds, bool(self.plan.sweep.data.final))
        return (0, 0) if self.done else (max(fewest - delivered, self.pending), max(most - delivered, self.pending))

    def _racing(self) -> Task:
        trials: list[Trial] = []
        yield from self._first_seeds(trials)
        if self._untuned:
            yield self.fit([(trials[0], self.seeds)])
        while wanted := self._next_heat(trials):
            yield self.fit(wanted)
        for trial in trials:
            if trial.place not in self.settled:
                self.settle(trial, "pruned")
        yield from self.final_stage(trials)

    def _first_seeds(self, trials: list[Trial]) -> Task:
        """Proposals come `search.parallel` at a time, and each batch sees the first seeds of all before it."""
        label, search, history = self.own.label, self.plan.sweep.search, History()
        total = self.plan.trials(label) if self._space.searched else 1
        origin = f"raced {self.plan.sampler(label)}:{search.seed}"
        earlier = [t for t in self.own.stored if (t.stage, t.origin) == ("search", origin)]
        # A plain search goes on from its stored proposals, which another Optuna might not repeat.
        proposed = [] if self._first else [t.settings for t in earlier if self._space.holds(t.settings)]
        drawn = 0
        while drawn < total:
            told = history.recall([replace(trial, scores=self.scores(trial)[:1]) for trial in trials], len(trials))
            batch: list[Trial] = []
            for _ in range(min(search.parallel if drawn else STARTUP, total - drawn)):
                settings = proposed[drawn] if drawn < len(proposed) else self._propose(drawn, told, batch, trials)
                is_untuned = self._untuned and settings == self._first
                drawn += 1
                if (trial := self.own.trial(UNTUNED if is_untuned else origin, settings)) not in trials + batch:
                    batch.append(trial)
            trials += batch
            yield self.fit([(trial, 1) for trial in batch])

    def _propose(self, index: int, told: Sequence[Trial], pending: Sequence[Trial], done: Sequence[Trial]) -> Settings:
        from .sampling import point_key, spread_evenly, suggest

        label, search = self.own.label, self.plan.sweep.search
        if index == 0 and self._first:
            return self._first
        if index < STARTUP and self.plan.sampler(label) != "random":
            return spread_evenly(self._space, int(digest(search.seed, label)[:8], 16), index)
        seed, tried = int(digest(search.seed, label, index)[:8], 16), {point_key(t.settings) for t in (*done, *pending)}
        return suggest(self._space, self.plan.sampler(label), seed, told, pending, tried)

    def _next_heat(self, trials: Sequence[Trial]) -> Round:
        """The favourites get all their seeds first. They show how much seeds differ, and so who else has a chance."""
        complete, deviation = self._complete(trials), self._seed_deviation(trials)
        best = Candidate(min((statistics.fmean(self.scores(trial)) for trial in complete), default=math.inf))

        def can_win(scores: Sequence[float]) -> bool:
            to_come = deviation**2 * (1 / len(scores) - 1 / self.seeds)
            return compare(Candidate(statistics.fmean(scores), seed_variance=to_come), best).is_possible

        hopeful = [trial for trial in trials if can_win(self.scores(trial))]
        leader = min(complete + hopeful if complete else trials, key=lambda t: replace(t, scores=self.scores(t)).rank())
        favourites = [t for t in (leader, *self._simpler(trials, complete)) if t not in complete]
        if favourites:
            return [(trial, 2 if len(self.scores(trial)) == 1 else self.seeds) for trial in favourites]
        return [(trial, len(self.scores(trial)) + 1) for trial in hopeful]

    def _simpler(self, trials: Sequence[Trial], complete: Sequence[Trial]) -> list[Trial]:
        """The choice among all trials, if it is simpler than that among the complete ones."""
        if not (self.plan.auto_structure and complete):
            return []
        new, old = (simplest_trial(field, self.candidate) for field in (trials, complete))
        return [new] if self.candidate(new).complexity < self.candidate(old).complexity else []

    def _complete(self, trials: Sequence[Trial]) -> list[Trial]:
        return [trial for trial in trials if len(self.scores(trial)) == self.seeds]

    def _seed_deviation(self, trials: Sequence[Trial]) -> float:
        """Of the logarithm of a score: the median over the trials that have several seeds."""
        repeated = [
            scores
            for scores in map(self.scores, trials)
            if len(scores) > 1 and 0 < min(scores) <= max(scores) < math.inf
        ]
        return statistics.median([statistics.stdev(map(math.log, scores)) for scores in repeated] or [0.0])
