"""The trials of one label, from the first proposal to the final stage."""

from collections import deque
from collections.abc import Iterator, Sequence

from ..selection import Candidate, choose
from ..spec.plan import Plan
from ..spec.space import STARTUP, Space
from ..store.ledger import Trial
from ..study.digest import digest
from ..study.fingerprints import configuration_key
from .history import History
from .rounds import LabelTrials, Request


class LabelSearch:
    """Trial `n` is proposed, and judged for pruning, on the results of exactly the trials up to `n - parallel`.

    That makes the search independent of timing and of interruptions, while `parallel` trials can be under way.
    """

    def __init__(self, plan: Plan, book: LabelTrials, space: Space, physics: Candidate | None = None) -> None:
        """With `physics`, the final stage goes to the careful choice of `choice.py`, and not to the lowest score."""
        label, parts, stored = book.label, book.parts, book.stored
        self.label, self._book, self._ledger, self._physics = label, book, book.ledger, physics
        self._space, self._sampler, self._total = space, plan.sampler(label), plan.trials(label)
        self.total = plan.label_fits(label)
        self._search, self._seeds = plan.sweep.search, plan.sweep.seeds
        self._origin = "grid" if self._sampler == "grid" else f"{self._sampler}:{self._search.seed}"
        self._wants_final = "data.final" in parts
        prune = self._search.prune
        self._first_seeds = min(prune.after, self._seeds) if prune else self._seeds
        searched = [trial for trial in stored if trial.stage == "search"]
        self._drawn = sum(trial.origin == self._origin for trial in searched)
        self.trials = self._grid(searched) if self._sampler == "grid" else self._still_wanted(searched)
        self._tried: set[str] | None = None
        self._history = History()
        self._begun = 0
        # The best complete trial among the first n, as far as all are settled.
        self._leaders: list[Trial | None] = [None]
        self._scores: dict[tuple[str, int], dict[int, float]] = {}  # of the trials under way
        self._undecided: deque[tuple[int, Trial]] = deque()
        self._mark()

    def requests(self) -> Iterator[Request]:
        """The remaining seeds of trials that survive pruning, and at most one new trial."""
        while self._undecided and self._can_see(self._undecided[0][0]):
            position, trial = self._undecided[0]
            if len(self._scores["search", trial.number]) < self._first_seeds:
                break
            self._undecided.popleft()
            if self._is_hopeless(position, trial):
                self.total -= self._seeds - self._first_seeds
                self._settle(trial, "pruned")
            else:
                yield trial, range(self._first_seeds, self._seeds)
        if self._begun < self._total:
            if self._begun == len(self.trials) and not self._propose():
                return
            trial = self.trials[self._begun]
            self._scores["search", trial.number] = {}
            if self._first_seeds < self._seeds:
                self._undecided.append((self._begun, trial))
            self._begun += 1
            yield trial, range(self._first_seeds)
        elif self._wants_final and len(self._leaders) > self._total and (chosen := self._leaders[-1]):
            self._wants_final = False
            final = self._book.final(self._chosen() or chosen)
            self._scores["final", final.number] = {}
            yield final, range(self._seeds)

    def deliver(self, trial: Trial, seed: int, score: float) -> bool:
        """True if this completes the trial."""
        scores = self._scores[trial.stage, trial.number]
        scores[seed] = score
        if len(scores) == self._seeds:
            self._settle(trial, "complete")
        return len(scores) == self._seeds

    def _settle(self, trial: Trial, state: str) -> None:
        scores = [score for _, score in sorted(self._scores.pop((trial.stage, trial.number)).items())]
        self._book.settle(trial, state, scores)
        while (settled := len(self._leaders) - 1) < self._begun:
            trial, leader = self.trials[settled], self._leaders[-1]
            if ("search", trial.number) in self._scores:
                break
            leads = trial.state == "complete" and (leader is None or trial.rank() < leader.rank())
            self._leaders.append(trial if leads else leader)

    def _visible(self, position: int) -> int:
        return max(position - self._search.parallel + 1, 0)

    def _can_see(self, position: int) -> bool:
        return len(self._leaders) > self._visible(position)

    def _is_hopeless(self, position: int, trial: Trial) -> bool:
        from .sampling import hopeless

        leader, prune = self._leaders[self._visible(position)], self._search.prune
        scores = [score for _, score in sorted(self._scores["search", trial.number].items())]
        return bool(leader and prune and hopeless(scores, leader, prune.p))

    def _propose(self) -> bool:
        from .sampling import point_key, suggest

        position = len(self.trials)
        learns = self._sampler != "random" and position >= STARTUP
        if learns and not self._can_see(position):
            return False
        if self._tried is None:
            self._tried = {point_key(trial.settings) for trial in self.trials}
        seed, seen = int(digest(self._search.seed, self.label, self._drawn)[:8], 16), self._visible(position)
        told, pending = (self._history.recall(self.trials, seen), self.trials[seen:]) if learns else ([], [])
        settings = suggest(self._space, self._sampler if learns else "random", seed, told, pending, self._tried)
        self._tried.add(point_key(settings))
        self._drawn += 1
        self.trials.append(self._book.new(self._origin, settings))
        self._ledger.save_trials(self.trials[-1:])
        return True

    def _grid(self, stored: Sequence[Trial]) -> list[Trial]:
        """Optuna's own grid sampler repeats and skips points across restarts, so the grid is enumerated here."""
        known, trials = {trial.configuration: trial for trial in stored if trial.origin == "grid"}, []
        for settings in self._space.grid():
            key = configuration_key(self._book.parts, "search", settings)
            trial = known.pop(key, None) or self._book.new(self._origin, settings)
            trial.active = trial.active and trial.settings == settings  # Otherwise `_mark` saves the new spelling.
            trial.settings = settings
            trials.append(trial)
        return trials

    def _still_wanted(self, stored: Sequence[Trial]) -> list[Trial]:
        return [t for t in stored if t.origin == self._origin and self._space.holds(t.settings)][: self._total]

    def _mark(self) -> None:
        """Record which trials the sweep file asks for now. The others stay in the ledger, out of every ranking."""
        if self._physics is None:  # Otherwise the search for a structure has withdrawn them, and has trials of its own.
            self._book.withdraw(kept=self.trials)
        changed = []
        for trial in self.trials:
            stale = trial.state == "complete" and len(trial.scores) != self._seeds
            if stale or not (trial.active and trial.revision):
                trial.active, trial.state = True, "pending" if stale else trial.state
                changed.append(trial)
        self._ledger.save_trials(changed)

    def _chosen(self) -> Trial | None:
        if self._physics is None:
            return None
        complete = [trial for trial in self.trials if trial.state == "complete"]
        position = choose({i: self._book.candidate(t, self._seeds) for i, t in enumerate(complete)}, self._physics)
        return None if position is None else complete[position]
