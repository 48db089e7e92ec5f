"""The queue of fits: all labels' requests, less what the ledger holds already."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..results.ledger import Fit, Ledger, Trial
from ..spec.plan import Plan
from .label import LabelSearch


@dataclass(frozen=True)
class Job:
    stage: str
    configuration: str
    seed: int
    label: str
    settings: dict[str, Any]

    @property
    def key(self) -> tuple[str, int]:
        return self.configuration, self.seed


class Schedule:
    def __init__(self, plan: Plan, parts: Mapping[str, str], ledger: Ledger) -> None:
        self._planned, self._ledger, self._time_limit = plan.fits(), ledger, plan.sweep.time_limit
        stored = ledger.trials()
        dropped = [trial for trial in stored if trial.active and trial.label not in plan.spaces]
        for trial in dropped:
            trial.active = False
        ledger.save_trials(dropped)
        self._searches = deque(
            LabelSearch(plan, label, parts, ledger, [t for t in stored if t.label == label]) for label in plan.spaces
        )
        self._ready: deque[Job] = deque()
        self._waiting: dict[tuple[str, int], list[tuple[LabelSearch, Trial]]] = {}
        self.finished = 0
        self.reused = 0
        self.best: Trial | None = None

    @property
    def total(self) -> int:
        return self._planned - sum(search.spared for search in self._searches)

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
        return self._ready.popleft() if self._ready else None

    def record(self, job: Job, scored: Mapping[str, Any]) -> None:
        self._ledger.save_fit(job.configuration, job.seed, scored, self._time_limit)
        for search, trial in self._waiting.pop(job.key):
            self._deliver(search, trial, job.seed, scored["score"])

    def _request(self, search: LabelSearch, trial: Trial, seeds: range) -> None:
        stored = {fit.seed: fit for fit in self._ledger.fits(trial.configuration, seeds.stop) if self._stands(fit)}
        for seed in seeds:
            job = Job(trial.stage, trial.configuration, seed, trial.label, trial.settings)
            if seed in stored:
                self.reused += 1
                self._deliver(search, trial, seed, stored[seed].score)
                continue
            if job.key not in self._waiting:
                self._ready.append(job)
            self._waiting.setdefault(job.key, []).append((search, trial))

    def _stands(self, fit: Fit) -> bool:
        """A failure says nothing about the configuration, nor does a time limit that has since been raised."""
        if fit.status == "timeout":
            return self._time_limit is not None and self._time_limit <= (fit.time_limit or 0)
        return fit.status != "failed"

    def _deliver(self, search: LabelSearch, trial: Trial, seed: int, score: float) -> None:
        self.finished += 1
        complete = search.deliver(trial, seed, score)
        if complete and trial.stage == "search" and (self.best is None or trial.rank() < self.best.rank()):
            self.best = trial
