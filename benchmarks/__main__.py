"""Each benchmark in a process of its own, one after another."""

import subprocess
import sys

for name in ("iteration", "scaling", "overhead", "driver", "torch_physics", "peer"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
