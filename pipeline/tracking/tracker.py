"""The driver's handle on the process that writes MLflow.

A process of its own keeps MLflow's import, its global state and any hung request away from the scheduling loop.
"""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from wpgnn.errors import InputError, WpgnnError

from ..guards import MLFLOW, ONE_THREAD
from ..redaction import redacted
from ..store import ledger, sqlite_files
from ..store.lock import is_running
from . import embedded
from .addresses import tracking_uri

SLOW_CALL = 0.25
SILENCE = 8.0
TIDY_UP = 4.0
"""Seconds that the process gets to leave the store in order when the sweep is interrupted."""
ATTEMPTS = 3
"""How often a patient caller lets the store fail."""
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}


class Tracker:
    def __init__(self, folder: Path, uri: str | None, say: Callable[[str], None]) -> None:
        self._remote, self._say = bool(uri) and not str(uri).startswith("sqlite:"), say
        self.store = redacted(uri, uri) if uri else str(folder.parent / embedded.FILE)
        self._calls: deque[float] = deque(maxlen=5)
        self._calling_since: float | None = None
        self._error: str | None = None
        self._failures = 0  # since the sweep finished
        self._ended = threading.Event()
        self._done = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.follow"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_IMPATIENT | dict(os.environ) | MLFLOW | ONE_THREAD,
            text=True,
            start_new_session=True,
        )
        folder = folder.resolve()
        self._databases = [folder / ledger.FILE, embedded.database(folder.parent)]
        request = {"folder": str(folder), "uri": uri, "databases": list(map(str, self._databases))}
        self._send(json.dumps(request))  # Arguments would show the URI's password to all users.
        threading.Thread(target=self._listen, daemon=True).start()

    def prepare(self) -> None:
        """The last fit is in. The process can package the best model while the report is being drawn."""
        self._send("fitted")

    def finish(self, patient: bool = False) -> str | None:
        """Wait until the store is up to date, or say why it is not. A slow server is waited for only if `patient`."""
        self._send("finished")
        attempts = ATTEMPTS if patient and self._remote else 1
        while not self._ended.wait(0.05) and self._failures < attempts:
            since, calls = self._calling_since, list(self._calls)
            if self._remote and not patient:
                if since and time.monotonic() - since > SILENCE:
                    return "it does not answer"
                if len(calls) == self._calls.maxlen and statistics.median(calls) > SLOW_CALL:
                    return "it answers slowly"
        return None if self._done else self._error or "the process that writes it ended early"

    def close(self) -> None:
        """End the process, and leave the ledger and the embedded store each whole in its one file."""
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self._done else TIDY_UP)
        self._process.kill()
        self._process.wait()
        for database in self._databases:
            sqlite_files.consolidate(database)

    def _send(self, line: str) -> None:
        with contextlib.suppress(OSError):
            print(line, file=self._process.stdin, flush=True)

    def _listen(self) -> None:
        for line in self._process.stdout or ():
            event = json.loads(line) if line.startswith("{") and line.endswith("}\n") else {}
            self._calling_since = time.monotonic() if "calling" in event else None
            if "took" in event:
                self._calls.append(event["took"])
            if "error" in event:
                if self._error is None and not event["last"]:
                    self._say(
                        f"MLflow at {self.store} is failing; the sweep goes on, and it catches up when it is back."
                    )
                self._error = event["error"]
                self._failures += event["last"]
            if "done" in event:
                self._done = True
                break
        self._process.stdout.close()  # type: ignore[union-attr]
        self._ended.set()


def synchronize(folder: Path, given_uri: str | None) -> str:
    """Bring a store up to date with a sweep's ledger, and return the store's name.

    A damaged embedded store is set aside, and rebuilt from the ledgers of all the sweeps that share it.
    """
    ledger.Ledger(folder).close()
    if is_running(folder):
        raise InputError(f"the sweep in {folder} is running, and keeps its own MLflow store up to date; try afterwards")
    uri, out = tracking_uri(given_uri), folder.resolve().parent
    if not uri and (cause := embedded.damage(out)):
        others = [other for other in embedded.sweep_folders(out) if other != folder.resolve()]
        if running := next(filter(is_running, others), None):
            raise InputError(f"{embedded.database(out)} is damaged; try again when the sweep in {running} has ended")
        print(f"{embedded.database(out)} was damaged ({cause}). It is kept as {embedded.set_aside(out).name}.")
        fill_embedded_store(others, print)
    return _catch_up(folder, uri)


def fill_embedded_store(folders: Iterable[Path], say: Callable[[str], None]) -> None:
    """Write several sweeps into the store beside them. One that fails does not keep the others out."""
    for folder in folders:
        say(f"Writing {folder.name} into MLflow from its ledger.")
        try:
            _catch_up(folder, None)
        except WpgnnError as error:
            say(f"Warning: {error}")


def _catch_up(folder: Path, uri: str | None) -> str:
    with contextlib.closing(Tracker(folder, uri, lambda _: None)) as tracker:
        if trouble := tracker.finish(patient=True):
            raise WpgnnError(f"MLflow at {tracker.store} is not up to date: {trouble}")
    return tracker.store
