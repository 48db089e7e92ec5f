"""`summary.json`, `fits.csv` and `best/model.json`."""

import csv
import io
import json
from collections.abc import Iterator
from typing import Any

from wpgnn.files import write_whole
from wpgnn.storage.json_file import as_text

from .standings import SPLITS, Standings


def write_results(standings: Standings) -> None:
    table = io.StringIO()
    writer = csv.DictWriter(table, fit_columns(standings), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in fit_rows(standings))
    write_whole(standings.folder / "fits.csv", table.getvalue())
    if standings.summary["best"]:
        write_whole(standings.folder / "best" / "model.json", as_text(standings.model_document()))
    else:
        (standings.folder / "best" / "model.json").unlink(missing_ok=True)
    text = json.dumps(standings.summary, indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(standings.folder / "summary.json", text + "\n")


def fit_columns(standings: Standings) -> list[str]:
    settings = dict.fromkeys(name for space in standings.spaces.values() for name in (*space.fixed, *space.searched))
    settings |= dict.fromkeys(name for trial in standings.trials for name in trial.settings)
    errors = [f"rmse_{split}" for split in SPLITS]
    return ["label", "trial", "seed", "stage", "status", *settings, *errors, "iterations", "seconds", "stop"]


def fit_rows(standings: Standings) -> Iterator[dict[str, Any]]:
    for trial in standings.trials:
        for fit in standings.fits_of(trial):
            yield (
                {"label": trial.label, "trial": trial.number, "seed": fit.seed, "stage": trial.stage}
                | {"status": fit.status, **trial.settings}
                | {f"rmse_{split}": fit.details["rmse"].get(split) for split in SPLITS}
                | {"iterations": fit.details["iterations"], "seconds": fit.details["seconds"]}
                | {"stop": fit.details["message"]}
            )


def cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe stands before it."""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
