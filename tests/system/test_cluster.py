"""Ray clusters on test hosts of our own."""

import contextlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest
from ruamel.yaml import YAML

from support.hosts import RAY, TOKEN, need_namespaces, network
from support.sweeps import ROOT, WPGNN, descendants, finished_fits, outcome, small, until, wpgnn, written
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study

pytestmark = pytest.mark.slow
NODE = ("--object-store-memory=100000000", "--block")
BRIEF_GRACE = {"RAY_CLIENT_RECONNECT_GRACE_PERIOD": "2"}
FIRST_CLIENT_SERVER_DIES = """
import os, pathlib, sys

mark = pathlib.Path(__file__).with_name("died")
if "--mode=specific-server" in sys.orig_argv and not mark.exists():
    mark.touch()
    os._exit(1)
"""


@pytest.fixture
def inputs(tmp_path):
    """A sweep that reads a file, so that hiding the folder from a worker means something."""
    (folder := tmp_path / "inputs").mkdir()
    data = read_study(read_plan(small(), [("data.train.samples", 3000)])).records["train"][0].data
    (folder / "log.csv").write_text(
        "u,y\n" + "".join(f"{u},{y}\n" for u, y in zip(data.u[:, 0], data.y[:, 0], strict=True))
    )
    methods = {"wpgnn": {"gamma_x": {"low": 1e-4, "high": 1, "log": True}}}
    data = {"train": {"file": "log.csv"}, "validation": {"tail": 0.2}}
    written(folder, small(data=data, methods=methods, search={"trials": 14}, seeds=6))
    return folder


def start_head(head, cpus=0, env=None):
    options = ("--port=6379", f"--num-cpus={cpus}", "--include-dashboard=false")
    head.start("ray", "start", "--head", *options, *NODE, env=RAY | (env or {}))
    until(lambda: "Ray runtime started" in head.log.read_text())


def join(node, env=None):
    return node.start("ray", "start", "--address=head:6379", "--num-cpus=1", *NODE, env=RAY | (env or {}))


def freeze_in_a_fit(ray):
    """A node that dies between two fits loses none."""
    for worker in descendants(ray.pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            if worker.name() == "ray::fit":
                worker.suspend()
                until(lambda: worker.status() == psutil.STATUS_STOPPED)  # noqa: B023
                if worker.name() == "ray::fit":
                    return True
                worker.resume()
    return False


def test_nodes_come_and_go_and_the_results_equal_the_laptops(tmp_path, inputs):
    need_namespaces()
    wpgnn("sweep", inputs / "sweep.yaml", "--out", tmp_path / "laptop", "--workers", 0)
    with network(tmp_path, "head", "one", "two") as (head, one, two):
        for node in (one, two):
            node.run("mount", "-t", "tmpfs", "tmpfs", inputs)
        start_head(head)
        driver = head.start(WPGNN, "sweep", "sweep.yaml", "--address", "head:6379", env=RAY, cwd=inputs)
        until(lambda: "No workers" in head.log.read_text())
        first = join(one)
        until(lambda: len(finished_fits(inputs / "runs/small")) >= 3)
        until(lambda: freeze_in_a_fit(first))  # so the sweep cannot end before the second node has joined
        join(two)
        until(lambda: "Ray runtime started" in two.log.read_text())
        one.kill()
        assert driver.wait(400) == 0, head.log.read_text()
    assert "Lost a worker" in head.log.read_text()
    assert outcome(inputs / "runs/small") == outcome(tmp_path / "laptop/small")


def test_another_version_a_wrong_token_and_a_dead_head_are_named(tmp_path, inputs):
    need_namespaces()
    other = shutil.copytree(ROOT / "wpgnn", tmp_path / "other")
    (other / "_version.py").write_text('__version__ = "0.0.7"')
    with network(tmp_path, "head", "stale") as (head, stale):
        command = (WPGNN, "sweep", inputs / "sweep.yaml", "--address", "head:6379")
        assert "no Ray cluster answers" in head.run(*command, env=RAY, status=2).stderr
        start_head(head)
        assert "RAY_AUTH_TOKEN" in head.run(*command, env=RAY | {"RAY_AUTH_TOKEN": "wrong"}, status=2).stderr
        stale.run("mount", "--bind", other, ROOT / "wpgnn")
        join(stale)
        assert "the node stale (10.77.0.2) has wpgnn 0.0.7" in head.run(*command, env=RAY, status=1).stderr


def test_a_laptop_outside_the_cluster_sweeps_through_rays_client(tmp_path, inputs):
    need_namespaces()
    pytest.importorskip("grpc")
    short = ("sweep.yaml", "--set", "seeds=2", "--set", "search.trials=3")
    wpgnn("sweep", *short, "--out", tmp_path / "alone", "--workers", 0, cwd=inputs)
    (fault := tmp_path / "fault").mkdir()
    (fault / "sitecustomize.py").write_text(FIRST_CLIENT_SERVER_DIES)
    with network(tmp_path, "head", "laptop") as (head, laptop):
        head.run("mount", "-t", "tmpfs", "tmpfs", inputs)
        start_head(head, cpus=1, env={"PYTHONPATH": str(fault)})
        until(lambda: head.listens(10001))
        command = (WPGNN, "sweep", *short, "--address", "ray://head:10001")
        refused = laptop.run(*command, env=RAY | {"RAY_AUTH_TOKEN": "wrong"}, cwd=inputs, status=2).stderr
        assert "RAY_AUTH_TOKEN" in refused
        assert "Traceback" not in refused
        assert laptop.run(*command, env=RAY, cwd=inputs).stderr == ""
        assert (fault / "died").exists()
        assert outcome(inputs / "runs/small") == outcome(tmp_path / "alone/small")

        driver = laptop.start(*command, "--set", "seeds=500", env=RAY | BRIEF_GRACE, cwd=inputs)
        until(lambda: len(finished_fits(inputs / "runs/small")) > 8)
        assert "raylet" not in laptop.run("ps", "-e").stdout
        head.kill()
        assert driver.wait(200) == 1
    assert "lost the connection" in laptop.log.read_text()
    assert "Traceback" not in laptop.log.read_text()


def compose(**variables):
    command = ["docker-compose", "--profile", "sweep", "config"]
    env = {"PATH": "/usr/bin:/bin", **variables}
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)


