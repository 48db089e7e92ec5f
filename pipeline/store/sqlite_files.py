"""The care of a SQLite file: keeping it whole, noticing damage, and setting it aside.

While a database is written, SQLite keeps its latest changes in a log beside it, `NAME-wal`.
"""

import contextlib
import os
import sqlite3
import sys
from pathlib import Path

SIDE_FILES = ("-wal", "-shm", "-journal")
_READERS_PATIENCE = 5.0  # seconds


def consolidate(path: Path) -> None:
    """Move the log into the database, so that a copy of that one file is whole.

    If this fails, as on a full disk, nothing is lost: the log stays, and the next writer takes it in.
    """
    if path.is_file() and side_file(path, "-wal").exists():
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(path, timeout=_READERS_PATIENCE)) as db,
        ):
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def is_damage(error: sqlite3.Error) -> bool:
    """As opposed to a lock, a full disk or a mistake in a query."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def damage(db: sqlite3.Connection) -> str | None:
    """What is wrong with a database, if anything. This reads all of it."""
    try:
        (finding,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    except UnicodeDecodeError:  # SQLite quotes the bytes that it could not understand.
        return "its list of tables cannot be read"
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
        return str(error)
    return None if finding == "ok" else str(finding).splitlines()[-1]


def side_file(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def set_aside(path: Path) -> Path:
    """Rename a database and its log to a name that is not taken, and return that name."""
    target, count = side_file(path, ".damaged"), 1
    while target.exists():
        count += 1
        target = side_file(path, f".damaged-{count}")
    os.replace(path, target)
    move_side_files(path, target)
    return target


def move_side_files(old: Path, new: Path) -> None:
    """A database's log belongs with it, and must never meet another database of its former name."""
    for ending in SIDE_FILES:
        with contextlib.suppress(FileNotFoundError):
            os.replace(side_file(old, ending), side_file(new, ending))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        consolidate(Path(name))
