"""`wpgnn ui`: MLflow's server, on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from importlib.metadata import entry_points
from pathlib import Path

from wpgnn.errors import InputError, WpgnnError

from ..guards import MLFLOW
from ..store.ledger import Ledger
from ..store.lock import is_running
from ..store.sqlite_files import consolidate
from ..tracking import embedded, view
from ..tracking.captions import ORDER
from ..tracking.tracker import fill_embedded_store
from ..tracking.ui_app import PLUGIN

HOST = "127.0.0.1"


def serve(out: Path, port: int | None) -> None:
    if not (embedded.database(out).exists() or embedded.sweep_folders(out)):
        hint = f"did you mean --out {out.parent}?" if embedded.database(out.parent).exists() else "run a sweep first"
        raise InputError(f"{out} holds no mlflow.db; {hint}")
    free = next((p for p in ([port] if port else range(5000, 5100)) if _is_free(p)), None)
    if free is None:
        raise InputError(f"port {port or 5000} is in use; choose another with --port")
    embedded.check_sound(out)
    store, address = embedded.open_store(out), f"http://{HOST}:{free}"
    fill_embedded_store(_missing_sweeps(out), lambda text: print(text, file=sys.stderr, flush=True))
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--backend-store-uri", store]
    command += ["--default-artifact-root", embedded.artifact_root(out), "--no-serve-artifacts"]
    command += ["--host", HOST, "--port", str(free), "--workers", "1"]
    with_plugin = bool(entry_points(group="mlflow.app", name=PLUGIN))  # An older installation lacks it.
    command += ["--app-name", PLUGIN] * with_plugin
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, env=os.environ | MLFLOW, stdout=log, stderr=log, cwd=out)
        try:
            while server.poll() is None and not _answers(free):
                time.sleep(0.2)
            if server.poll() is None:
                for experiment in embedded.experiments(out):
                    if not experiment.deleted:
                        print(f"{experiment.name}: {view.link(address, experiment.number, bool(experiment.view))}")
                print(f'If a sweep shows other columns, choose "{view.TITLE}" in the menu at its top right.')
                print(f"MLflow is at {address}. Ctrl-C stops it.", flush=True)
            server.wait()
            log.seek(0)
            raise WpgnnError(f"MLflow's server stopped:\n{log.read()[-2000:]}")
        finally:
            _stop(server)
            consolidate(embedded.database(out))  # The UI writes too, such as a note or a deletion.


def _missing_sweeps(out: Path) -> list[Path]:
    """Those that the store lacks, or holds as an earlier release wrote them. One that the user deleted stays so."""
    settled = {
        experiment.name
        for experiment in embedded.experiments(out)
        if _is_current(experiment.view) or experiment.deleted
    }
    missing = []
    for folder in embedded.sweep_folders(out):
        if is_running(folder):
            continue
        try:
            with contextlib.closing(Ledger(folder)) as ledger:
                if ledger.get("plan")["name"] not in settled:
                    missing.append(folder)
        except InputError as error:
            print(f"Warning: {error}", file=sys.stderr)
    return missing


def _is_current(ranking: str | None) -> bool:
    return ORDER in (ranking or "")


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
