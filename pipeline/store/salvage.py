"""Reading what is left of a damaged ledger.

Only the fits are worth saving. Each is stored under the fingerprint of all that determines it, and a search that is
given the same results proposes the same trials again.
"""

import contextlib
import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .sqlite_files import side_file

COLUMNS = "configuration, seed, status, score, finished, time_limit, details, model"
_SMALLEST_ROW = 100  # bytes


def readable_fits(damaged: Path) -> Iterator[tuple[Any, ...]]:
    """The rows of `COLUMNS` that are whole. SQLite works on a copy, so the file stays as it is."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copyfile(damaged, Path(scratch) / "ledger.db"))
        size = copy.stat().st_size
        if (log := side_file(damaged, "-wal")).exists():
            size += shutil.copyfile(log, side_file(copy, "-wal")).stat().st_size
        with contextlib.closing(sqlite3.connect(copy)) as db:
            try:
                db.execute("PRAGMA writable_schema = ON")  # SQLite then opens a file that was cut short.
                db.execute(f"SELECT {COLUMNS} FROM fits LIMIT 0")
            except (sqlite3.Error, UnicodeDecodeError):
                return
            # A scan would end at the first bad page, so each row is asked for by its number.
            for number in range(1, size // _SMALLEST_ROW):
                with contextlib.suppress(sqlite3.Error, ValueError, TypeError):
                    row = db.execute(f"SELECT {COLUMNS} FROM fits WHERE rowid = ?", (number,)).fetchone()
                    if row and _is_whole(*row):
                        yield row


def _is_whole(
    configuration: Any, seed: Any, status: Any, score: Any, finished: Any, time_limit: Any, details: Any, model: Any
) -> bool:
    """Text that is not JSON raises an error."""
    typed = zip((configuration, seed, status, score, finished), (str, int, str, float, float), strict=True)
    return (
        all(isinstance(value, kind) for value, kind in typed)
        and isinstance(json.loads(details), dict)
        and (isinstance(json.loads(model), dict) if model is not None else status != "ok")
    )
