"""One Ray task for each configuration and seed. Data go out through Ray and results come back as values."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle

from wpgnn.errors import InputError, WpgnnError

from ..search.schedule import Job
from ..user_code import by_value
from ..worker.scoring import Payload, Scored
from ..worker.task import GRACE, release
from . import Finished

ATTEMPTS = 3
QUEUED_PER_CPU = 2
"""So that a worker's next fit is already waiting for it, even while the driver is busy."""
PATIENCE = 10.0


@dataclass
class _Task:
    job: Job
    submitted: float
    attempt: int
    overran: int  # earlier attempts that died later than the time limit


def _task_function() -> Callable[..., Any]:
    """A nested function travels by value, so it runs on a node whose wpgnn is different or missing, and can say so."""

    def fit(expected: str, payload: list[Any], settings: dict[str, Any], seed: int, time_limit: float | None) -> Any:
        import socket

        import ray

        try:
            from ..worker import task

            found = task.release()
        except Exception as error:
            found = f"no working wpgnn ({error})"
        if found != expected:
            return f"the node {socket.gethostname()} ({ray.util.get_node_ip_address()}) has {found}"
        return task.run(payload[0].hex(), lambda: ray.get(payload[0]), settings, seed, time_limit)

    return fit


def pickled(assignments: Mapping[str, Payload]) -> dict[str, bytes]:
    methods = [method for own in assignments.values() for method in getattr(own, "methods", {}).values()]
    try:
        with by_value(methods):
            return {stage: cloudpickle.dumps(assignment) for stage, assignment in assignments.items()}
    except Exception as error:
        raise InputError(f"the physics or a method cannot be sent to workers ({error}); use --workers 0") from None


class OnRay:
    """Tasks are never cancelled: Ray aborts the driver if one finishes at that moment. Disconnecting ends them."""

    def __init__(
        self,
        ray: Any,
        payloads: Mapping[str, bytes],
        workers: int | None,
        say: Callable[[str], None],
    ) -> None:
        self._ray, self._workers, self._say = ray, workers, say
        self._payloads = {stage: ray.put(payload) for stage, payload in payloads.items()}
        # Ray's own retries are unlimited after an out-of-memory kill, so the driver retries instead.
        self._function = ray.remote(num_cpus=1, max_retries=0)(_task_function())
        self._tasks: dict[Any, _Task] = {}
        self._cpus, self._counted, self._quiet_since, self._warned = 0, -float("inf"), time.monotonic(), False

    @property
    def running(self) -> int:
        return len(self._tasks)

    def assign(self, assignments: Mapping[str, Payload]) -> None:
        self._payloads |= {stage: self._ray.put(payload) for stage, payload in pickled(assignments).items()}

    def has_room(self) -> bool:
        if time.monotonic() - self._counted > 2:
            self._cpus, self._counted = int(self._ray.cluster_resources().get("CPU", 0)), time.monotonic()
        capped = self._workers is not None and self._workers < self._cpus
        return self.running < (self._workers if capped and self._workers else QUEUED_PER_CPU * max(self._cpus, 1))

    def submit(self, job: Job, attempt: int = 1, overran: int = 0) -> None:
        task = self._function.remote(release(), [self._payloads[job.stage]], job.settings, job.seed, job.time_limit)
        self._tasks[task] = _Task(job, time.monotonic(), attempt, overran)

    def collect(self) -> list[Finished]:
        ready, _ = self._ray.wait(list(self._tasks), timeout=0.25)
        if not ready:
            self._notice_starvation()
            return []
        self._quiet_since, self._warned = time.monotonic(), False
        ready, _ = self._ray.wait(list(self._tasks), num_returns=len(self._tasks), timeout=0)
        results = [(self._tasks[reference].job, self._result(reference)) for reference in ready]
        return [(job, result) for job, result in results if result is not None]

    def _result(self, reference: Any) -> dict[str, Any] | None:
        task = self._tasks.pop(reference)
        try:
            result = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            return self._after_loss(task, error)
        if isinstance(result, str):
            raise WpgnnError(f"{result}, and the driver has {release()}. Install the same on every node")
        return dict(result)

    def _after_loss(self, task: _Task, error: Exception) -> dict[str, Any] | None:
        """A worker that overruns kills itself, which looks like any other death. Twice is taken as proof."""
        limit = task.job.time_limit
        overran = task.overran + bool(limit and time.monotonic() - task.submitted > limit + GRACE)
        if overran == 2:
            return vars(Scored("timeout", message=f"killed after {limit:g} s"))
        cause = getattr(error, "cause", error)
        why = f"{type(cause).__name__}: {' '.join(str(cause).split())[:300]}"
        if task.attempt == ATTEMPTS:
            return vars(Scored("failed", message=f"its worker was lost {ATTEMPTS} times; {why}"))
        self._say(f"Lost a worker ({type(cause).__name__}); trying {task.job.label}, seed {task.job.seed} again.")
        self.submit(task.job, task.attempt + 1, overran)
        return None

    def _notice_starvation(self) -> None:
        if self._warned or time.monotonic() - self._quiet_since < PATIENCE:
            return
        if not self._cpus:
            self._say("No workers: the Ray cluster has no CPUs. Waiting for a node to join; Ctrl-C loses nothing.")
            self._warned = True
        elif time.monotonic() - self._quiet_since > 6 * PATIENCE:
            self._say(
                f"No fit has finished for a minute. Either they are long, or others hold the {self._cpus} CPU(s)."
            )
            self._warned = True
