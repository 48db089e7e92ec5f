"""The package as users install it, and as notebooks use it."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from support.hosts import need_namespaces, network
from support.sweeps import ROOT, small, summary, written

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1500, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A git repository of the working tree as it stands."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for step in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
        run("git", *step.split(), cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(checkout):
    run(sys.executable, "-m", "build", "--wheel", cwd=checkout)
    return next(checkout.glob("dist/*.whl"))


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    return folder


def test_the_wheel_holds_every_file(checkout, wheel):
    homes = {"wpgnn": "wpgnn", "pipeline": "wpgnn_pipeline", "sweeps": "wpgnn_pipeline/examples"}
    tracked = (name.partition("/") for name in run("git", "ls-files", *homes, cwd=checkout).splitlines())
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    assert packed == {f"{homes[top]}/{rest}" for top, _, rest in tracked}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_read_only_install_without_extras_sweeps(tmp_path, checkout, wheel, venv, source):
    need_namespaces()
    pip = (venv / "bin/pip", "--quiet")
    run(*pip, "uninstall", "--yes", "wpgnn")
    run(
        *pip,
        "install",
        "--constraint",
        ROOT / "requirements.lock",
        wheel if source == "wheel" else f"git+{checkout.as_uri()}",
    )
    (work := tmp_path / "mes modèles").mkdir()
    (work / "pipeline.py").write_text("raise SystemExit('the user has a pipeline.py')")
    command, env = venv / "bin/wpgnn", {"WPGNN_CACHE": ""}
    with network(tmp_path, "laptop") as (host,):
        host.run("mount", "--bind", "-o", "ro", venv, venv)
        host.run(command, "init", "paper", cwd=work)
        assert host.run(command, "sweep", "paper.yaml", "--set", "seeds=2", env=env, cwd=work).stderr == ""
        export = (command, "export", "runs/paper", "--to", "model", "--format")
        host.run(*export, "python", env=env, cwd=work)
        assert 'pip install ".[onnx]"' in host.run(*export, "onnx", env=env, cwd=work, status=2).stderr
    assert summary(work / "runs/paper")["methods"]["wpgnn-x"]["rmse"]["test_noise_free"]["mean"] < 0.0043


NOTEBOOK = """
import asyncio, os, signal, sys
import wpgnn_pipeline
from wpgnn_pipeline.guards import guarded_ray

async def cell(out):  # A notebook's cells run inside an event loop.
    return wpgnn_pipeline.sweep("sweep.yaml", out=out, quiet=True)

before = dict(os.environ), signal.getsignal(signal.SIGTERM)
first, second = asyncio.run(cell("a")), asyncio.run(cell("b"))
assert first.table.equals(second.table)
assert not sys.modules["ray"].is_initialized() and "mlflow" not in sys.modules
assert "RAY_AUTH_TOKEN" not in os.environ and signal.getsignal(signal.SIGTERM) == before[1]

with guarded_ray(local=True) as ray:
    ray.init(address="local", include_dashboard=False, num_gpus=0, resources={"TPU": 0}, object_store_memory=10**8)
    assert asyncio.run(cell("c")).table.equals(first.table)
    print(ray.get(ray.remote(lambda: "still running").remote()))
    ray.shutdown()
"""


def test_sweeps_from_python_twice_and_on_a_running_ray(tmp_path):
    written(tmp_path, small())
    (tmp_path / "pipeline.py").write_text("raise SystemExit('the user has a pipeline.py')")
    assert "still running" in run(sys.executable, "-c", NOTEBOOK, cwd=tmp_path, env=os.environ)
