"""Ways to get a run from exported files: a step at a time, or from another program."""

import shutil
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.memory import Memory, step_start
from ..core.model import ModelData
from ..errors import WpgnnError
from .exporter import NoRuntimeError, Trace

TIMEOUT = 300


def stepwise(runtime: str, step: Callable[[Array, Array], Sequence[Any]], model: ModelData, u: Array) -> Trace:
    """`step` is given `x` and `u` as batches of one."""
    x, y = np.empty((len(u) + 1, Memory(model).size)), np.empty((len(u), len(model.outputs)))
    x[0] = step_start(model)
    for k in range(len(u)):
        x[k + 1], y[k] = (np.asarray(values).ravel() for values in step(x[k : k + 1], u[k : k + 1]))
    return Trace(runtime, x[:-1], y)


def printed(runtime: str, text: str, model: ModelData) -> Trace:
    """From a program that prints `x` and then `y` for each sample."""
    size = Memory(model).size
    table = np.array(text.split(), dtype=float).reshape(-1, size + len(model.outputs))
    return Trace(runtime, *np.hsplit(table, [size]))


def filtered(estimate: Callable[..., Sequence[Any]], x: Any, covariance: Any, u: Array, y: Array) -> Array:
    """The predictions of an estimator that Python can call."""
    predictions = np.empty_like(y)
    for k in range(len(u)):
        x, covariance, predicted = estimate(x, covariance, u[k], y[k])
        predictions[k] = np.ravel(predicted)
    return predictions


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