def test_the_commands_of_the_compose_file_run_a_sweep(tmp_path, inputs):
    need_namespaces("docker-compose", "setpriv")
    postgres_bin = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None) or pytest.skip("needs PostgreSQL")
    assert "set " in compose().stderr
    config = compose(POSTGRES_PASSWORD="p@ss/word", RAY_AUTH_TOKEN=TOKEN)
    assert config.returncode == 0, config.stderr
    services = YAML(typ="safe").load(config.stdout)["services"]
    assert [port for service in services.values() for port in service.get("ports", ())] == ["127.0.0.1:5000:5000/tcp"]
    tags = [service["image"] for service in services.values() if "build" in service and "image" in service]
    assert len(tags) == len(set(tags))
    assert "ray_bootstrap_config.yaml" in (ROOT / "Dockerfile").read_text()

    names = ["postgres", "mlflow", "ray-head", "ray-worker", "ray-worker-2", "sweep"]
    with network(tmp_path, *names) as found:
        hosts = dict(zip(names, found, strict=True))
        for host in found:  # its own volumes
            host.run("sh", "-c", "mount -t tmpfs tmpfs /srv && cd /srv && mkdir artifacts results sweeps")

        def start(name, prefix=(), env=None):
            host, service = hosts[name], services[name.removesuffix("-2")]
            env = service["environment"] | (env or {})
            host.start(*prefix, *service["command"], env=env, cwd="/srv")
            check = service["healthcheck"]["test"][1:]
            if name != "postgres":
                until(lambda: re.search("runtime started|startup complete", host.log.read_text()))
            until(lambda: host.run(*check, env=env, cwd="/srv", status=None).returncode == 0)

        # What the PostgreSQL image does around its command.
        database, user = hosts["postgres"], ("setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups")
        env = {"PATH": f"{postgres_bin}:{os.environ['PATH']}", "PGDATA": "/srv/data", "PGPASSWORD": "p@ss/word"}
        database.run(
            "sh",
            "-c",
            'mount -t tmpfs tmpfs /run && mkdir -m 777 /run/postgresql && echo "$PGPASSWORD" > /srv/pw',
            env=env,
        )
        database.run(
            *user, "initdb", "--username=wpgnn", "--pwfile=/srv/pw", "--auth=scram-sha-256", env=env, cwd="/srv"
        )
        database.run("sh", "-c", "echo 'host all all all scram-sha-256' >> /srv/data/pg_hba.conf")
        start("postgres", user, env)
        database.run("psql", "--username=wpgnn", "--file", ROOT / "deploy/databases.sql", "postgres", env=env)
        for name in names[1:-1]:
            start(name)

        sweep, service = hosts["sweep"], services["sweep"]
        sweep.run("mount", "--bind", "-o", "ro", inputs, service["working_dir"])
        command = [*(part.replace("$$", "$") for part in service["entrypoint"]), "sweep.yaml", "--set", "seeds=2"]
        driver = sweep.start(*command, env=service["environment"], cwd=service["working_dir"])
        assert driver.wait(400) == 0, sweep.log.read_text()
        assert not re.search("wpgnn sync|Optuna's storage", sweep.log.read_text())

        def count(name, table):
            return int(
                database.run("psql", "--username=wpgnn", "-Atc", f"SELECT count(*) FROM {table}", name, env=env).stdout
            )

        assert (count("mlflow", "runs"), count("optuna", "trials")) == (14 + 28 + 1, 14)
        for number, scheme in enumerate(["postgresql", "postgresql+psycopg"]):
            database.run("createdb", "--username=wpgnn", f"own{number}", env=env)
            uri = f"{scheme}://wpgnn@postgres/own{number}"
            sweep.run(WPGNN, "sync", "/srv/results/small", "--tracking-uri", uri, env=service["environment"])
            assert count(f"own{number}", "runs") == 14 + 28 + 1
        load = "import mlflow; print(mlflow.pyfunc.load_model('models:/small@best').metadata.signature.inputs)"
        assert "'u': double" in sweep.run("python", "-c", load, env=service["environment"]).stdout


def test_a_local_sweep_listens_and_connects_on_loopback_only(tmp_path):
    need_namespaces("strace")
    file, trace, home = written(tmp_path, small()), tmp_path / "trace", tmp_path / "home"
    home.mkdir()
    traced = ["strace", "-f", "--seccomp-bpf", "-yy", "-o", trace, "-e", "trace=connect,listen,sendto,sendmsg,sendmmsg"]
    command = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-", *traced, WPGNN, "sweep", file]
    # The product must set every guard itself.
    env = {name: value for name, value in os.environ.items() if not name.startswith(("MLFLOW", "RAY", "CI", "PYTEST"))}
    subprocess.run(command, cwd=tmp_path, env=env | {"HOME": str(home)}, check=True, timeout=500)
    text = trace.read_text(errors="replace")
    targets = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', text))
    listeners = set(re.findall(r"listen\(\d+<TCP(?:v6)?:\[\[?(.*?)\]?:\d+\]", text))
    assert targets
    assert listeners
    assert targets | listeners <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert ":53]" not in text
    assert not (home / ".ray").exists()
