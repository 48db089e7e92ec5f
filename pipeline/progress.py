"""What a running command shows: a bar on a terminal, and plain lines anywhere else."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from wpgnn.findings import Finding

if TYPE_CHECKING:
    from .search.schedule import Schedule

PLAIN_INTERVAL = 4.0
"""The longest silence, in seconds."""
PULSE = 0.25
RECENT = 12
"""The pace is that of the last quarter of the fits, and of at least so many."""


def console(quiet: bool = False, stderr: bool = False) -> Console:
    """Users' names and paths pass through it, so nothing is read as markup."""
    return Console(quiet=quiet, stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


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


def time_left(history: Sequence[tuple[float, int]], now: float, fewest: int, most: int) -> str:
    """From when fits came in, and from how many may be left.

    A search moves on to other models, whose fits take another time. So the latest fits set the pace, and the wait
    since the last one counts. Where the number of fits is open, the estimate is a range.
    """
    (then, before), (_, count) = history[max(min(len(history) * 3 // 4, len(history) - RECENT), 0)], history[-1]
    pace = (now - then) / (count - before)
    soonest, latest = fewest * pace, most * pace
    return (
        f"about {duration(latest)} left"
        if latest < 1.5 * soonest + 2
        else f"{_roughly(soonest)} to {_roughly(latest)} left"
    )


def _roughly(seconds: float) -> str:
    return duration(seconds) if seconds < 60 else duration(60 * round(seconds / 60)).removesuffix(" 0 s")


class Display:
    def __init__(self, quiet: bool, stderr: bool = False) -> None:
        self._console, self._spoke = console(quiet, stderr), time.monotonic()
        self._live = self._console.is_terminal and not self._console.is_jupyter
        self._fits = ""
        self.findings: list[Finding] = []
        self._bar: Progress | None = None
        self._history: list[tuple[float, int]] = []  # when new fits came in, and how many had by then
        self._line = ""

    def say(self, text: str) -> None:
        self._spoke = time.monotonic()
        self._console.print(text)

    @contextlib.contextmanager
    def phase(self, doing: str, reached: Callable[[], str] = str) -> Iterator[None]:
        """While it lasts, a second thread says what is being done, what that has `reached`, and how long it has taken.

        A terminal has one line for that, which goes again. Anywhere else a line is added after each silence.
        """
        began, ended = time.monotonic(), threading.Event()

        def line() -> str:
            return f"{': '.join(filter(None, [doing, reached()]))} ({duration(time.monotonic() - began)})"

        def report() -> None:
            with contextlib.ExitStack() as shown, contextlib.suppress(OSError):
                status = None
                while not ended.wait(PULSE):
                    if self._live:
                        status = status or shown.enter_context(self._console.status(""))
                        status.update(Text(line()))
                    elif time.monotonic() - self._spoke >= PLAIN_INTERVAL:
                        self.say(line())

        (reporter := threading.Thread(target=report, daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            reporter.join()

    @contextlib.contextmanager
    def fitting(self, schedule: "Schedule") -> Iterator[None]:
        """The phase of the fits. A terminal has the bar for it."""
        self.update(schedule)
        with contextlib.nullcontext() if self._live else self.phase("Fitting", lambda: self._fits):
            yield

    def warn(self, finding: Finding) -> None:
        self.findings.append(finding)
        self.say(as_warning(finding))

    def update(self, schedule: "Schedule") -> None:
        now, fresh, left = time.monotonic(), schedule.finished - schedule.reused, schedule.total - schedule.finished
        if fresh > (self._history[-1][1] if self._history else 0):
            self._history.append((now, fresh))
        parts = [time_left(self._history, now, *schedule.fits_left())] if len(self._history) > 1 and left else []
        parts += filter(None, [schedule.stage])
        if schedule.best:
            lowest = schedule.best
            parts.append(f"lowest score {lowest.score:.4g} ({lowest.label}, trial {lowest.number})")
        self._fits = ", ".join([f"{schedule.finished}/{schedule.total} fits", *parts])
        if self._live:
            if self._bar is None:
                columns = BarColumn(), MofNCompleteColumn(), TextColumn("fits  {task.description}", markup=False)
                self._bar = Progress(*columns, console=self._console, transient=True, refresh_per_second=4)
                self._bar.add_task("", total=schedule.total)
                self._bar.start()
            task = self._bar.task_ids[0]
            self._bar.update(task, completed=schedule.finished, total=schedule.total, description=", ".join(parts))
        elif fresh and self._fits != self._line:
            is_first, is_last = not self._line, not left
            if is_first or is_last or now - self._spoke >= PLAIN_INTERVAL:
                self._line = self._fits
                self.say(self._line)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
