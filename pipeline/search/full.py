"""A search in which every trial gets all its seeds, unless it is pruned."""

from collections.abc import Sequence
from functools import partial

from ..spec.space import STARTUP, Space
from ..store.ledger import Trial
from ..study.digest import digest
from .engine import Search, Task, at_once
from .history import History
from .trials import LabelTrials


class FullSearch(Search):
    """Trial `n` is proposed, and judged for pruning, on the results of exactly the trials up to `n - parallel`.

    So `parallel` trials can be under way, and no round waits for its slowest fit.
    """

    def __init__(self, own: LabelTrials, space: Space) -> None:
        plan, label = own.plan, own.label
        super().__init__(own, plan.sweep.seeds, plan.label_fits(label))
        self._space, self._search = space, plan.sweep.search
        self._sampler, self._count = plan.sampler(label), plan.trials(label)
        self._origin = "grid" if self._sampler == "grid" else f"{self._sampler}:{self._search.seed}"
        self._first_seeds = min(self._search.prune.after, self.seeds) if self._search.prune else self.seeds
        stored = [trial for trial in own.stored if (trial.stage, trial.origin) == ("search", self._origin)]
        self._drawn, self._history = len(stored), History()
        self.trials = self._grid(stored) if self._sampler == "grid" else self._still_wanted(stored)
        self._tried: set[str] = set()
        self._leaders: list[Trial | None] = [None]  # the best complete one among the first n, as far as all are settled
        self._mark()

    def tasks(self) -> list[Task]:
        return [self._pruning(), self._proposing()]

    def _proposing(self) -> Task:
        for position in range(self._count):
            if position == len(self.trials):
                if learns := self._sampler != "random" and position >= STARTUP:
                    yield partial(self._are_settled, self._visible(position))
                self._propose(learns)
            self.fit([(self.trials[position], self._first_seeds)])
            yield at_once  # Labels take turns.
        yield partial(self._are_settled, self._count)
        yield from self.final_stage(self.trials)

    def _pruning(self) -> Task:
        if not self._search.prune or self._first_seeds == self.seeds:
            return
        from .sampling import hopeless

        for position in range(self._count):
            yield partial(self._can_be_judged, position)
            trial, leader = self.trials[position], self._leaders[self._visible(position)]
            if leader and hopeless(self.scores(trial), leader, self._search.prune.p):
                self.expected -= self.seeds - self._first_seeds
                self.settle(trial, "pruned")
            else:
                self.fit([(trial, self.seeds)])

    def _visible(self, position: int) -> int:
        return max(position - self._search.parallel + 1, 0)

    def _can_be_judged(self, position: int) -> bool:
        begun = position < len(self.trials) and len(self.scores(self.trials[position])) == self._first_seeds
        return begun and self._are_settled(self._visible(position))

    def _are_settled(self, count: int) -> bool:
        """The first `count` trials."""
        while len(self._leaders) <= count:
            trial, leader = self.trials[len(self._leaders) - 1], self._leaders[-1]
            if trial.place not in self.settled:
                return False
            leads = trial.state == "complete" and (leader is None or trial.rank() < leader.rank())
            self._leaders.append(trial if leads else leader)
        return True

    def _propose(self, learns: bool) -> None:
        from .sampling import point_key, suggest

        self._tried |= {point_key(trial.settings) for trial in (self.trials[-1:] if self._tried else self.trials)}
        seed, seen = (
            int(digest(self._search.seed, self.own.label, self._drawn)[:8], 16),
            self._visible(len(self.trials)),
        )
        told, pending = (self._history.recall(self.trials, seen), self.trials[seen:]) if learns else ([], [])
        settings = suggest(self._space, self._sampler if learns else "random", seed, told, pending, self._tried)
        self._drawn += 1
        self.trials.append(self.own.new(self._origin, settings))
        self.own.ledger.save_trials(self.trials[-1:])

    def _still_wanted(self, stored: Sequence[Trial]) -> list[Trial]:
        """A trial's key changes with the code of a user's own method."""
        held = (trial for trial in stored if self._space.holds(trial.settings))
        return [trial for trial in held if trial.configuration == self.own.key("search", trial.settings)][: self._count]

    def _grid(self, stored: Sequence[Trial]) -> list[Trial]:
        """Optuna's own grid sampler repeats and skips points across restarts, so the grid is enumerated here."""
        known, trials = {trial.configuration: trial for trial in stored}, []
        for settings in self._space.grid():
            key = self.own.key("search", settings)
            trial = known.pop(key, None) or self.own.new(self._origin, settings)
            trial.active = trial.active and trial.settings == settings  # Otherwise `_mark` saves the new spelling.
            trial.settings = settings
            trials.append(trial)
        return trials

    def _mark(self) -> None:
        """Record which trials the sweep file asks for now. The others stay in the ledger, out of every ranking."""
        if not self.plan.auto_structure:  # The search for a structure has withdrawn them, and has trials of its own.
            self.own.withdraw(kept=self.trials)
        changed = []
        for trial in self.trials:
            stale = trial.state == "complete" and len(trial.scores) != self.seeds
            if stale or not (trial.active and trial.revision):
                trial.active, trial.state = True, "pending" if stale else trial.state
                changed.append(trial)
        self.own.ledger.save_trials(changed)
