"""What a format must provide, and what an export returns."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..arrays import Array
from ..errors import WpgnnError
from ..model import Model


class Run(NamedTuple):
    """A free run of exported files, with a row for each sample. `x` starts with the initial state."""

    runtime: str  # what ran them, such as "onnxruntime"
    x: Array
    y: Array


class NoRuntimeError(WpgnnError):
    """The files cannot be run on this machine. The message says why and what to install, in half a sentence."""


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
    write: Callable[[Model, Path], None]
    run: Callable[[Model, Path, Array], Run]
    usage: Callable[[Model], str]
    needs_equations: bool = True


@dataclass(frozen=True)
class Exported:
    """The files of an export, whether they were run against the library, and a sentence on the outcome."""

    files: list[Path]
    checked: bool
    message: str
