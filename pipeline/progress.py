"""What a running sweep shows: a bar on a terminal, and plain lines anywhere else."""

import time
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from wpgnn.findings import Finding

if TYPE_CHECKING:
    from .search.schedule import Schedule

PLAIN_INTERVAL = 10.0


def console(quiet: bool = False) -> Console:
    """Users' names and paths pass through it, so nothing is read as markup."""
    return Console(quiet=quiet, markup=False, highlight=False, emoji=False, soft_wrap=True)


def as_warning(finding: Finding) -> str:
    return f"Warning: {finding}"


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return (
        f"{minutes // 60} h {minutes % 60} min"
        if minutes >= 60
        else f"{minutes} min {seconds} s"
        if minutes
        else f"{seconds} s"
    )


class Display:
    def __init__(self, quiet: bool) -> None:
        self._console = console(quiet=quiet)
        self.findings: list[Finding] = []
        self._bar: Progress | None = None
        self._first: tuple[float, int] | None = None  # when the first new fit came in, and how many had by then
        self._printed, self._line = -PLAIN_INTERVAL, ""

    def say(self, text: str) -> None:
        self._console.print(text)

    def warn(self, finding: Finding) -> None:
        self.findings.append(finding)
        self.say(as_warning(finding))

    def update(self, schedule: "Schedule") -> None:
        now, fresh, left = time.monotonic(), schedule.finished - schedule.reused, schedule.total - schedule.finished
        if fresh and self._first is None:
            self._first = now, fresh
        parts = []
        if self._first and fresh > self._first[1] and left:
            parts.append(f"{duration(left * (now - self._first[0]) / (fresh - self._first[1]))} left")
        if schedule.best:
            lowest = schedule.best
            parts.append(f"lowest score {lowest.score:.4g} ({lowest.label}, trial {lowest.number})")
        if self._console.is_terminal and not self._console.is_jupyter:
            if self._bar is None:
                columns = BarColumn(), MofNCompleteColumn(), TextColumn("fits  {task.description}", markup=False)
                self._bar = Progress(*columns, console=self._console, transient=True, refresh_per_second=4)
                self._bar.add_task("", total=schedule.total)
                self._bar.start()
            task = self._bar.task_ids[0]
            self._bar.update(task, completed=schedule.finished, total=schedule.total, description=", ".join(parts))
        elif fresh and (now - self._printed >= PLAIN_INTERVAL or not left):
            line = ", ".join([f"{schedule.finished}/{schedule.total} fits", *parts])
            if line != self._line:
                self.say(line)
            self._printed, self._line = now, line

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
