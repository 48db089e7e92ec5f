"""Test hosts: each has its own network, processes, mounts and name, on one bridge with no route out."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from wpgnn.engine.jit import cache_folder

from .sweeps import until

TOKEN = "0123456789abcdef" * 4
RAY = {
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": TOKEN,
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
}


def need_namespaces(*programs):
    missing = [program for program in ("unshare", "nsenter", "ip", *programs) if not shutil.which(program)]
    if missing or subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        pytest.skip(f"needs root on Linux, and these programs: {missing}")


class Host:
    def __init__(self, name, folder):
        self.name, self.home, self.log = name, folder / name, folder / f"{name}.log"
        self.home.mkdir()
        (self.home / "ray_bootstrap_config.yaml").write_text("{}")  # This stops a head's metadata probe.
        isolate = ["unshare", "--net", "--uts", "--pid", "--mount", "--mount-proc", "--fork", "--kill-child"]
        self._holder = subprocess.Popen([*isolate, "sleep", "1500"])
        holder = psutil.Process(self._holder.pid)
        self.pid = until(lambda: [child.pid for child in holder.children() if child.name() == "sleep"])[0]
        self._started = []
        self.run("sh", "-c", f"ip link set lo up && hostname {name}")

    def _command(self, command, env, cwd):
        variables = {"HOME": str(self.home), "WPGNN_CACHE": str(cache_folder().parent)}
        variables["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        enter = ["nsenter", "--target", str(self.pid), "--net", "--uts", "--pid", "--mount"]
        return {
            "args": [*enter, "env", f"--chdir={cwd or self.home}", *map(str, command)],
            "env": os.environ | variables | (env or {}),
        }

    def run(self, *command, env=None, cwd=None, status=0):
        done = subprocess.run(**self._command(command, env, cwd), capture_output=True, text=True, timeout=600)
        assert status is None or done.returncode == status, done.stdout + done.stderr
        return done

    def start(self, *command, env=None, cwd=None):
        """Its output goes to `self.log`."""
        with self.log.open("a") as log:
            self._started.append(subprocess.Popen(**self._command(command, env, cwd), stdout=log, stderr=log))
        return self._started[-1]

    def listens(self, port):
        return bool(self.run("ss", "-Hltn", f"sport = {port}").stdout)

    def show_log(self):
        """pytest reports what was printed if the test fails."""
        if self.log.exists():
            print(f"--- {self.name}\n{self.log.read_text(errors='replace')[-5000:]}")

    def kill(self):
        """All its processes end at once, as in a power cut."""
        self._holder.kill()
        for process in [self._holder, *self._started]:
            process.wait()


@contextlib.contextmanager
def network(folder, *names):
    with contextlib.ExitStack() as stack:
        hosts = []
        for name in ("switch", *names):
            hosts.append(Host(name, folder))
            stack.callback(hosts[-1].show_log)
            stack.callback(hosts[-1].kill)
        switch, *hosts = hosts
        switch.run("sh", "-c", "ip link add lan type bridge && ip link set lan up")
        addresses = "".join(f"10.77.0.{i} {name}\n" for i, name in enumerate(names, 1))
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{addresses}")
        (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        for i, host in enumerate(hosts, 1):
            link = f"ip link add port{i} netns {switch.pid} type veth peer name eth0 netns {host.pid}"
            subprocess.run(["nsenter", "--target", str(switch.pid), "--net", *link.split()], check=True)
            switch.run("ip", "link", "set", f"port{i}", "master", "lan", "up")
            host.run("sh", "-c", f"ip address add 10.77.0.{i}/24 dev eth0 && ip link set eth0 up")
            for file in ("hosts", "nsswitch.conf"):
                host.run("mount", "--bind", folder / file, f"/etc/{file}")
            assert "default" not in host.run("ip", "route").stdout
        yield hosts
