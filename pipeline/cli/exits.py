"""How the command ends: 0 done, 2 bad input, 1 anything else, 130 interrupted."""

import atexit
import contextlib
import errno
import gc
import io
import os
import signal
import sqlite3
import sys
import threading
from typing import NoReturn

from wpgnn.errors import InputError, WpgnnError

from ..guards import ONE_THREAD
from ..process import collect_garbage_seldom

TIDY_UP = 10.0
_interrupted = threading.Event()


def main() -> None:
    collect_garbage_seldom()
    for name, value in ONE_THREAD.items():  # Fits are parallel by process, so thread pools would only contend.
        os.environ.setdefault(name, value)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
        atexit.register(signal.signal, number, signal.SIG_IGN)  # So that a finished command keeps its status.
    sys.unraisablehook = _unraisable
    try:
        from .commands import app

        app(prog_name="wpgnn")
    except BaseException as error:
        if _interrupted.is_set():
            _end_interrupted()
        if isinstance(error, WpgnnError):
            _end(2 if isinstance(error, InputError) else 1, f"Error: {error}")
        if isinstance(error, OSError | sqlite3.OperationalError):
            _end(1, f"Error: {_storage_trouble(error)}")
        raise
    finally:
        gc.freeze()  # Collecting the libraries' objects at exit would take a second.


def _interrupt(number: int, frame: object) -> None:
    """Results are safe at any moment, so if tidying up hangs, or is interrupted in turn, just leave."""
    if _interrupted.is_set():
        os._exit(130)
    _interrupted.set()
    timer = threading.Timer(TIDY_UP, os._exit, [130])
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt


def _unraisable(report: "sys.UnraisableHookArgs") -> None:
    """An interrupt that lands in a native callback or a finaliser is printed and then dropped."""
    if report.exc_type is KeyboardInterrupt:
        _end_interrupted()
    sys.__unraisablehook__(report)


def _storage_trouble(error: OSError | sqlite3.OperationalError) -> str:
    place = f" ({error.filename})" if isinstance(error, OSError) and error.filename else ""
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "disk is full" in str(error):
        return f"the disk is full{place}. No finished fit is lost: free some space and run the same command again."
    if "disk I/O error" in str(error):
        return "the ledger cannot be written; is the disk full? Mend that and run the same command again."
    return f"{getattr(error, 'strerror', None) or error}{place}"


def _end_interrupted() -> NoReturn:
    """Exit handlers are skipped, since a library that was cut short can crash in its own."""
    with contextlib.suppress(OSError):
        hint = " The same command resumes the sweep." * (sys.argv[1:2] == ["sweep"])
        print(f"Interrupted.{hint}", file=sys.stderr, flush=True)
        sys.stdout.flush()
    os._exit(130)


def _end(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    sys.exit(status)
