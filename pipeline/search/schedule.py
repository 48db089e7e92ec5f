"""The queue of fits: all labels' requests, less what the ledger holds already."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..spec.plan import Plan
from ..spec.space import Space
from ..store.ledger import Fit, Ledger, Trial
from . import strengths
from .engine import Search
from .full import FullSearch
from .growth import MOST_ROUNDS, Growth, pilot_label
from .race import Race, fits_of_race
from .structures import fixed_by, has_network
from .trials import LabelTrials


@dataclass(frozen=True)
class Job:
    stage: str
    configuration: str
    seed: int
    label: str
    settings: Mapping[str, Any]
    time_limit: float | None = None

    @property
    def key(self) -> tuple[str, int]:
        return self.configuration, self.seed


class Schedule:
    """With `structure: auto`, one search finds the structure, and then each label's tunes its settings for it."""

    def __init__(self, plan: Plan, parts: Mapping[str, str], ledger: Ledger) -> None:
        self._plan, self._ledger, self._time_limit = plan, ledger, plan.sweep.time_limit
        for label in {trial.label for trial in ledger.trials()} - set(plan.spaces):
            LabelTrials(label, plan, parts, ledger).withdraw()
        self._trials = {label: LabelTrials(label, plan, parts, ledger) for label in plan.spaces}
        for label, own in self._trials.items():
            if plan.auto_structure or plan.races(label):
                own.withdraw()
        self._growth: Growth | None = None
        self._searches: deque[Search] = deque()
        if plan.auto_structure:
            self._growth = Growth(self._trials[pilot_label(plan)], ledger.get("plan"))
            self._searches.append(self._growth)
        else:
            self._searches.extend(self._tuning(label) for label in plan.spaces)
        self._ready: deque[Job] = deque()
        self._waiting: dict[tuple[str, int], list[tuple[Search, Trial, int]]] = {}
        self._began = time.time()
        self.finished = 0
        self.reused = 0
        self.best: Trial | None = None

    @property
    def total(self) -> int:
        later = sum(map(self._plan.label_fits, self._plan.spaces)) if self._growth else 0
        return later + sum(search.total for search in self._searches)

    @property
    def stage(self) -> str:
        """In words, while the structure is sought."""
        return f"structure round {max(self._growth.round, 1)} of at most {MOST_ROUNDS}" if self._growth else ""

    def fits_left(self) -> tuple[int, int]:
        """The fewest and the most. If the structure ends without a network, there is nothing to tune."""
        plan, left = self._plan, [search.fits_left() for search in self._searches]
        for label in plan.spaces if self._growth else ():
            fits, final = plan.label_fits(label), bool(plan.sweep.data.final)
            fewest, most = (
                fits_of_race(plan.trials(label), plan.sweep.seeds, final) if plan.races(label) else (fits, fits)
            )
            left.append((fewest if self._growth and self._growth.has_network else 0, most))
        return sum(own[0] for own in left), sum(own[1] for own in left)

    def next_job(self) -> Job | None:
        """`None` if nothing can start before another fit finishes. Labels take turns."""
        idle = 0
        while not self._ready and idle < len(self._searches):
            search = self._searches[0]
            self._searches.rotate(-1)
            idle += 1
            for trial, seeds in search.requests():
                self._request(search, trial, seeds)
                idle = 0
            if self._growth and self._growth.done:
                self._searches.extend(self._tuning(label, self._growth) for label in self._plan.spaces)
                self._growth, idle = None, 0
        return self._ready.popleft() if self._ready else None

    def _tuning(self, label: str, growth: Growth | None = None) -> Search:
        plan, space, first = self._plan, self._plan.spaces[label], None
        if growth:
            samples = self._ledger.get("plan")["physics"]["samples"]
            found = {key: value for key, value in growth.structure.items() if key not in space.searched}
            space = Space(found | space.fixed, space.searched)
            if not plan.sweep.methods:
                space = strengths.narrowed(space, growth.cost, samples)
            first = strengths.mild(space, growth.cost, samples)
            first |= fixed_by(space, first)
            if not (has_network(growth.structure) or plan.sweep.prior.learned) and plan.races(label):
                space = Space(first, {})
        if plan.races(label):
            return Race(self._trials[label], space, first, untuned=bool(growth and growth.own.label == label))
        return FullSearch(self._trials[label], space)

    def record(self, job: Job, scored: Mapping[str, Any]) -> None:
        self._ledger.save_fit(job.configuration, job.seed, scored, self._time_limit)
        for search, trial, seed in self._waiting.pop(job.key):
            if seed != job.seed:
                self._ledger.copy_fit(job.configuration, job.seed, seed)
            self._deliver(search, trial, seed, scored["score"])

    def _request(self, search: Search, trial: Trial, seeds: range) -> None:
        stored = {fit.seed: fit for fit in self._ledger.fits(trial.configuration, seeds.stop) if self._stands(fit)}
        random = trial.settings.get("network.neurons") != 0 or bool(self._plan.sweep.prior.learned)
        for seed in seeds:
            own = seed if random or seed in stored else 0  # With no random weights, one fit stands for all seeds.
            if own in stored:
                if own != seed:
                    self._ledger.copy_fit(trial.configuration, own, seed)
                self.reused += stored[own].finished < self._began
                self._deliver(search, trial, seed, stored[own].score)
                continue
            job = Job(trial.stage, trial.configuration, own, trial.label, trial.settings, self._time_limit)
            if job.key not in self._waiting:
                self._ready.append(job)
            self._waiting.setdefault(job.key, []).append((search, trial, seed))

    def _stands(self, fit: Fit) -> bool:
        """A failure says nothing about the configuration, nor does a time limit that has since been raised."""
        if fit.status == "timeout":
            return self._time_limit is not None and self._time_limit <= (fit.time_limit or 0)
        return fit.status != "failed"

    def _deliver(self, search: Search, trial: Trial, seed: int, score: float) -> None:
        self.finished += 1
        complete = search.deliver(trial, seed, score)
        if complete and trial.stage == "search" and (self.best is None or trial.rank() < self.best.rank()):
            self.best = trial
