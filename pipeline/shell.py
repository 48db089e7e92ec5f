"""Commands for a user to copy, in the form that this system's shell takes."""

import shlex
import subprocess
import sys
from pathlib import Path


def command_line(*words: str | Path) -> str:
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    plain = (str(word) for word in words)
    return " ".join(f'"{own}"' if set(own) & set("&|<>^(),;=") else subprocess.list2cmdline([own]) for own in plain)


def opening(path: Path) -> str:
    """The command that shows a file in its usual program."""
    if sys.platform == "win32":
        return command_line("explorer", path)
    return command_line("open" if sys.platform == "darwin" else "xdg-open", path)
