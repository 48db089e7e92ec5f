"""Real processes, killed at random."""

import os
import random
import signal
import subprocess
import sys
import time

import pytest

from support.hosts import need_namespaces, network
from support.sweeps import (
    WPGNN,
    finished_fits,
    marked_processes,
    mlflow_runs,
    outcome,
    query,
    small,
    started,
    summary,
    until,
    wpgnn,
    written,
)

pytestmark = pytest.mark.slow
RANGE = {"low": 1e-4, "high": 1, "log": True}
LONG = {"data": small()["data"] | {"train": small()["data"]["train"] | {"samples": 4000}}}


def assert_whole(out, name, fits, trials):
    _, runs = mlflow_runs(out, name)
    assert len({run.info.run_name for run in runs}) == len(runs) == fits + trials + 1
    assert "RUNNING" not in {run.info.status for run in runs}
    assert query(out / name / "optuna.db", "SELECT state, count(*) FROM trials GROUP BY state") == [
        ("COMPLETE", trials)
    ]
    assert query(out / "mlflow.db", "SELECT count(*) FROM model_versions WHERE name = 'small'") == [(1,)]


@pytest.mark.parametrize(("sampler", "kills"), [("grid", 20), ("tpe", 6)])
def test_kills_at_random_moments_lose_nothing(tmp_path, sampler, kills):
    methods = {"wpgnn": {"gamma_x": RANGE | {"points": 16}}}
    file = written(tmp_path, small(**LONG, methods=methods, seeds=8, search={"sampler": sampler, "trials": 16}))
    calm, out, rng = tmp_path / "calm", tmp_path / "runs", random.Random(0)
    wpgnn("sweep", file, "--out", calm, "--workers", 0)
    kept, env = {}, os.environ | {"TEST_MARK": str(tmp_path)}
    for kill in range(kills):
        number = (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)[kill % 4]
        with started(WPGNN, "sweep", file, "--out", out, env=env, cwd=tmp_path) as driver:
            # A third of the kills fall in the start-up, the first start's included; the rest wait for a new fit.
            if kill >= 2 and kill % 3:
                until(lambda: len(finished_fits(out / "small")) > min(len(kept), 127) or driver.poll() is not None)  # noqa: B023
                time.sleep(rng.uniform(0, 1.2 if len(kept) < 128 else 8))
            else:
                time.sleep(rng.uniform(0.3, 6))
            if driver.poll() is None:
                (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)  # Ctrl-C reaches the group.
            assert driver.wait(60) in (0, -9 if number == signal.SIGKILL else 130), driver.stdout.read()
            until(lambda: not marked_processes(str(tmp_path)), 20)
            assert "Traceback" not in driver.stdout.read()
        now = finished_fits(out / "small")
        assert now.items() >= kept.items()
        kept = now
    wpgnn("sweep", file, "--out", out)
    assert finished_fits(out / "small").items() >= kept.items() > set()
    assert outcome(out / "small") == outcome(calm / "small")
    assert_whole(out, "small", 128, 16)


INTERRUPTED_START = """
import os, signal, sys
from pathlib import Path
from wpgnn_pipeline.execution.ray_session import ray_session
from wpgnn_pipeline.guards import guarded_ray

signal.signal(signal.SIGTERM, signal.default_int_handler)
with guarded_ray(local=True) as ray:
    connect = ray._raylet.CoreWorker

def interrupted(*args, **kwargs):
    worker, ray._raylet.CoreWorker = connect(*args, **kwargs), connect
    os.kill(os.getpid(), int(sys.argv[1]))
    return worker

ray._raylet.CoreWorker = interrupted
try:
    with ray_session(None, 1, 0, Path("logs")):
        print("not interrupted")
except KeyboardInterrupt:
    with ray_session(None, 1, 0, Path("logs")):
        print(ray.get(ray.put("started again")))
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ray_starts_again_after_an_interrupt_half_way_through_its_start(number):
    with started(sys.executable, "-c", INTERRUPTED_START, int(number)) as notebook:
        assert (notebook.communicate(timeout=120)[0], notebook.returncode) == ("started again\n", 0)


def test_one_driver_for_a_sweep_and_two_sweeps_in_a_folder(tmp_path):
    file, out = written(tmp_path, small(**LONG, seeds=12)), tmp_path / "runs"
    command = (WPGNN, "sweep", file, "--out", out, "--workers", 0)
    with started(*command) as first, started(*command, "--set", "name=other") as second:
        until(lambda: finished_fits(out / "small"))
        first.send_signal(signal.SIGSTOP)
        assert f"already being run by process {first.pid}" in wpgnn(*command[1:], status=2).stderr
        assert "of 60 fits, running" in wpgnn("status", out / "small").stdout
        first.send_signal(signal.SIGCONT)
        assert (first.wait(300), second.wait(300)) == (0, 0)
    assert summary(out / "small")["methods"] == summary(out / "other")["methods"]
    for name in ("small", "other"):
        assert_whole(out, name, 60, 5)


@pytest.mark.parametrize("size", ["40k", "700k", "3m"])
def test_a_full_disk_is_named_and_the_sweep_resumes(tmp_path, size):
    need_namespaces()
    file, out = written(tmp_path, small(seeds=8)), tmp_path / "runs"
    out.mkdir()
    with network(tmp_path, "laptop") as (host,):
        host.run("mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", out)
        full = host.run(WPGNN, "sweep", file, "--out", out, "--workers", 0, status=None)
        assert "Traceback" not in full.stderr
        assert "disk" in (full.stderr if full.returncode else full.stdout)
        host.run("mount", "-o", "remount,size=200m", out)
        host.run(WPGNN, "sweep", file, "--out", out, "--workers", 0)
        host.run("cp", "-r", out, tmp_path / "copy")
    subprocess.run([WPGNN, "sync", tmp_path / "copy/small"], check=True)
    assert_whole(tmp_path / "copy", "small", 40, 5)
