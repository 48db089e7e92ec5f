"""Two ways to get a free run from exported files: a step at a time, or from another program."""

import shutil
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..errors import WpgnnError
from .exporter import NoRuntimeError, Trace

TIMEOUT = 300


def stepwise(runtime: str, step: Callable[[Array, Array], Sequence[Any]], model: ModelData, u: Array) -> Trace:
    """`step` is given `x` and `u` as batches of one."""
    x, y = np.empty((len(u) + 1, len(model.states))), np.empty((len(u), len(model.outputs)))
    x[0] = model.x0
    for k in range(len(u)):
        x[k + 1], y[k] = (np.asarray(values).ravel() for values in step(x[k : k + 1], u[k : k + 1]))
    return Trace(runtime, x[:-1], y)


def printed(runtime: str, text: str, model: ModelData) -> Trace:
    """From a program that prints `x` and then `y` for each sample."""
    table = np.array(text.split(), dtype=float).reshape(-1, len(model.states) + len(model.outputs))
    return Trace(runtime, *np.hsplit(table, [len(model.states)]))


def find_program(names: Sequence[str], missing: str) -> str:
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        raise NoRuntimeError(missing)
    return path


def execute(command: Sequence[str | Path], folder: Path) -> str:
    """What a program prints. Raises `WpgnnError` if it fails."""
    name = Path(command[0]).name
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=TIMEOUT
        )
    except OSError as error:
        raise NoRuntimeError(f"{command[0]} could not be started ({error.strerror})") from None
    except subprocess.TimeoutExpired:
        raise NoRuntimeError(f"{name} did not finish within {TIMEOUT} s") from None
    if done.returncode:
        raise WpgnnError(f"{name} ended with status {done.returncode}: {done.stderr.strip()[:1000]}")
    return done.stdout
