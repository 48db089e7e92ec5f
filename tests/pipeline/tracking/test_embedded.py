"""The embedded MLflow store opens after an upgrade of MLflow, and says what to do when it cannot."""

import contextlib
import shutil
import sqlite3

import pytest

from support.sweeps import query
from wpgnn.errors import InputError
from wpgnn_pipeline.tracking import embedded


def test_a_store_of_an_older_mlflow_is_upgraded_and_keeps_its_runs(out):
    from alembic import command
    from mlflow import MlflowClient
    from mlflow.store.db.utils import _get_alembic_config

    latest = query(out / "mlflow.db", "SELECT * FROM alembic_version")
    command.downgrade(_get_alembic_config(f"sqlite:///{out}/mlflow.db"), "-1")
    with contextlib.closing(sqlite3.connect(out / "mlflow.db")) as db, db:
        db.execute("INSERT INTO experiment_tags VALUES ('note', 'mine', 0)")
    assert query(out / "mlflow.db", "SELECT * FROM alembic_version") != latest
    assert MlflowClient(embedded.open_store(out)).get_experiment("0").tags == {"note": "mine"}
    assert query(out / "mlflow.db", "PRAGMA journal_mode") == [("wal",)]
    assert not list(out.glob("*partial*"))


def test_a_store_of_a_newer_mlflow_is_left_alone(out):
    with contextlib.closing(sqlite3.connect(out / "mlflow.db")) as db, db:
        db.execute("UPDATE alembic_version SET version_num = 'future'")
    with pytest.raises(InputError, match="from a newer MLflow"):
        embedded.open_store(out)
    assert query(out / "mlflow.db", "SELECT * FROM alembic_version") == [("future",)]


@pytest.mark.parametrize("harm", ["empty", "text", "cut", "hole"])
def test_damage_is_found(out, harm):
    assert embedded.damage(out) is None
    whole = (out / "mlflow.db").read_bytes()
    harmed = {
        "empty": b"",
        "text": b"text" * 500,
        "cut": whole[:40960],
        "hole": whole[:8192] + bytes(len(whole) - 8192),
    }
    (out / "mlflow.db").write_bytes(harmed[harm])
    with pytest.raises(InputError, match=r"mlflow\.db is damaged"):
        embedded.check_sound(out)


@pytest.mark.slow
def test_the_log_of_a_deleted_store_is_not_applied_to_the_new_one(out, tmp_path):
    (new := tmp_path / "50%25").mkdir()
    with contextlib.closing(sqlite3.connect(out / "mlflow.db")) as db:
        db.execute("DROP TABLE runs")
        shutil.copy(out / "mlflow.db-wal", new)
    embedded.open_store(new)
    assert embedded.damage(new) is None
