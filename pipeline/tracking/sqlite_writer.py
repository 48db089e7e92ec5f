"""Writing runs straight into the embedded store.

MLflow's client takes about 50 ms for a run, which is longer than many fits. One transaction takes a fiftieth of that,
and is all or nothing. It is used only while the tables are as known here; a test holds it to the client's result.
The SQL keeps to SQLite 3.31, the oldest that MLflow takes.
"""

import math
import sqlite3
from pathlib import Path
from typing import Any

from ..study.digest import digest
from .addresses import local_path
from .client_writer import DELETED, ClientWriter, Stored, write_files
from .datasets import CONTEXT, Dataset
from .runs import CONTENT, KEY, Run
from .view import LISTED

_TABLES = {
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time end_time source_version "
    "lifecycle_stage artifact_uri experiment_id deleted_time",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
    "params": "key value run_uuid",
    "tags": "key value run_uuid",
    "datasets": "dataset_uuid experiment_id name digest dataset_source_type dataset_source dataset_schema "
    "dataset_profile",
    "inputs": "input_uuid source_type source_id destination_type destination_id step",
    "input_tags": "input_uuid name value",
}


class SqliteWriter(ClientWriter):
    def __init__(self, client: Any, experiment: str, database: Path) -> None:
        super().__init__(client, experiment)
        self._location = client.get_experiment(experiment).artifact_location
        self._db = sqlite3.connect(database, timeout=60)
        self._db.execute("PRAGMA synchronous = NORMAL")

    def applies(self) -> bool:
        columns = {table: [row[1] for row in self._db.execute(f"PRAGMA table_info({table})")] for table in _TABLES}
        return self._location.startswith("file:") and all(columns[t] == names.split() for t, names in _TABLES.items())

    def existing(self) -> dict[str, Stored]:
        query = """
            SELECT k.value, run_uuid, lifecycle_stage = 'deleted',
                (SELECT value FROM tags WHERE key = :content AND run_uuid = runs.run_uuid),
                (SELECT value FROM tags WHERE key = :listed AND run_uuid = runs.run_uuid)
            FROM runs JOIN tags k USING (run_uuid) WHERE k.key = :key AND experiment_id = :experiment
        """
        names = {"content": CONTENT, "listed": LISTED, "key": KEY, "experiment": self.experiment}
        return {
            key: Stored(run_id, DELETED if deleted else content, not deleted and listed == "true")
            for key, run_id, deleted, content, listed in self._db.execute(query, names)
        }

    def write(self, run: Run, run_id: str | None) -> str:
        first_step = self._next_step(run_id, run) if run_id and run.revised else 0
        run_id = run_id or digest(self.experiment, run.key)
        location = f"{self._location}/{run_id}/artifacts"
        write_files(local_path(location), run.artifacts)
        tags = run.tags | {KEY: run.key, CONTENT: run.content, "mlflow.runName": run.name, "mlflow.user": self.user}
        points = [
            (name, 0.0 if math.isnan(v) else v, first_step + step, math.isnan(v)) for name, v, step in run.metrics
        ]
        latest = {point[0]: point for point in points}.values()
        end = None if run.status == "RUNNING" else run.end
        with self._db as db:
            db.execute(
                "INSERT INTO runs VALUES (?, ?, 'UNKNOWN', '', '', ?, ?, ?, ?, '', 'active', ?, ?, NULL)"
                " ON CONFLICT (run_uuid) DO UPDATE"
                " SET status = excluded.status, start_time = excluded.start_time, end_time = excluded.end_time",
                (run_id, run.name, self.user, run.status, run.start, end, location, self.experiment),
            )
            tables: dict[str, list[Any]] = {
                "metrics": [(name, value, run.end, run_id, step, nan) for name, value, step, nan in points],
                "latest_metrics": [(name, value, run.end, step, nan, run_id) for name, value, step, nan in latest],
                "params": [(*item, run_id) for item in run.params.items()],
                "tags": [(*item, run_id) for item in tags.items()],
            }
            for table, rows in tables.items():
                marks = ", ".join("?" for _ in _TABLES[table].split())
                db.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", rows)
            for dataset in run.datasets:
                self._link(run_id, dataset)
        return run_id

    def _next_step(self, run_id: str, run: Run) -> int:
        query = "SELECT coalesce(max(step) + 1, 0) FROM latest_metrics WHERE key = ? AND run_uuid = ?"
        return int(self._db.execute(query, (run.metrics[0][0], run_id)).fetchone()[0])

    def _link(self, run_id: str, dataset: Dataset) -> None:
        """MLflow's client may have made the data set or the link already, under an id of its own."""
        identity = (self.experiment, dataset.name, dataset.digest)
        self._db.execute(
            "INSERT OR IGNORE INTO datasets VALUES (?, ?, ?, ?, ?, ?, NULL, NULL)",
            (digest(*identity), *identity, dataset.source_type, dataset.source),
        )
        query = "SELECT dataset_uuid FROM datasets WHERE experiment_id = ? AND name = ? AND digest = ?"
        (dataset_id,) = self._db.execute(query, identity).fetchone()
        link = digest(dataset_id, run_id)
        insert = "INSERT OR IGNORE INTO inputs VALUES (?, 'DATASET', ?, 'RUN', ?, 0)"
        if self._db.execute(insert, (link, dataset_id, run_id)).rowcount:
            self._db.execute("INSERT OR REPLACE INTO input_tags VALUES (?, ?, ?)", (link, CONTEXT, dataset.context))
