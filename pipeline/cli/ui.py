"""`wpgnn ui`: MLflow's server, on loopback."""

import contextlib
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from wpgnn.errors import InputError, WpgnnError

from ..guards import MLFLOW
from ..tracking import embedded

HOST = "127.0.0.1"


def serve(out: Path, port: int | None) -> None:
    if not embedded.database(out).exists():
        hint = f"did you mean --out {out.parent}?" if embedded.database(out.parent).exists() else "run a sweep first"
        raise InputError(f"{out} holds no mlflow.db; {hint}")
    free = next((p for p in ([port] if port else range(5000, 5100)) if _is_free(p)), None)
    if free is None:
        raise InputError(f"port {port or 5000} is in use; choose another with --port")
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--backend-store-uri", embedded.open_store(out)]
    command += ["--default-artifact-root", embedded.artifact_root(out), "--no-serve-artifacts"]
    command += ["--host", HOST, "--port", str(free), "--workers", "1"]
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, env=os.environ | MLFLOW, stdout=log, stderr=log, cwd=out)
        try:
            while server.poll() is None and not _answers(free):
                time.sleep(0.2)
            if server.poll() is None:
                for number, name in _experiments(out):
                    print(f"{name}: http://{HOST}:{free}/#/experiments/{number}/runs?workflowType=machine_learning")
                print(f"MLflow is at http://{HOST}:{free}. Ctrl-C stops it.", flush=True)
            server.wait()
            log.seek(0)
            raise WpgnnError(f"MLflow's server stopped:\n{log.read()[-2000:]}")
        finally:
            _stop(server)


def _experiments(out: Path) -> list[tuple[int, str]]:
    """The latest first."""
    query = (
        "SELECT experiment_id, name FROM experiments WHERE experiment_id AND lifecycle_stage = 'active' ORDER BY 1 DESC"
    )
    with contextlib.closing(sqlite3.connect(embedded.database(out))) as db:
        return db.execute(query).fetchall()


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _stop(server: subprocess.Popen[bytes]) -> None:
    """MLflow's command starts the web server as a child of its own."""
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        for process in [*psutil.Process(server.pid).children(recursive=True), server]:
            process.terminate()
    server.wait()
