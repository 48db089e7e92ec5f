"""One driver at a time for each sweep. The system frees the lock when its process ends, however that happens."""

import contextlib
import os
import socket
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from wpgnn.errors import InputError


@contextlib.contextmanager
def driving(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"the folder {folder} cannot be made ({error.strerror}); choose another --out") from None
    lock, holder = FileLock(folder / ".driver.lock"), folder / ".driver"
    try:
        lock.acquire(timeout=1)  # `is_running` holds it for an instant.
    except Timeout:
        who = holder.read_text() if holder.exists() else "another process"
        raise InputError(f"the sweep in {folder} is already being run by {who}; see `wpgnn status`") from None
    try:
        holder.write_text(f"process {os.getpid()} on {socket.gethostname()}")
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()


def is_running(folder: Path) -> bool:
    try:
        with FileLock(folder / ".driver.lock", timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False
