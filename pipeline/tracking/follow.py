"""The process that mirrors a running sweep into MLflow. `tracker.py` starts it and is its only reader.

Its input is a line of JSON, and later the lines `fitted` and `finished`. When the input closes, the driver has
stopped or died, and this process tidies up and ends. Its output is a line of JSON for each event.
"""

import contextlib
import json
import os
import sqlite3
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

from filelock import FileLock

from wpgnn.errors import InputError, WpgnnError

from ..guards import environment, guarded_mlflow
from ..process import collect_garbage_seldom
from ..redaction import redacted
from ..store import sqlite_files
from ..store.ledger import Ledger
from . import embedded

if TYPE_CHECKING:
    from .mirror import Mirror

POLL = 1.0
RETRY = 3.0
LAST_WORDS = 2.5
"""Seconds for marking the running trials as stopped, once the driver has gone."""
FIRST_RETRIES, LATER_RETRIES = 1, 6  # Six take about two minutes.
_RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
_output = sys.stdout


def tell(**event: Any) -> None:
    with contextlib.suppress(OSError):  # The driver is gone.
        print(json.dumps(event), file=_output, flush=True)


class Paced:
    """A client that reports how long each call took, and is patient with a server once that has answered.

    MLflow's retries wait out a rate limit and heed `Retry-After`. But they would also spend minutes on a wrong address.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._retries = client, FIRST_RETRIES

    def __getattr__(self, name: str) -> Any:
        def call(*args: Any, **kwargs: Any) -> Any:
            began = time.monotonic()
            tell(calling=True)
            with environment({_RETRIES: os.environ.get(_RETRIES, str(self._retries))}):
                result = getattr(self._client, name)(*args, **kwargs)
            self._retries = LATER_RETRIES
            tell(took=time.monotonic() - began)
            return result

        return call


class Follower:
    """`run` writes the store, and another thread calls `finish` or `stop`."""

    def __init__(self, folder: Path, uri: str | None) -> None:
        self._folder, self._uri = folder, uri
        self._mirror: Mirror | None = None
        self._fitted = self._finished = self._stopped = False
        self._woken, self._ended = threading.Event(), threading.Event()

    def prepare(self) -> None:
        self._fitted = True
        self._woken.set()

    def finish(self) -> None:
        """The sweep is over, and the driver waits for the store to be complete."""
        self._finished = True
        self._woken.set()

    def stop(self) -> None:
        """The driver has gone. Returns when no trial shows as running, or when that has taken too long."""
        self._stopped = True
        self._woken.set()
        if self._mirror:
            self._ended.wait(LAST_WORDS)

    def run(self) -> None:
        while True:
            self._woken.clear()
            last, stopped, pause = self._finished, self._stopped, POLL
            try:
                if self._update(last, stopped):
                    break
            except Exception as error:
                self._mirror, pause = None, RETRY
                tell(error=_explained(error, self._folder, self._uri), last=last)
            if stopped:
                break
            self._woken.wait(pause)
        self._ended.set()

    def _update(self, last: bool, stopped: bool) -> bool:
        """Whether the store is complete."""
        if self._mirror is None:
            from . import mirror

            if not self._uri:
                embedded.open_store(self._folder.parent)  # This takes seconds, so it does not wait for the ledger.
            if not (last or _has_begun(self._folder)):
                return False
            self._mirror = mirror.Mirror(self._folder, self._uri, Paced)
        self._mirror.update_trials(live=not (last or stopped), interrupted=lambda: self._stopped and not stopped)
        if self._fitted and not (last or self._stopped):
            self._fitted = False
            self._mirror.prepare_summary()
        if not last or self._stopped:
            return False
        self._mirror.update_summary()
        tell(done=True)
        return True


def _explained(error: Exception, folder: Path, uri: str | None) -> str:
    """A damaged store fails in many ways, none of which says so."""
    if not (uri or isinstance(error, WpgnnError)):
        with contextlib.suppress(sqlite3.Error):
            if cause := embedded.damage(folder.parent):
                return f"it is damaged ({cause}), and has to be rebuilt from the ledgers"
    text = redacted(" ".join(str(error).split()), uri or "")
    return (text if isinstance(error, WpgnnError) else text[:300]) or type(error).__name__


def _has_begun(folder: Path) -> bool:
    try:
        Ledger(folder).close()
    except InputError:
        return False
    return True


def _private_input() -> TextIO:
    """Take the pipe away from standard input.

    On Windows, a library such as NumPy inspects standard input as it loads, and hangs while a thread is reading it.
    """
    pipe = open(os.dup(0), encoding="utf-8")  # noqa: SIM115 (it is read for as long as the process lives)
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def _end(databases: list[str]) -> NoReturn:
    """Leave each database whole, even if the driver was killed. A new program ends any write that is under way."""
    os.execv(sys.executable, [sys.executable, "-P", "-m", sqlite_files.__name__, *databases])


def main() -> None:
    collect_garbage_seldom()
    pipe = _private_input()
    request = json.loads(pipe.readline())
    folder = Path(request["folder"])
    follower = Follower(folder, request["uri"])

    def listen() -> None:
        for line in pipe:
            (follower.prepare if line.strip() == "fitted" else follower.finish)()
        follower.stop()
        _end(request["databases"])

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    if hasattr(os, "nice"):
        os.nice(5)
    with contextlib.redirect_stdout(sys.stderr), guarded_mlflow(), FileLock(folder / ".mirror.lock"):
        follower.run()
    listener.join()


if __name__ == "__main__":
    main()
