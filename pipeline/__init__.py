"""Sweeps of wpgnn fits on Ray, Optuna and MLflow. The public interface is `sweep` and `Results`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results.results import Results

__all__ = ["Results", "sweep"]


def sweep(
    file: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] = "runs",
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    quiet: bool = False,
) -> "Results":
    """Run or resume a sweep, as `wpgnn sweep` does. `overrides` maps dotted keys to values, like `--set`.

    `file` is a sweep file, or its keys as a mapping. There `prior` may be a `wpgnn.Prior`, and a record may be a
    `wpgnn.Record` or a DataFrame. If Ray is already running in this process, the sweep uses it and leaves it running.
    """
    from .driver import Options, run_sweep
    from .progress import Display
    from .spec.plan import read_plan

    options = Options(Path(out), workers, address, tracking_uri, storage)
    return run_sweep(read_plan(file, (overrides or {}).items()), options, Display(quiet))


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that the command line starts at once."""
        if name != "Results":
            raise AttributeError(f"module 'wpgnn_pipeline' has no attribute {name!r}")
        from .results.results import Results

        return Results
