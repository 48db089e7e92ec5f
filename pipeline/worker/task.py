"""One Ray task: fetch the problem once, and fit under a watchdog."""

import faulthandler
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import wpgnn

from .scoring import Payload, attempt, prepare

GRACE = 5.0
"""Seconds past the time limit after which a fit that has not stopped by itself takes its process with it."""

_assignments: dict[str, Payload] = {}


@functools.cache
def release() -> str:
    """The version, and a digest of the source, since two checkouts can share a version number."""
    folders = Path(wpgnn.__file__).parent, Path(__file__).parent
    sources = [path for folder in folders for path in sorted(folder.rglob("*.py"), key=Path.as_posix)]
    digest = hashlib.sha256("".join(path.read_text(encoding="utf-8") for path in sources).encode())
    return f"wpgnn {wpgnn.__version__} ({digest.hexdigest()[:8]})"


def run(
    key: str, fetch: Callable[[], bytes], settings: Mapping[str, Any], seed: int, time_limit: float | None
) -> dict[str, Any]:
    """`fetch` gives the pickled assignment that `key` names. A worker asks for it once."""
    if key not in _assignments:
        if len(_assignments) >= 2:
            del _assignments[next(iter(_assignments))]
        _assignments[key] = pickle.loads(fetch())
        if "torch" in sys.modules:
            sys.modules["torch"].set_num_threads(1)
    if time_limit is None:
        return attempt(_assignments[key], settings, seed, None)
    prepare(settings)
    with open(os.devnull, "w") as nowhere:
        # This watchdog is a thread that needs no interpreter lock, so it also ends a fit that is stuck in native code.
        faulthandler.dump_traceback_later(time_limit + GRACE, exit=True, file=nowhere)
        try:
            return attempt(_assignments[key], settings, seed, time_limit)
        finally:
            faulthandler.cancel_dump_traceback_later()
