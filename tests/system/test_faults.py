"""Workers that die or hang, and tracking servers that misbehave."""

import http.client
import http.server
import signal
import sys
import threading
import time

import pandas as pd
import pytest

from support.sweeps import (
    WPGNN,
    descendants,
    finished_fits,
    free_port,
    listens,
    mlflow_runs,
    outcome,
    small,
    started,
    summary,
    until,
    wpgnn,
    written,
)

pytestmark = pytest.mark.slow

PHYSICS = """
import ctypes, os, sys, torch

TABLE = torch.tensor([0.8187, 0.1813], dtype=torch.float64)

def step(x, u):
    caller = sys._getframe()
    while caller and caller.f_code.co_name != "fit_and_score":
        caller = caller.f_back
    seed = caller and caller.f_locals["seed"]
    {fault}
    return TABLE[0] * x + TABLE[1] * u
"""


def with_code(folder, fault="pass", **changes):
    """A sweep whose physics is PyTorch code, and so can misbehave in one seed's fit."""
    (folder / "physics.py").write_text(PHYSICS.format(fault=fault))
    sweep = small(**{"methods": {"baseline": {}}, "training": {"iterations": 5}, "seeds": 3} | changes)
    sweep["data"] = {split: sweep["data"][split] | {"samples": 40} for split in ("train", "validation")}
    sweep["regularization"]["samples"] = 20
    del sweep["prior"]["dynamics"]
    sweep["prior"]["torch"] = {"dynamics": "physics.py:step"}
    return written(folder, sweep)


def statuses(out):
    return pd.read_csv(out / "small/fits.csv").status.tolist()


def test_pytorch_physics_runs_on_ray_as_it_does_in_process(tmp_path, out):
    file = with_code(tmp_path)
    wpgnn("sweep", file, "--out", out)
    wpgnn("sweep", file, "--out", tmp_path / "here", "--workers", 0)
    assert outcome(out / "small") == outcome(tmp_path / "here/small")
    assert summary(out / "small")["methods"]["baseline"]["score"] < summary(out / "small")["prior"]["score"]
    (tmp_path / "physics.py").write_text(PHYSICS.format(fault="pass").replace("0.8187", "0.8"))
    assert "prior.dynamics changed" in wpgnn("sweep", file, "--out", out, status=2).stderr


def test_a_killed_worker_is_retried(tmp_path, out):
    with started(WPGNN, "sweep", written(tmp_path, small(seeds=30)), "--out", out) as driver:
        until(lambda: len(finished_fits(out / "small")) > 10)
        for worker in descendants(driver.pid):
            if worker.name() == "ray::fit":
                worker.kill()
        assert "Lost a worker" in driver.communicate(timeout=300)[0]
    assert statuses(out) == ["ok"] * 150


def test_a_fit_that_always_kills_its_worker_is_given_up_and_tried_again_on_resuming(tmp_path, out):
    run = wpgnn("sweep", with_code(tmp_path, "if seed == 1: os._exit(1)"), "--out", out)
    assert run.stdout.count("Lost a worker") == 2
    assert statuses(out) == ["ok", "failed", "ok"]
    assert summary(out / "small")["methods"]["baseline"]["rmse"]["validation"]["mean"] is None
    assert "2 of 3 fits were in the ledger" in wpgnn("sweep", with_code(tmp_path), "--out", out, "--workers", 0).stdout
    assert statuses(out) == ["ok"] * 3


def test_a_fit_stuck_in_native_code_is_stopped(tmp_path, out):
    wpgnn("sweep", with_code(tmp_path, "if seed == 1: ctypes.PyDLL(None).sleep(1000)", time_limit=3), "--out", out)
    assert statuses(out) == ["ok", "timeout", "ok"]


@pytest.mark.parametrize(
    ("fault", "changes", "cause"),
    [
        ("if seed is not None: raise KeyError('no such gear')", {}, "no such gear"),
        ("pass", {"time_limit": 1e-6}, "time_limit"),
    ],
)
def test_a_fault_in_every_fit_stops_the_sweep_early(tmp_path, out, fault, changes, cause):
    file = with_code(tmp_path, fault, seeds=500, **changes)
    assert cause in wpgnn("sweep", file, "--out", out, "--workers", 0, status=1).stderr
    assert len(finished_fits(out / "small")) < 10


class Relay(http.server.BaseHTTPRequestHandler):
    """Stands before a real MLflow server. In the mode `lossy`, every other new run is made but answered with 500."""

    def relay(self):
        server, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if server.mode == "hung":
            return server.closing.wait()
        if server.mode == "500":
            return self.send_error(500)
        time.sleep(0.6 * (server.mode == "slow"))
        upstream = http.client.HTTPConnection("127.0.0.1", server.upstream)
        upstream.request(self.command, self.path, body, dict(self.headers))
        answer = upstream.getresponse()
        if server.mode == "lossy" and self.path.endswith("runs/create"):
            server.creations += 1
            if server.creations % 2:
                return self.send_error(500)
        self.send_response(answer.status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        return self.wfile.write(answer.read())

    do_GET = do_POST = do_PUT = relay

    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def relay(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", f"sqlite:///{folder}/mlflow.db"]
    with started(*command, "--port", port, "--workers", 1, cwd=folder, stdout=(folder / "log").open("w")):
        until(lambda: listens(port))
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Relay)
        server.upstream, server.closing = port, threading.Event()
        server.uri = f"http://ann:hunter2-secret@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


def assert_mirrored(relay, name, count):
    client, runs = mlflow_runs(f"http://127.0.0.1:{relay.upstream}", name)
    assert len({run.info.run_name for run in runs}) == len(runs) == count
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert client.get_model_version_by_alias(name, "best").version == "1"


@pytest.mark.parametrize("mode", ["down", "500", "slow", "hung"])
def test_a_bad_server_does_not_hold_the_sweep_and_sync_catches_up(tmp_path, relay, mode):
    relay.mode, name = mode, f"server-{mode}"
    uri = relay.uri.replace(str(relay.server_port), str(free_port())) if mode == "down" else relay.uri
    file = written(tmp_path, small(name=name))
    run = wpgnn("sweep", file, "--workers", 0, "--tracking-uri", uri, cwd=tmp_path)
    assert f"wpgnn sync runs/{name}" in run.stdout
    assert "hunter2" not in run.stdout + run.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"hunter2" in path.read_bytes()]
    if mode in ("down", "500"):
        assert "hunter2" not in wpgnn("sync", f"runs/{name}", "--tracking-uri", uri, cwd=tmp_path, status=1).stderr
    relay.mode = "well"
    for _ in range(2):
        assert "hunter2" not in wpgnn("sync", f"runs/{name}", "--tracking-uri", relay.uri, cwd=tmp_path).stdout
    assert_mirrored(relay, name, 5 + 10 + 1)


def test_a_server_that_returns_is_caught_up_during_the_sweep(tmp_path, relay):
    relay.mode, file = "500", written(tmp_path, small(name="returns", seeds=6))
    with started(WPGNN, "sweep", file, "--tracking-uri", relay.uri, cwd=tmp_path) as driver:
        assert any("is failing" in line for line in driver.stdout)
        until(lambda: len(finished_fits(tmp_path / "runs/returns")) >= 12)
        driver.send_signal(signal.SIGSTOP)  # so that the sweep outlasts the trouble
        relay.mode, relay.creations = "lossy", 0
        until(lambda: relay.creations > 5)
        relay.mode = "well"
        driver.send_signal(signal.SIGCONT)
        assert "wpgnn sync" not in driver.stdout.read()
    assert_mirrored(relay, "returns", 5 + 30 + 1)
