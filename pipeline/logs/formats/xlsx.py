"""Excel workbooks."""

import datetime
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import pyarrow as pa
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.utils.datetime import to_excel

from wpgnn.errors import InputError

from ..tables.body import table_of
from ..tables.grid import Grid, Kind
from ..tables.names import hint
from ..tables.spelling import is_value
from ..tables.table import Options, Table
from .arrays import check_archive

MAX_CELLS = 30_000_000
_SEARCHED_ROWS = 500


def read(path: Path, options: Options) -> Table:
    """One sheet, with the values that its formulas had when it was saved."""
    check_archive(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, which do not matter here.
        reader = ExcelReader(file, read_only=True, data_only=True)
        reader.read()
        sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
        title = _choose(path, sheets, options.sheet)
        member = next(link.target for sheet, link in reader.parser.find_sheets() if sheet.name == title)
        with reader.archive.open(member) as xml:
            survey = _Survey.of(xml)
        uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', reader.archive.read(reader.parser.workbook_part_name))
        unsaved = survey.unsaved(zeros_too=bool(uncalculated))
        grid = _grid(_rows(path, sheets[title], survey), unsaved, reader.wb.epoch)
    return table_of(path, grid, options.header, [f"Read sheet {title!r}."], {})


@dataclass
class _Survey:
    """What openpyxl does not tell of a sheet: where its content ends, and which formulas have no value.

    Rows and columns count from 1.
    """

    last_row: int = 0
    last_column: int = 0
    stored_cells: int = 0
    """The length of all rows, with the cells that are merely formatted."""
    formulas: dict[tuple[int, int], str | None] = field(default_factory=dict)
    """The start of each formula's saved value."""
    _row: int = 0
    _column: int = 0
    _is_text: bool = False
    _in_value: bool = False

    @classmethod
    def of(cls, xml: IO[bytes]) -> "_Survey":
        survey, parser = cls(), expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = survey._start, survey._characters
        parser.ParseFile(xml)
        survey.stored_cells += survey._column
        return survey

    def unsaved(self, *, zeros_too: bool) -> list[tuple[int, int]]:
        """Some programs store 0 for every formula, and ask for the workbook to be calculated when it is opened."""
        if zeros_too and set(self.formulas.values()) == {"0"}:
            return list(self.formulas)
        return [cell for cell, value in self.formulas.items() if value is None]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, self._in_value = _local(name), False
        if tag == "row":
            self.stored_cells += self._column
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "c":
            self._column = coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else self._column + 1
            self._is_text = attributes.get("t") == "str"
        elif tag in ("f", "v", "is") and self._column:
            self.last_row, self.last_column = self._row, max(self.last_column, self._column)
            if tag == "f":
                self.formulas[self._row, self._column] = "" if self._is_text else None
            self._in_value = tag == "v" and (self._row, self._column) in self.formulas
        elif tag == "extLst":
            self._column = 0  # Extensions hold formulas of their own, which belong to no cell.

    def _characters(self, text: str) -> None:
        if self._in_value and text.strip():
            self.formulas[self._row, self._column] = text.strip()[:2]


@cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _rows(path: Path, sheet: Any, survey: _Survey) -> Iterator[tuple[Any, ...]]:
    """Formatted but empty cells, which can reach the sheet's edge, are left out where they outnumber the others."""
    box = survey.last_row * survey.last_column
    if not box:
        raise InputError(f"{path}: the sheet {sheet.title!r} is empty; choose another with `sheet`")
    if (cells := max(min(box, survey.stored_cells), survey.last_row)) > MAX_CELLS:
        raise InputError(
            f"{path}: the sheet {sheet.title!r} spans {cells:,} cells, and the limit is {MAX_CELLS:,}; "
            "delete what lies far from the data, or save as CSV"
        )
    sheet.reset_dimensions()
    last_column = survey.last_column if survey.stored_cells > 2 * box else None
    return sheet.iter_rows(max_row=survey.last_row, max_col=last_column, values_only=True)


def _grid(rows: Iterator[tuple[Any, ...]], unsaved: list[tuple[int, int]], epoch: datetime.datetime) -> Grid:
    texts: list[str] = []
    kinds, offsets = bytearray(), [0]
    for row in rows:
        cells = [_value(cell, epoch) for cell in row or (None,)]
        texts += map(str, cells)
        kinds.extend(Kind.TEXT if isinstance(cell, str) else Kind.NUMBER for cell in cells)
        offsets.append(len(texts))
    for line, column in unsaved:
        # A stand-in keeps the row among the data, so that its use is refused and not passed over.
        texts[offsets[line - 1] + column - 1], kinds[offsets[line - 1] + column - 1] = "0", Kind.UNSAVED
    grid = pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(texts, pa.string()))
    return Grid(grid, np.arange(1, len(offsets)), line_word="sheet row", kinds=np.frombuffer(kinds, np.uint8))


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
        raise InputError(f"{path}: has no `sheet` {wanted!r}; {hint(str(wanted), titles)}")
    filled = [title for title in titles if _holds_numbers(sheets[title])] if len(titles) > 1 else titles
    if len(filled) > 1:
        raise InputError(f"{path}: the sheets {', '.join(map(repr, filled))} hold numbers; choose one with `sheet`")
    return (filled or titles)[0]


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=_SEARCHED_ROWS, values_only=True)
    return sum(any(is_value(str(cell)) for cell in row if cell is not None) for row in rows) > 1


def _value(cell: Any, epoch: datetime.datetime) -> str | float:
    """A cell as a number, or as the text that it would be in a CSV file."""
    if cell is None:
        return ""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, datetime.datetime) and cell < epoch + datetime.timedelta(days=366):
        # A clock time past 24 hours comes as a date at the start of the calendar.
        return f"{int(to_excel(cell, epoch))} days {cell.time()}"
    return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else str(cell)
