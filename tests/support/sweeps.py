"""Running the command as a user does, and looking at what it left."""

import contextlib
import csv
import html
import json
import os
import re
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import psutil
from ruamel.yaml import YAML

ROOT = Path(__file__).parents[2]
WPGNN = str(Path(sys.executable).with_name("wpgnn"))


def small(**changes):
    """The paper's study, cut down to ten quick fits."""
    sweep = YAML(typ="safe").load(ROOT / "sweeps/paper.yaml")
    methods = {
        "baseline": {},
        "pgnn": {"gamma": 1e-3},
        "wpgnn": {"gamma_x": {"choices": [1e-3, 1e-2, 1e-1]}, "sigma": 0.1},
    }
    return sweep | {"name": "small", "methods": methods, "seeds": 2, "training": {"iterations": 60}} | changes


def written(folder, sweep, name="sweep.yaml"):
    YAML().dump(sweep, folder / name)
    return folder / name


def wpgnn(*args, status=0, **options):
    done = subprocess.run([WPGNN, *map(str, args)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextlib.contextmanager
def started(*command, **options):
    """A process whose whole family is ended afterwards. Its output is in `process.stdout`."""
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "start_new_session": True,
    } | options
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            for member in [*descendants(process.pid), process]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()


def descendants(pid):
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.NoSuchProcess:
        return []


def marked_processes(mark):
    """Living processes that inherited the variable `TEST_MARK`, or the working folder that it names."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.status() != "zombie" and (process.environ().get("TEST_MARK") == mark or process.cwd() == mark):
                found.append(process)
    return [process for process in found if process.pid != os.getpid()]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def query(database, sql):
    """No rows if the database or the table is not there yet."""
    if not Path(database).exists():
        return []
    with contextlib.closing(sqlite3.connect(database, timeout=30)) as db:
        try:
            return db.execute(sql).fetchall()
        except sqlite3.OperationalError as error:
            assert "no such table" in str(error) or "locked" in str(error)
            return []


def finished_fits(folder):
    """When each fit was committed, by configuration and seed."""
    rows = query(folder / "ledger.db", "SELECT configuration, seed, finished FROM fits")
    return {(configuration, seed): when for configuration, seed, when in rows}


def outcome(folder):
    """All results that must not depend on where or how a sweep ran."""
    with (folder / "fits.csv").open(encoding="utf-8") as file:
        rows = [row | {"seconds": ""} for row in csv.DictReader(file)]
    return rows, summary(folder), (folder / "best/model.json").read_bytes()


def summary(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_bytes(), parse_constant=refuse)


def mlflow_runs(uri, name):
    from mlflow import MlflowClient

    client = MlflowClient(str(uri) if "://" in str(uri) else f"sqlite:///{uri}/mlflow.db")
    return client, client.search_runs([client.get_experiment_by_name(name).experiment_id], max_results=5000)


def report_text(folder):
    """What the report says, with a bar between cells."""
    text = re.sub(r"(?s)<style.*</style>|</?(span|a)\b[^>]*>", "", (folder / "report.html").read_text("utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</t[dh]>", " | ", text))).split())
