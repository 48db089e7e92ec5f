"""MLflow's embedded store, `DIR/mlflow.db` with `DIR/mlartifacts`: making it, and finding it after a move."""

import contextlib
import os
import re
import sqlite3
from pathlib import Path

from filelock import FileLock

from ..guards import guarded_mlflow

ARTIFACTS = "mlartifacts"
_PLACES = {
    "experiments": ("artifact_location",),
    "runs": ("artifact_uri",),
    "logged_models": ("artifact_location",),
    "model_versions": ("source", "storage_location"),
}


def database(out: Path) -> Path:
    return out.resolve() / "mlflow.db"


def artifact_root(out: Path) -> str:
    return (out.resolve() / ARTIFACTS).as_uri()


def _uri(path: Path) -> str:
    return "sqlite:///" + path.as_posix().replace("%", "%25").replace("?", "%3F")


def open_store(out: Path) -> str:
    """The store's URI, once it exists and its artifact paths point to where it now lies."""
    path = database(out)
    with FileLock(path.with_name("mlflow.db.lock")):
        if not path.exists():
            _create(path)
        _relocate(path)
    return _uri(path)


def consolidate(out: Path) -> None:
    """Move SQLite's log into the database, so that a copy of `mlflow.db` alone is whole."""
    with contextlib.closing(sqlite3.connect(database(out), timeout=1)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _create(path: Path) -> None:
    """A kill during creation leaves a database that never opens, so it is made under another name."""
    for leftover in path.parent.glob("mlflow.db.partial*"):
        leftover.unlink()
    partial = path.with_name(f"mlflow.db.partial{os.getpid()}")
    with guarded_mlflow():
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        SqlAlchemyStore(_uri(partial), artifact_root(path.parent)).engine.dispose()
    with contextlib.closing(sqlite3.connect(partial)) as db:
        db.execute("PRAGMA journal_mode = WAL")  # The UI and other sweeps can then read while one writes.
    os.replace(partial, path)


def _relocate(path: Path) -> None:
    """MLflow stores absolute paths. The default experiment's says where the folder last was."""
    root = artifact_root(path.parent)
    with contextlib.closing(sqlite3.connect(path, timeout=60)) as db, db:
        (default,) = db.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        before = re.sub(r"/0$", "", default)
        if before == root or not before.endswith(f"/{ARTIFACTS}"):
            return
        for table, columns in _PLACES.items():
            for column in columns:
                moved = f"?1 || substr({column}, length(?2) + 1)"
                change = f"UPDATE {table} SET {column} = {moved} WHERE instr({column}, ?2) = 1"
                db.execute(change, (f"{root}/", f"{before}/"))
