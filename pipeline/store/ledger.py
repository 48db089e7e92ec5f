"""The source of truth: a SQLite file in which every finished fit is committed under its fingerprint.

All else (the summary, the report, Optuna's storage, MLflow) is derived from it and can be rebuilt.
"""

import contextlib
import io
import json
import sqlite3
import time
import weakref
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wpgnn.errors import InputError

from . import salvage, sqlite_files

FORMAT = 1
FILE = "ledger.db"
DAMAGED = "ledger.db.damaged"
"""A new ledger takes over the fits that can still be read from a file of this name."""

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE meta (key TEXT PRIMARY KEY, value);
CREATE TABLE trials (
    label TEXT, stage TEXT, number INTEGER, origin TEXT, settings TEXT, configuration TEXT,
    state TEXT, scores TEXT, active INTEGER, revision INTEGER,
    PRIMARY KEY (label, stage, number)
);
CREATE INDEX trials_by_revision ON trials (revision);
CREATE TABLE fits (
    configuration TEXT, seed INTEGER, status TEXT, score REAL, finished REAL, time_limit REAL, details TEXT, model TEXT,
    PRIMARY KEY (configuration, seed)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass
class Trial:
    """One configuration of one label. In the `final` stage it has the number of the trial that was chosen."""

    label: str
    stage: str
    number: int
    origin: str  # the sampler and seed that proposed it
    settings: dict[str, Any]
    configuration: str
    state: str = "pending"  # or complete, or pruned
    scores: list[float] = field(default_factory=list)  # by seed, once it is no longer pending
    active: bool = True  # whether the sweep file, as last run, asks for it
    revision: int = 0

    @property
    def place(self) -> tuple[str, int]:
        """Among its label's trials."""
        return self.stage, self.number

    @property
    def score(self) -> float:
        """The mean over seeds, so one diverged seed makes it infinite."""
        return sum(self.scores) / len(self.scores) if self.scores else float("inf")

    def rank(self) -> tuple[float, int, float, int]:
        """Lower is better. Among trials with diverged seeds, fewer is better, and then the other seeds' errors."""
        finite = [score for score in self.scores if score < float("inf")]
        return self.score, len(self.scores) - len(finite), sum(finite), self.number


@dataclass(frozen=True)
class Fit:
    seed: int
    status: str
    score: float
    finished: float
    time_limit: float | None
    details: dict[str, Any]  # the other fields of `worker.scoring.Scored`


class DamagedLedgerError(InputError):
    def __init__(self, folder: Path, cause: object) -> None:
        log = sqlite_files.side_file(folder / FILE, "-wal")
        stale = f", and delete {log.name}" if log.exists() and log.stat().st_size else ""
        super().__init__(
            f"{folder / FILE} is damaged ({cause}). Restore it from a copy{stale}. Or rename it to {DAMAGED} and run "
            "the sweep again, which takes over the fits that can still be read and repeats the others"
        )


class Ledger:
    """Only the driver writes, and says so with `create`. Readers may come at any time."""

    def __init__(self, folder: Path, create: bool = False) -> None:
        self.folder, self._writes, path = folder, create, folder / FILE
        if not create and not path.is_file():
            inside = ", ".join(str(found.parent) for found in sorted(folder.glob(f"*/{FILE}")))
            raise InputError(f"{folder} holds no sweep; " + (f"did you mean {inside}?" if inside else "give DIR/NAME"))
        if create and not path.exists() and (folder / DAMAGED).exists():
            sqlite_files.move_side_files(path, folder / DAMAGED)
        with self._damage_named():
            self._db = _connect(path)
            # The last connection to close removes SQLite's side files, so a reader that is never closed closes at exit.
            self._close = weakref.finalize(self, self._db.close)
            try:
                self._prepare()
            except BaseException:
                self._close()  # Windows does not let the user rename a file that is open.
                raise

    def _prepare(self) -> None:
        version = self._rows("PRAGMA user_version")[0][0]
        if version > FORMAT:
            raise InputError(
                f"{self.folder / FILE} has format {version}, and this wpgnn reads format {FORMAT}; upgrade it"
            )
        tables = {name for (name,) in self._rows("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if (version or tables) and not (version and tables >= {"meta", "trials", "fits"}):
            raise DamagedLedgerError(self.folder, "it lacks a ledger's tables")
        if self._writes:
            if cause := sqlite_files.damage(self._db):
                raise DamagedLedgerError(self.folder, cause)
            # A commit survives the death of the process. A power cut can lose the last few, which then run again.
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _SCHEMA * (not version))
            if (self.folder / DAMAGED).exists() and self.get("plan") is None:
                with self._db:
                    insert = f"INSERT OR IGNORE INTO fits ({salvage.COLUMNS}) VALUES (?,?,?,?,?,?,?,?)"
                    self._db.executemany(insert, salvage.readable_fits(self.folder / DAMAGED))
        elif not version and (self.folder / "summary.json").exists():
            raise DamagedLedgerError(self.folder, f"it is empty, as when it was copied without {FILE}-wal")
        elif not version or self.get("plan") is None:
            raise InputError(f"the sweep in {self.folder} has not begun yet")
        self._revision = self._rows("SELECT coalesce(max(revision), 0) FROM trials")[0][0]

    def close(self) -> None:
        """The writer leaves the ledger whole in its one file, even while readers have it open."""
        self._close()
        if self._writes:
            sqlite_files.consolidate(self.folder / FILE)

    def get(self, key: str) -> Any:
        rows = self._rows("SELECT value FROM meta WHERE key = ?", key)
        if not rows:
            return None
        with self._damage_named():
            return _checked_archive(rows[0][0]) if isinstance(rows[0][0], bytes) else json.loads(rows[0][0])

    def put(self, **values: Any) -> None:
        rows = [(key, value if isinstance(value, bytes) else json.dumps(value)) for key, value in values.items()]
        with self._db:
            self._db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def save_trials(self, trials: Iterable[Trial]) -> None:
        with self._db:
            for trial in trials:
                trial.revision = self._revision = self._revision + 1
                row = vars(trial) | {"settings": json.dumps(trial.settings), "scores": json.dumps(trial.scores)}
                self._db.execute("INSERT OR REPLACE INTO trials VALUES (?,?,?,?,?,?,?,?,?,?)", tuple(row.values()))

    def trials(self, after: int = 0) -> list[Trial]:
        """Those saved after a revision, in order of label, stage and number."""
        trials = [Trial(*row) for row in self._rows("SELECT * FROM trials WHERE revision > ?", after)]
        with self._damage_named():
            for trial in trials:
                trial.settings, trial.scores = json.loads(str(trial.settings)), json.loads(str(trial.scores))
        return sorted(trials, key=lambda trial: (trial.label, trial.stage == "final", trial.number))

    def save_fit(self, configuration: str, seed: int, scored: Mapping[str, Any], time_limit: float | None) -> None:
        details = json.dumps({key: value for key, value in scored.items() if key not in ("status", "score", "model")})
        row = configuration, seed, scored["status"], scored["score"], time.time(), time_limit, details, scored["model"]
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO fits VALUES (?,?,?,?,?,?,?,?)", row)

    def copy_fit(self, configuration: str, seed: int, as_seed: int) -> None:
        """For a seed that would give the same. The copy has taken no time."""
        query = "SELECT * FROM fits WHERE configuration = ? AND seed = ?"
        ((_, _, *outcome, details, model),) = self._rows(query, configuration, seed)
        row = configuration, as_seed, *outcome, json.dumps(json.loads(details) | {"seconds": 0.0}), model
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO fits VALUES (?,?,?,?,?,?,?,?)", row)

    def fits(self, configuration: str, seeds: int) -> list[Fit]:
        """Those of the first `seeds` seeds that have finished."""
        query = (
            "SELECT seed, status, score, finished, time_limit, details FROM fits WHERE configuration = ? AND seed < ?"
        )
        rows = self._rows(query + " ORDER BY seed", configuration, seeds)
        with self._damage_named():
            return [
                Fit(seed, status, score, when, limit, json.loads(str(details)))
                for seed, status, score, when, limit, details in rows
            ]

    def model(self, configuration: str, seed: int) -> str | None:
        rows = self._rows("SELECT model FROM fits WHERE configuration = ? AND seed = ?", configuration, seed)
        text: str | None = rows[0][0] if rows else None
        if text is not None:
            with self._damage_named():
                json.loads(text)
        return text

    def has_results(self) -> bool:
        """The steps of a search for terms are kept like fits, and are no results."""
        return bool(self._rows("SELECT 1 FROM fits WHERE status NOT IN ('failed', 'step') LIMIT 1"))

    def forget_trials(self) -> None:
        """For a sweep that has no result yet."""
        with self._db:
            self._db.execute("DELETE FROM trials")

    def _rows(self, query: str, *values: Any) -> list[Any]:
        with self._damage_named():
            return self._db.execute(query, values).fetchall()

    @contextlib.contextmanager
    def _damage_named(self) -> Iterator[None]:
        """SQLite notices a broken page only when it reads it, and never notices a broken value inside a sound one."""
        try:
            yield
        except sqlite3.Error as error:
            if sqlite_files.is_damage(error):
                raise DamagedLedgerError(self.folder, error) from None
            if "Could not decode" in str(error):
                raise DamagedLedgerError(self.folder, "an entry cannot be read") from None
            raise
        except (json.JSONDecodeError, UnicodeDecodeError, zipfile.BadZipFile):
            raise DamagedLedgerError(self.folder, "an entry cannot be read") from None


def _checked_archive(content: bytes) -> bytes:
    """The ledger's binary entries are ZIP archives, which carry checksums."""
    if name := zipfile.ZipFile(io.BytesIO(content)).testzip():
        raise zipfile.BadZipFile(name)
    return content


def _connect(path: Path) -> sqlite3.Connection:
    """Any thread may close the connection, since any may be the one to collect it."""
    db = sqlite3.connect(path, timeout=60, check_same_thread=False)
    try:
        db.execute("PRAGMA user_version").fetchall()
    except sqlite3.Error as error:
        db.close()
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise
        # In a folder that cannot be written, such as an archive, SQLite cannot make its side files.
        return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, check_same_thread=False)
    return db
