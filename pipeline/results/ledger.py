"""The source of truth: a SQLite file in which every finished fit is committed under its fingerprint.

All else (the summary, the report, Optuna's storage, MLflow) is derived from it and can be rebuilt.
"""

import json
import sqlite3
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wpgnn.errors import InputError

FORMAT = 1
FILE = "ledger.db"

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


class Ledger:
    """Only the driver writes. Readers may come at any time."""

    def __init__(self, folder: Path, create: bool = False) -> None:
        self.folder, path = folder, folder / FILE
        if not create and not path.is_file():
            inside = ", ".join(str(found.parent) for found in sorted(folder.glob(f"*/{FILE}")))
            raise InputError(f"{folder} holds no sweep; " + (f"did you mean {inside}?" if inside else "give DIR/NAME"))
        try:
            self._db, version = _connect(path)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{path} is damaged ({error}); restore it, or move the folder away to start anew"
            ) from None
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, and this wpgnn reads format {FORMAT}; upgrade it")
        if create:
            # A commit survives the death of the process. A power cut can lose the last few, which then run again.
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _SCHEMA * (not version))
        elif not version or self.get("plan") is None:
            raise InputError(f"the sweep in {folder} has not begun yet")
        self._revision = self._db.execute("SELECT coalesce(max(revision), 0) FROM trials").fetchone()[0]

    def close(self) -> None:
        self._db.close()

    def get(self, key: str) -> Any:
        row = self._db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return row and (row[0] if isinstance(row[0], bytes) else json.loads(row[0]))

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
        rows = self._db.execute("SELECT * FROM trials WHERE revision > ?", (after,))
        trials = [Trial(*row) for row in rows]
        for trial in trials:
            trial.settings, trial.scores = json.loads(str(trial.settings)), json.loads(str(trial.scores))
        return sorted(trials, key=lambda trial: (trial.label, trial.stage == "final", trial.number))

    def save_fit(self, configuration: str, seed: int, scored: Mapping[str, Any], time_limit: float | None) -> None:
        details = json.dumps({key: value for key, value in scored.items() if key not in ("status", "score", "model")})
        row = configuration, seed, scored["status"], scored["score"], time.time(), time_limit, details, scored["model"]
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO fits VALUES (?,?,?,?,?,?,?,?)", row)

    def fits(self, configuration: str, seeds: int) -> list[Fit]:
        """Those of the first `seeds` seeds that have finished."""
        query = (
            "SELECT seed, status, score, finished, time_limit, details FROM fits WHERE configuration = ? AND seed < ?"
        )
        rows = self._db.execute(query + " ORDER BY seed", (configuration, seeds))
        return [
            Fit(seed, status, score, when, limit, json.loads(rest)) for seed, status, score, when, limit, rest in rows
        ]

    def model(self, configuration: str, seed: int) -> str | None:
        query = "SELECT model FROM fits WHERE configuration = ? AND seed = ?"
        row = self._db.execute(query, (configuration, seed)).fetchone()
        return row[0] if row else None

    def has_results(self) -> bool:
        return self._db.execute("SELECT 1 FROM fits WHERE status != 'failed' LIMIT 1").fetchone() is not None

    def forget_trials(self) -> None:
        """For a sweep that has no result yet."""
        with self._db:
            self._db.execute("DELETE FROM trials")


def _connect(path: Path) -> tuple[sqlite3.Connection, int]:
    try:
        db = sqlite3.connect(path, timeout=60)
        return db, db.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY) or not path.exists():
            raise
    # In a folder that cannot be written, such as an archive, SQLite cannot make its side files.
    db = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
    return db, db.execute("PRAGMA user_version").fetchone()[0]
