"""Where fits run: in this process, or on Ray."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from ..search.schedule import Job
    from ..worker.scoring import Payload

Finished = tuple["Job", dict[str, Any]]
"""A job, and the fields of its `worker.scoring.Scored`."""


class Executor(Protocol):
    @property
    def running(self) -> int:
        """Jobs that were submitted and have not been returned."""

    def assign(self, assignments: Mapping[str, "Payload"]) -> None:
        """For the jobs of these stages that are submitted from now on."""

    def has_room(self) -> bool: ...

    def submit(self, job: "Job") -> None: ...

    def collect(self) -> list[Finished]:
        """Wait briefly for results. A fit's own exception is a result, with the status `failed`."""
