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
from collections.abc import Callable
from pathlib import Path

from wpgnn.errors import InputError, WpgnnError

from ..guards import MLFLOW, ONE_THREAD
from ..redaction import redacted
from ..results.ledger import Ledger
from ..results.lock import is_running

SLOW_CALL = 0.25
SILENCE = 8.0
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "60"}


def tracking_uri(given: str | None) -> str | None:
    """`None` stands for the embedded store."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or None
    if uri and uri != "databricks" and ("://" not in uri or uri.startswith("file:")):
        raise InputError(f"{redacted(uri, uri)!r} is no MLflow store; expected a URI such as http://host:5000")
    return uri


class Tracker:
    def __init__(self, folder: Path, uri: str | None, say: Callable[[str], None]) -> None:
        self._remote, self._say = bool(uri) and not str(uri).startswith("sqlite:"), say
        self.store = redacted(uri, uri) if uri else str(folder.parent / "mlflow.db")
        self._calls: deque[float] = deque(maxlen=5)
        self._calling_since: float | None = None
        self._error: str | None = None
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
        self._send(json.dumps({"folder": str(folder.resolve()), "uri": uri}))  # Arguments would show it to all users.
        threading.Thread(target=self._listen, daemon=True).start()

    def finish(self, patient: bool = False) -> str | None:
        """Wait until the store is up to date, or say why it is not. A slow server is waited for only if `patient`."""
        self._send("finished")
        while not self._ended.wait(0.05):
            since, calls = self._calling_since, list(self._calls)
            if self._remote and not patient:
                if since and time.monotonic() - since > SILENCE:
                    return "it does not answer"
                if len(calls) == self._calls.maxlen and statistics.median(calls) > SLOW_CALL:
                    return "it answers slowly"
        return None if self._done else self._error or "the process that writes it ended early"

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]
        self._process.wait()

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
            self._done = "done" in event
            if self._done or event.get("last"):
                break
        self._ended.set()


def synchronize(folder: Path, given_uri: str | None) -> str:
    """Returns the store's name."""
    Ledger(folder).close()
    if is_running(folder):
        raise InputError(f"the sweep in {folder} is running, and keeps its own MLflow store up to date; try afterwards")
    with contextlib.closing(Tracker(folder, tracking_uri(given_uri), lambda _: None)) as tracker:
        if trouble := tracker.finish(patient=True):
            raise WpgnnError(f"MLflow at {tracker.store} is not up to date: {trouble}")
    return tracker.store
