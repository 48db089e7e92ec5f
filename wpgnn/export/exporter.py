"""What a format must provide, and what an export returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Noise
from ..errors import WpgnnError

NAME, PRECISION = "model", "double"
"""The defaults of an export's options."""


def beside(name: str, file: str) -> str:
    """A further file of an export, whose name does not begin with the default prefix."""
    return file if name == NAME else f"{name}_{file}"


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

    These and the estimator's take the keywords `name` and `precision`, given only if they are not the default.
    """

    name: str
    write: Callable[[ModelData, Path], None]
    run: Callable[[ModelData, Path, Array], Trace]
    usage: Callable[[ModelData], str]
    needs_equations: bool = True
    estimator: Estimator | None = None
    precisions: tuple[str, ...] = (PRECISION,)

    def with_options(self, name: str, precision: str) -> "Exporter":
        options = ({} if name == NAME else {"name": name}) | (
            {} if precision == PRECISION else {"precision": precision}
        )

        def bound(own: Estimator | Exporter) -> dict[str, Any]:
            return {job: partial(getattr(own, job), **options) for job in ("write", "run", "usage")}

        return replace(self, **bound(self), estimator=self.estimator and Estimator(**bound(self.estimator)))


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
