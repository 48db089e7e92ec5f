"""`--workers 0`: one fit after another, in the driver itself."""

from collections.abc import Mapping

from ..search.schedule import Job
from ..worker.scoring import Payload, attempt
from . import Finished


class InProcess:
    def __init__(self, assignments: Mapping[str, Payload]) -> None:
        self._assignments = dict(assignments)
        self._job: Job | None = None
        self.running = 0

    def assign(self, assignments: Mapping[str, Payload]) -> None:
        self._assignments |= assignments

    def has_room(self) -> bool:
        return self._job is None

    def submit(self, job: Job) -> None:
        self._job, self.running = job, 1

    def collect(self) -> list[Finished]:
        job, self._job, self.running = self._job, None, 0
        return [(job, attempt(self._assignments[job.stage], job.settings, job.seed, job.time_limit))] if job else []
