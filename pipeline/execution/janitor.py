"""The process that clears up after a local Ray, however the driver ends.

Ray's agents outlive a driver that is killed while they start. This process waits for its input to close, which happens
when the driver lets go or dies. It then ends what is left of that Ray, and of no other, and removes its folder.
"""

import contextlib
import os
import shutil
import sys
import time

import psutil


def leftovers(folder: str, driver_session: int | None) -> list[psutil.Process]:
    """Every process of a Ray names that Ray's folder in its command, or writes its log there."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if driver_session is not None and os.getsid(process.pid) != driver_session:
                continue
            command = process.cmdline()
            is_rays = any("ray::" in part or f"{os.sep}ray{os.sep}" in part for part in command)
            if is_rays and any(folder in text for text in (*command, *(file.path for file in process.open_files()))):
                found.append(process)
    return [process for process in found if process.pid != os.getpid()]


def main(folder: str, session: int | None) -> None:
    sys.stdin.read()
    for _ in range(50):
        time.sleep(0.1)  # A process that is being started needs a moment to take its name.
        if not (processes := leftovers(folder, session)):
            break
        for process in processes:
            with contextlib.suppress(psutil.Error):
                process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if sys.argv[2] else None)
