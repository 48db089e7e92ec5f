"""MLflow's embedded store, `DIR/mlflow.db` with `DIR/mlartifacts`: making it, and keeping it fit to open."""

import contextlib
import os
import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from wpgnn.errors import InputError, WpgnnError

from ..guards import guarded_mlflow
from ..shell import command_line
from ..store import ledger, sqlite_files
from . import view
from .addresses import sqlite_uri

FILE = "mlflow.db"
ARTIFACTS = "mlartifacts"
_PLACES = {
    "experiments": ("artifact_location",),
    "runs": ("artifact_uri",),
    "logged_models": ("artifact_location",),
    "model_versions": ("source", "storage_location"),
}


def database(out: Path) -> Path:
    return out.resolve() / FILE


def artifact_root(out: Path) -> str:
    return (out.resolve() / ARTIFACTS).as_uri()


def sweep_folders(out: Path) -> list[Path]:
    """The sweeps that share this store, and from whose ledgers it can be rebuilt."""
    return sorted(path.parent for path in out.glob(f"*/{ledger.FILE}"))


def open_store(out: Path) -> str:
    """The store's URI, once it exists, has the installed MLflow's tables, and knows where it now lies."""
    path = database(out)
    uri = sqlite_uri(path)
    with _locked(path):
        if path.exists():
            _migrate(path)
        else:
            _create(path)
        _relocate(path)
    return uri


def damage(out: Path) -> str | None:
    """What is wrong with the store, if anything. A missing one is not damaged."""
    if not database(out).exists():
        return None
    with connected(database(out)) as db:
        if found := sqlite_files.damage(db):
            return found
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        return None if tables >= {"alembic_version", "experiments", "runs"} else "it lacks MLflow's tables"


def check_sound(out: Path) -> None:
    if cause := damage(out):
        remedy = f"No ledger in {out} can rebuild it; restore it from a copy, or move it away"
        if folders := sweep_folders(out):
            command = command_line("wpgnn", "sync", folders[0])
            remedy = f"No fit is lost. To set it aside and rebuild it from the ledgers: {command}"
        raise InputError(f"{out / FILE} is damaged ({cause}). {remedy}")


def set_aside(out: Path) -> Path:
    with _locked(database(out)):
        return out / sqlite_files.set_aside(database(out)).name


def _locked(path: Path) -> FileLock:
    return FileLock(sqlite_files.side_file(path, ".lock"))


def connected(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(path, timeout=60))


@contextlib.contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """A kill while MLflow makes or changes its tables leaves a database that never opens, so it works on a draft."""

    def clear() -> None:
        for leftover in path.parent.glob(f"{FILE}.partial*"):
            leftover.unlink()

    clear()
    yield sqlite_files.side_file(path, f".partial{os.getpid()}")
    clear()


def _create(path: Path) -> None:
    for ending in sqlite_files.SIDE_FILES:  # SQLite would apply a deleted store's log to the new one.
        sqlite_files.side_file(path, ending).unlink(missing_ok=True)
    from .blanks import write_blank

    def create(draft: Path) -> None:
        with guarded_mlflow():
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            SqlAlchemyStore(sqlite_uri(draft), artifact_root(path.parent)).engine.dispose()

    with _draft(path) as draft:
        write_blank("mlflow", draft, create)
        with connected(draft) as db:
            db.execute("PRAGMA journal_mode = WAL")  # The UI and other sweeps can then read while one writes.
        os.replace(draft, path)


def _migrate(path: Path) -> None:
    """MLflow refuses a store that an older MLflow made, until it is told to upgrade it."""
    with guarded_mlflow() as mlflow, connected(path) as db:
        from alembic.script import ScriptDirectory
        from mlflow.db import commands

        migrations = ScriptDirectory(str(Path(mlflow.__file__).parent / "store" / "db_migrations"))
        (revision,) = db.execute("SELECT version_num FROM alembic_version").fetchone()
        if revision == migrations.get_current_head():
            return
        remedy = "move it away, and `wpgnn ui` rebuilds it from the ledgers"
        if revision not in {migration.revision for migration in migrations.walk_revisions()}:
            raise InputError(f"{path} is from a newer MLflow than {mlflow.__version__}. Upgrade MLflow; or {remedy}")
        with _draft(path) as draft:
            with connected(draft) as copy:
                db.backup(copy)
            try:
                commands.main(["upgrade", sqlite_uri(draft)], standalone_mode=False)
            except Exception as error:
                cause = str(error).strip().partition("\n")[0]
                raise WpgnnError(f"MLflow cannot upgrade {path} ({cause}). It is unchanged; {remedy}") from error
            with connected(draft) as copy:
                copy.backup(db)  # One transaction, which is safe even if others have the store open.


def _relocate(path: Path) -> None:
    """MLflow stores absolute paths. The default experiment's says where the folder last was."""
    root = artifact_root(path.parent)
    with connected(path) as db, db:
        (default,) = db.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        before = re.sub(r"/0$", "", default)
        if before == root or not before.endswith(f"/{ARTIFACTS}"):
            return
        for table, columns in _PLACES.items():
            for column in columns:
                moved = f":now || substr({column}, length(:before) + 1)"
                change = f"UPDATE {table} SET {column} = {moved} WHERE instr({column}, :before) = 1"
                db.execute(change, {"now": f"{root}/", "before": f"{before}/"})


class Experiment(NamedTuple):
    number: int
    name: str
    deleted: bool
    view: str | None
    """Our saved one, which ranks the trials."""


def experiments(out: Path) -> list[Experiment]:
    """The latest first, without MLflow's own default experiment."""
    query = """
        SELECT experiment_id, name, lifecycle_stage = 'deleted',
            (SELECT value FROM experiment_tags WHERE key = ? AND experiment_id = experiments.experiment_id)
        FROM experiments WHERE experiment_id != 0 ORDER BY experiment_id DESC
    """
    with connected(database(out)) as db:
        return [Experiment(*row) for row in db.execute(query, (view.TAG,))]
