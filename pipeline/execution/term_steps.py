"""The steps of a search for terms, done by the workers and kept in the ledger, so that a resumed search replays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wpgnn.discovery.effects import EFFECTS
from wpgnn.errors import WpgnnError

from ..search.schedule import Job
from ..store.ledger import Ledger
from ..study.digest import digest
from . import Executor

STAGE = "terms"


class StepFailedError(WpgnnError):
    pass


class TermSteps:
    """`study` is a fingerprint of the problem. `executor` is called only when there is something to do."""

    def __init__(self, ledger: Ledger, study: str, executor: Callable[[], Executor]) -> None:
        self._ledger, self._executor = ledger, executor
        self._study = digest(study, [(effect.formula, dict(effect.states)) for effect in EFFECTS])

    def __call__(self, tasks: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
        jobs = [Job(STAGE, digest(self._study, task), 0, "a step of the search for terms", task) for task in tasks]
        if waiting := [job for job in jobs if not self._ledger.fits(job.configuration, 1)]:
            self._run(waiting)
        return [self._ledger.fits(job.configuration, 1)[0].details["result"] for job in jobs]

    def _run(self, waiting: list[Job]) -> None:
        executor, failures = self._executor(), []
        while waiting or executor.running:
            while waiting and executor.has_room():
                executor.submit(waiting.pop(0))
            for job, scored in executor.collect():
                if "result" in scored:
                    self._ledger.save_fit(job.configuration, job.seed, scored, None)
                else:
                    failures.append(scored["message"])
        if failures:
            raise StepFailedError(failures[0])
