"""This checkout against the release 0.1: a sweep's fitting time, an iteration in continuous time, and a cold start.

The release's default sweep has five seeds of 20 trials for each method. Its seeds take alike, so one is run and counted
five times. It needs the git history, the data sets, and the Numba that `make bench` installs.
"""

import contextlib
import csv
import io
import itertools
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn_pipeline import Results

from .accuracy import MEASURED, mean
from .common import DATA, ROOT, SWEEPS, WPGNN, seconds

RELEASE = "0ab72a8"
NUMBA = ROOT / ".bench/numba"
PLANTS = ("dryer", "disc", "boucwen", "battery", "racecar")
FIRST_FIT = """
import wpgnn
prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics={"x": "u"}, outputs={"y": "x"})
wpgnn.fit(prior, wpgnn.Record([0, 1, 2], [0, 1, 0]), training=wpgnn.Training(iterations=5))
"""
ITERATION = """
import sys
from llvmlite import binding
from benchmarks.common import iteration_timer, read_plan, read_study
sweep, data, method, registers = sys.argv[1:]
if registers == "narrow":
    features = binding.get_host_cpu_features()
    features.update({name: False for name in features if name.startswith(("avx512", "avx10", "evex"))})
    binding.get_host_cpu_features = lambda: features
plan = read_plan(sweep, [("search", None), ("data.root", data)])
timer = iteration_timer(read_study(plan).assignments()["search"], {"method": method}, 4)
for _ in sys.stdin:
    print(timer(), flush=True)
"""
TURNS = 40
# The release has no lookup tables, so there the battery's open-circuit voltage is a polynomial fit of the same curve.
OLD_BATTERY = (
    "prior.tables=null",
    "prior.definitions={ocv: 7.00441*soc^5 - 21.70526*soc^4 + 25.3515*soc^3 - 13.46845*soc^2 + 3.92568*soc + 3.04768}",
    "prior.outputs.Voltage=ocv + R0*Current + v1",
)


def unpacked(folder: Path, release: str = RELEASE) -> Path:
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "pipeline").rename(folder / "wpgnn_pipeline")
    return folder


def _in_tree(tree: Path, **variables: str) -> dict[str, Any]:
    """Options for a process. It keeps bytecode, as an installed package does."""
    own = {"PYTHONPATH": os.pathsep.join(map(str, (tree, NUMBA))), "PYTHONDONTWRITEBYTECODE": ""}
    return {"cwd": tree, "env": os.environ | own | variables, "text": True}


def run(tree: Path, *command: str | Path, **variables: str) -> str:
    return subprocess.run(command, capture_output=True, check=True, **_in_tree(tree, **variables)).stdout


def iteration_seconds(trees: Sequence[Path], method: str, registers: str, cache: Path) -> np.ndarray:
    """On the race car, with a column for each tree. They take turns, so that all meet the same load."""
    command = sys.executable, "-c", ITERATION, SWEEPS / "racecar.yaml", DATA / "racecar", method, registers
    with contextlib.ExitStack() as running:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        timers = [
            running.enter_context(subprocess.Popen(command, **pipes, **_in_tree(tree, WPGNN_CACHE=str(cache))))
            for tree in trees
        ]

        def timed(timer: subprocess.Popen[str]) -> float:
            print(file=timer.stdin, flush=True)
            return float(next(timer.stdout or iter(())))

        return np.array([[timed(timer) for timer in timers] for _ in range(TURNS)])


def fitting_seconds(tree: Path, plant: str, out: Path, *overrides: str) -> float:
    changes = [f"data.root={DATA / MEASURED[plant]}", f"name={plant}", *overrides]
    run(
        tree, *WPGNN, "sweep", SWEEPS / f"{plant}.yaml", "--out", out, *(part for c in changes for part in ("--set", c))
    )
    with (out / plant / "fits.csv").open(encoding="utf-8") as file:
        return sum(float(row["seconds"]) for row in csv.DictReader(file))


def chosen_test_error(folder: Path) -> str:
    summary = Results(folder).summary
    label = summary["best"]["label"]
    return f"{label} has the test RMSE {mean(summary['methods'][label]['rmse']['test']):.3g}"


def sweeps(old: Path, scratch: Path) -> None:
    ratios = []
    for plant in PLANTS:
        both = OLD_BATTERY if plant == "battery" else ()
        before = 5 * fitting_seconds(old, plant, scratch / "old", "search=null", "seeds=1", *both)
        now = fitting_seconds(ROOT, plant, scratch / "new", *both)
        ratios.append(now / before)
        print(f"{plant}: {now:.0f} s of fits with structure: auto, against {before:.0f} s: {ratios[-1]:.2f}")
        print(f"  {chosen_test_error(scratch / 'new' / plant)}", flush=True)
    print(f"geometric mean: {statistics.geometric_mean(ratios):.2f}")


def kernels(old: Path, scratch: Path) -> None:
    before, now = (
        seconds(lambda tree=tree: run(tree, sys.executable, "-c", FIRST_FIT, WPGNN_CACHE=tempfile.mkdtemp(dir=scratch)))
        for tree in (old, ROOT)
    )
    print(f"first fit with an empty cache: {now:.1f} s against {before:.1f} s: {now / before:.2f}")
    for method, registers in itertools.product(("baseline", "wpgnn"), ("native", "narrow")):
        times = iteration_seconds((old, ROOT), method, registers, scratch / registers)
        (before, now), ratio = 1e3 * np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
        processor = {"native": "this processor", "narrow": "without AVX-512"}[registers]
        print(f"race car, {method} iteration, {processor}: {now:.1f} ms against {before:.1f} ms: {ratio:.2f}")


def main() -> None:
    if not DATA.is_dir():
        return print("The comparison with the release is skipped: WPGNN_DATA is not set.")
    with tempfile.TemporaryDirectory() as name:
        old = unpacked(Path(name, "release"))
        for part in sys.argv[1:] or ("kernels", "sweeps"):
            {"kernels": kernels, "sweeps": sweeps}[part](old, Path(name))
    return None


if __name__ == "__main__":
    main()
