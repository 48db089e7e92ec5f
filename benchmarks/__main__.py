"""Each benchmark in a process of its own, one after another."""

import subprocess
import sys

for name in (
    "iteration",
    "scaling",
    "horizon",
    "experiments",
    "microcontroller",
    "overhead",
    "driver",
    "torch_physics",
    "peer",
    "release",
):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
