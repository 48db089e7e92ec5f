"""The process that mirrors a running sweep into MLflow. `tracker.py` starts it and is its only reader.

Its input is a line of JSON, and later a line that says the sweep has finished. When the input closes, the driver is
gone, and so is this process. Its output is a line of JSON for each event.
"""

import contextlib
import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..guards import guarded_mlflow
from ..redaction import redacted

POLL = 1.0
RETRY = 3.0
_output = sys.stdout


def tell(**event: Any) -> None:
    print(json.dumps(event), file=_output, flush=True)


class Timed:
    """A client that reports how long each call took."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def __getattr__(self, name: str) -> Any:
        def call(*args: Any, **kwargs: Any) -> Any:
            began = time.monotonic()
            tell(calling=True)
            result = getattr(self._client, name)(*args, **kwargs)
            tell(took=time.monotonic() - began)
            return result

        return call


def follow(folder: Path, uri: str | None, finished: threading.Event) -> None:
    from . import embedded
    from .mirror import Mirror

    mirror = None
    while True:
        last = finished.is_set()
        try:
            if not uri and mirror is None:
                embedded.open_store(folder.resolve().parent)
            if _has_begun(folder):
                mirror = mirror or Mirror(folder, uri, Timed)
                mirror.update_trials()
            if last and mirror:
                mirror.update_summary()
                if not uri:
                    embedded.consolidate(folder.resolve().parent)
                return tell(done=True)
        except Exception as error:
            mirror = None
            tell(error=redacted(" ".join(str(error).split()), uri or "")[:300] or type(error).__name__, last=last)
            (time.sleep if last else finished.wait)(RETRY)
        else:
            finished.wait(POLL)


def _has_begun(folder: Path) -> bool:
    from wpgnn.errors import InputError

    from ..results.ledger import Ledger

    try:
        Ledger(folder).close()
    except InputError:
        return False
    return True


def main() -> None:
    request, finished = json.loads(sys.stdin.readline()), threading.Event()

    def listen() -> None:
        for _ in sys.stdin:
            finished.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)
    folder = Path(request["folder"])
    with contextlib.redirect_stdout(sys.stderr), guarded_mlflow(), FileLock(folder / ".mirror.lock"):
        follow(folder, request["uri"], finished)
    os._exit(0)


if __name__ == "__main__":
    main()
