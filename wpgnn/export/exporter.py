"""What a format must provide, and what an export returns."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Noise
from ..errors import WpgnnError


class Trace(NamedTuple):
    """A free run of exported files, with a row for each sample. `x` starts with `step_start(model)`."""

    runtime: str  # what ran them, such as "onnxruntime"
    x: Array
    y: Array


class NoRuntimeError(WpgnnError):
    """The files cannot be run on this machine. The message says why and what to install, in half a sentence."""


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """The Kalman filter of `predict` in one format.

    `write(model, folder, noise)` takes the place of the exporter's, and writes the model with its filter.

    `run(model, folder, u, y)` filters those measurements from the start, and returns each sample's prediction.

    `usage(model)` is its part of the card.
    """

    write: Callable[[ModelData, Path, Noise], None]
    run: Callable[[ModelData, Path, Array, Array], Array]
    usage: Callable[[ModelData], str]


@dataclass(frozen=True, kw_only=True)
class Exporter:
    """One format.

    `write(model, folder)` fills an empty folder, with sub-folders if it likes. The same model must give the same bytes,
    since that is how a repeated export is told from one that would overwrite something.

    `run(model, folder, u)` simulates those files from the model's initial state, or raises `NoRuntimeError`. Files that
    it adds to the folder are discarded.

    `usage(model)` is the format's part of the card, in Markdown.
    """

    name: str
    write: Callable[[ModelData, Path], None]
    run: Callable[[ModelData, Path, Array], Trace]
    usage: Callable[[ModelData], str]
    needs_equations: bool = True
    estimator: Estimator | None = None


@dataclass(frozen=True)
class Exported:
    """What `Model.export` did.

    Attributes:
        files: The files that the export consists of, the model card among them.
        checked: Whether they were run against the library. That needs the format's runtime, such as a C compiler.
        message: A sentence or two on the check, or on why there was none.
    """

    files: list[Path]
    checked: bool
    message: str
