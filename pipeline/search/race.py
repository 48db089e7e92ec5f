"""A raced search: every trial gets one seed, and more only while it can still win."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from ..selection import AS_NEAR, Candidate, choose
from ..spec.space import STARTUP, Settings, Space
from ..store.ledger import Trial
from ..study.digest import digest
from .engine import Round, Search, Task
from .history import History
from .trials import LabelTrials

SEED_DEVIATIONS = 1.3
"""A trial stays in the race if its remaining seeds, this many standard deviations lucky, would make it the best."""
WORTH_WINNING = 0.02


class Race(Search):
    def __init__(self, own: LabelTrials, space: Space, physics: Candidate | None, first: Settings | None) -> None:
        super().__init__(own, own.plan.sweep.seeds, own.plan.label_fits(own.label), physics)
        self._space, self._first = space, first

    def tasks(self) -> list[Task]:
        return [self._racing()]

    def _racing(self) -> Task:
        trials: list[Trial] = []
        yield from self._first_seeds(trials)
        while wanted := self._next_heat(trials):
            yield self.fit(wanted)
        for trial in trials:
            if trial.place not in self.settled:
                self.settle(trial, "pruned")
        yield from self.final_stage(trials)

    def _first_seeds(self, trials: list[Trial]) -> Task:
        """Proposals come `search.parallel` at a time, and each batch sees the first seeds of all before it."""
        label, search, history = self.own.label, self.plan.sweep.search, History()
        total, origin = self.plan.trials(label), f"raced {self.plan.sampler(label)}:{search.seed}"
        earlier = [t for t in self.own.stored if (t.stage, t.origin) == ("search", origin)]
        # A plain search goes on from its stored proposals, which another Optuna might not repeat.
        proposed = [] if self._first else [t.settings for t in earlier if self._space.holds(t.settings)]
        drawn = 0
        while drawn < total:
            told = history.recall([replace(trial, scores=self.scores(trial)[:1]) for trial in trials], len(trials))
            batch: list[Trial] = []
            for _ in range(min(search.parallel if drawn else STARTUP, total - drawn)):
                settings = proposed[drawn] if drawn < len(proposed) else self._propose(drawn, told, batch, trials)
                drawn += 1
                if (trial := self.own.trial(origin, settings)) not in trials + batch:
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
        complete = self._complete(trials)
        best = min((statistics.fmean(self.scores(trial)) for trial in complete), default=math.inf)
        deviation = self._seed_deviation(trials)

        def can_win(scores: Sequence[float]) -> bool:
            margin = SEED_DEVIATIONS * deviation * math.sqrt(1 / len(scores) - 1 / self.seeds)
            return statistics.fmean(scores) * math.exp(-margin) < (1 - WORTH_WINNING) * best

        hopeful = [trial for trial in trials if can_win(self.scores(trial))]
        leader = min(complete + hopeful if complete else trials, key=lambda t: replace(t, scores=self.scores(t)).rank())
        favourites = [t for t in (leader, self._challenger(trials, complete)) if t and t not in complete]
        if favourites:
            return [(trial, 2 if len(self.scores(trial)) == 1 else self.seeds) for trial in favourites]
        return [(trial, len(self.scores(trial)) + 1) for trial in hopeful]

    def _complete(self, trials: Sequence[Trial]) -> list[Trial]:
        return [trial for trial in trials if len(self.scores(trial)) == self.seeds]

    def _challenger(self, trials: Sequence[Trial], complete: Sequence[Trial]) -> Trial | None:
        """The careful choice among all trials, unless that among the complete ones is as good."""
        chosen, settled = self._chosen(trials), self._chosen(complete)
        if chosen and settled:
            new, old = self.candidate(chosen), self.candidate(settled)
            if old.departure <= AS_NEAR * new.departure and new.score >= (1 - WORTH_WINNING) * old.score:
                return None
        return chosen

    def _chosen(self, trials: Sequence[Trial]) -> Trial | None:
        if self.physics is None:
            return None
        position = choose(dict(enumerate(map(self.candidate, trials))), self.physics)
        return None if position is None else trials[position]

    def _seed_deviation(self, trials: Sequence[Trial]) -> float:
        """Of the logarithm of a score: the median over the trials that have several seeds."""
        repeated = [
            scores
            for scores in map(self.scores, trials)
            if len(scores) > 1 and 0 < min(scores) <= max(scores) < math.inf
        ]
        return statistics.median([statistics.stdev(map(math.log, scores)) for scores in repeated] or [0.0])
