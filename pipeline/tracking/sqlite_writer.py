"""Writing runs straight into the embedded store.

MLflow's client takes about 50 ms for a run, which is longer than many fits. One transaction takes a fiftieth of that,
and is all or nothing. It is used only while the tables are as known here; a test holds it to the client's result.
The SQL keeps to SQLite 3.31, the oldest that MLflow takes.
"""

import math
import sqlite3
from pathlib import Path
from typing import Any

from ..data.digest import digest
from .addresses import local_path
from .client_writer import DELETED, ClientWriter, write_files
from .runs import CONTENT, KEY, Run

_TABLES = {
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time end_time source_version "
    "lifecycle_stage artifact_uri experiment_id deleted_time",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
    "params": "key value run_uuid",
    "tags": "key value run_uuid",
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

    def existing(self) -> dict[str, tuple[str, str | None]]:
        rows = self._db.execute(
            "SELECT k.value, run_uuid, CASE lifecycle_stage WHEN 'deleted' THEN ? ELSE c.value END FROM runs"
            " JOIN tags k USING (run_uuid)"
            " LEFT JOIN (SELECT * FROM tags WHERE key = ?) c USING (run_uuid) WHERE k.key = ? AND experiment_id = ?",
            (DELETED, CONTENT, KEY, self.experiment),
        )
        return {key: (run_id, content) for key, run_id, content in rows}

    def write(self, run: Run, run_id: str | None) -> str:
        run_id = run_id or digest(self.experiment, run.key)
        location = f"{self._location}/{run_id}/artifacts"
        write_files(local_path(location), run.artifacts)
        tags = run.tags | {KEY: run.key, CONTENT: run.content, "mlflow.runName": run.name, "mlflow.user": self.user}
        points = [(name, 0.0 if math.isnan(v) else v, step, math.isnan(v)) for name, v, step in run.metrics]
        latest = {point[0]: point for point in points}.values()
        with self._db as db:
            db.execute(
                "INSERT INTO runs VALUES (?, ?, 'UNKNOWN', '', '', ?, ?, ?, ?, '', 'active', ?, ?, NULL)"
                " ON CONFLICT (run_uuid) DO UPDATE SET status = excluded.status, end_time = excluded.end_time",
                (run_id, run.name, self.user, run.status, run.start, run.end, location, self.experiment),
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
        return run_id
