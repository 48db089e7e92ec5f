"""Each spelling of a store's address reaches the store that the user meant, or is refused."""

import sqlite3
import sys
from pathlib import PurePath, PureWindowsPath

import pytest
import sqlalchemy
from hypothesis import given
from hypothesis import strategies as st

from wpgnn.errors import InputError
from wpgnn_pipeline.tracking.addresses import local_path, sqlite_uri, tracking_uri, with_driver


@pytest.mark.parametrize("name", ["50%", "50%25", "a%3Fb", "é #&@:"])
def test_sqlalchemy_opens_the_file_that_was_named(tmp_path, name):
    (tmp_path / name).mkdir()
    engine = sqlalchemy.create_engine(sqlite_uri(tmp_path / name / "x.db"))
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE found (a)")
    engine.dispose()
    db = sqlite3.connect(tmp_path / name / "x.db")
    assert db.execute("SELECT name FROM sqlite_master").fetchall() == [("found",)]
    db.close()


@given(st.lists(st.text("ab %?#é2F", min_size=1), min_size=1, max_size=3))
def test_a_path_survives_as_a_file_uri(names):
    path = local_path("file:///").absolute().joinpath(*names)
    assert local_path(path.as_uri()) == path


def test_a_windows_share_keeps_its_server():
    assert local_path(PureWindowsPath(r"\\lab\share\my runs").as_uri()) == PurePath("//lab/share/my runs")


@pytest.mark.parametrize("uri", ["databricks", "databricks://profile", "databricks-uc"])
def test_databricks_is_refused(uri):
    with pytest.raises(InputError, match="cannot track in Databricks"):
        tracking_uri(uri)


@pytest.mark.parametrize("scheme", ["postgresql", "postgres"])
@pytest.mark.parametrize(("absent", "present"), [("psycopg", "psycopg2"), ("psycopg2", "psycopg")])
def test_postgresql_takes_the_driver_that_is_installed(monkeypatch, scheme, absent, present):
    pytest.importorskip(present)
    monkeypatch.setitem(sys.modules, absent, None)
    assert sqlalchemy.create_engine(with_driver(f"{scheme}://ann@db/x")).driver == present
    with pytest.raises(InputError, match=r"wpgnn\[postgres\]"):
        with_driver(f"postgresql+{absent}://ann@db/x")
