"""Reading in a child process, for the native libraries that a damaged file can crash or send into an endless loop.

One child serves all files, and ends when its input closes. It keeps the tables and hands over a column at a time, so
that no file is in memory twice.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import uuid
import weakref
from collections.abc import Callable
from typing import Any

from wpgnn.errors import InputError, WpgnnError

from .tables.table import Table

_READY = b"wpgnn reads\n"
_lock = threading.Lock()
_children: dict[int, Any] = {}
"""By the id of the parent, since a fork of it must not share its pipes."""
_in_use: weakref.WeakValueDictionary[int, "Isolated"] = weakref.WeakValueDictionary()


class Isolated:
    """A table that the child reads in `folder`, within `seconds` of processor time unless that is 0."""

    def __init__(self, read: Callable[[], Table], folder: str, seconds: float) -> None:
        self._job = (key := uuid.uuid4().int, read, folder, seconds)
        with _lock:
            _in_use[key] = self

    def fetch(self, column: int | None = None) -> Any:
        """The cells of a column or an array, or else the table without any."""
        with _lock:
            answer = _ask((*self._job, column, set(_in_use)))
        if isinstance(answer, Exception):
            raise answer
        return answer


def _ask(request: object) -> Any:
    used = os.getpid() in _children
    try:
        child = _children[os.getpid()] if used else _start()
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        status = _stop()
    except BaseException:
        _stop()
        raise
    if sys.platform != "win32" and status == -signal.SIGPROF:
        return RuntimeError("its reader does not come to an end")
    if used:  # An earlier file may have done the harm.
        return _ask(request)
    if sys.platform != "win32" and status == -signal.SIGKILL:  # How the system takes its memory back.
        return MemoryError()
    return RuntimeError("its reader crashed")


def _start() -> Any:
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with contextlib.suppress(OSError):
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True)
        _children[os.getpid()] = child
        if any(line.endswith(_READY) for line in child.stdout or ()):  # A site's start-up code may print first.
            return child
    raise WpgnnError(f"the process that reads .mat and Parquet files does not start; try `{' '.join(command)}`")


@atexit.register
def _stop() -> int | None:
    """End the child and return its status, which is its own if it was dying already."""
    if child := _children.pop(os.getpid(), None):
        with contextlib.suppress(OSError), child:
            child.kill()
    return child and child.wait()


def _limit(seconds: float) -> None:
    """Processor time, unlike the clock, stands still on a slow disk. The signal ends even native code."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among the answers.
    os.chdir(os.sep)  # Windows cannot remove a folder that a process stands in.
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # On Windows, the parent sees Ctrl-C only once the pipe has closed.
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.write(answers.fileno(), _READY)
    tables: dict[int, Table] = {}
    while requests.peek():
        key, read, folder, seconds, column, in_use = pickle.load(requests)
        tables = {other: table for other, table in tables.items() if other in in_use}
        try:
            if key not in tables:
                _limit(seconds)
                with contextlib.chdir(folder):
                    tables[key] = read()
            if column is None:
                answer: Any = tables[key].with_cells(lambda _: list)
            else:
                answer = (tables[key].columns + tables[key].arrays)[column].cells()
        except (InputError, MemoryError) as error:
            answer = error
        except Exception as error:
            answer = RuntimeError(str(error))  # Not every exception can be unpickled.
        _limit(0)
        pickle.dump(answer, answers, protocol=5)
        answers.flush()
        del answer


if __name__ == "__main__":
    main()
