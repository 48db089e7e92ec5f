"""Excel workbooks."""

import datetime
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa

from wpgnn.errors import InputError, suggestion

from .arrays import check_archive
from .body import table_of
from .grid import Grid
from .spelling import is_value
from .table import Options, Table


def read(path: Path, options: Options) -> Table:
    """One sheet, with the values that its formulas had when it was saved."""
    check_archive(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, which do not matter here.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        title = _choose(path, sheets, options.sheet)
        sheets[title].reset_dimensions()
        rows = [[_text(cell) for cell in row] or [""] for row in sheets[title].iter_rows(values_only=True)]
    grid = Grid(pa.array(rows, pa.list_(pa.string())), np.arange(1, len(rows) + 1), line_word="sheet row")
    return table_of(path, grid, options.header, [f"Read sheet {title!r}."])


def _choose(path: Path, sheets: dict[str, Any], wanted: str | int | None) -> str:
    titles = list(sheets)
    if isinstance(wanted, int) and wanted < len(titles):
        if str(wanted) in titles and titles[wanted] != str(wanted):
            raise InputError(f"{path}: `sheet: {wanted}` could be an index or a name; give the name in quotes")
        return titles[wanted]
    if wanted is not None:
        for title in titles:
            if title.strip().casefold() == str(wanted).strip().casefold():
                return title
        raise InputError(f"{path}: has no `sheet` {wanted!r}; {suggestion(str(wanted), titles)}")
    filled = [title for title in titles if _holds_numbers(sheets[title])] if len(titles) > 1 else titles
    if len(filled) > 1:
        raise InputError(f"{path}: the sheets {', '.join(map(repr, filled))} hold numbers; choose one with `sheet`")
    return (filled or titles)[0]


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    return sum(any(is_value(_text(cell)) for cell in row) for row in sheet.iter_rows(max_row=500, values_only=True)) > 1


def _text(cell: Any) -> str:
    """A cell as it would stand in a CSV file, with every digit."""
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    return "" if cell is None else str(cell)
