"""`summary.json`, `fits.csv` and `best/model.json`."""

import csv
import io
import json
from typing import Any

from wpgnn.files import write_whole

from .results import Results


def write_results(results: Results) -> None:
    from wpgnn.storage import as_text

    table = io.StringIO()
    writer = csv.DictWriter(table, results._fit_columns(), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in results._fit_rows())
    write_whole(results.folder / "fits.csv", table.getvalue())
    if results.summary["best"]:
        write_whole(results.folder / "best" / "model.json", as_text(results._model_document()))
    else:
        (results.folder / "best" / "model.json").unlink(missing_ok=True)
    text = json.dumps(results.summary, indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(results.folder / "summary.json", text + "\n")


def cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe stands before it."""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
