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
    """Run or resume a sweep, as `wpgnn sweep` does.

    If Ray is already running in this process, the sweep uses it and leaves it running.

    Args:
        file: A sweep file, or its keys as a mapping. There `prior` may be a `wpgnn.Prior`, and a record may be a
            `wpgnn.Record` or a DataFrame, and a label's `method` a subclass of `wpgnn.Method`.
        out: The folder for the results, which go to `OUT/NAME`, and for MLflow's store.
        overrides: Values for dotted keys, such as `{"search.trials": 40}`. `None` removes a key.
        workers: The number of fits at a time. 0 runs them in this process, without Ray. By default all CPUs.
        address: A Ray cluster to join. By default `RAY_ADDRESS`, or else a Ray on this machine.
        tracking_uri: An MLflow server. By default `MLFLOW_TRACKING_URI`, or else `OUT/mlflow.db`.
        storage: A database URL for Optuna's studies. By default `OUT/NAME/optuna.db`.
        quiet: Print nothing. Findings are still raised at the end, as `wpgnn.WpgnnWarning`.

    Returns:
        The tables, the summary and the best models.

    Raises:
        InputError: The sweep file or its data cannot be used, or differ from those of the results in the folder.

    Examples:
        >>> keys = {"name": "demo", "prior": prior, "data": {"train": record, "validation": {"tail": 0.25}}}
        >>> results = wpgnn_pipeline.sweep(keys, overrides={"search.trials": 1, "seeds": 1}, workers=0, quiet=True)
    """
    from wpgnn.findings import warn
    from wpgnn.prior import prior_of

    from .driver import Options, run_sweep
    from .progress import Display
    from .results.results import Results
    from .spec.plan import read_plan

    options = Options(Path(out), workers, address, tracking_uri, storage)
    standings = run_sweep(read_plan(file, (overrides or {}).items()), options, display := Display(quiet))
    warn(dict.fromkeys([*display.findings, *standings.findings]))
    return Results(standings.folder, prior=prior_of(standings.physics) if standings.physics else None)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that the command line starts at once."""
        if name != "Results":
            raise AttributeError(f"module 'wpgnn_pipeline' has no attribute {name!r}")
        from .results.results import Results

        return Results
