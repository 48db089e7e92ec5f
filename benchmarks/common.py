"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wpgnn.objectives.data_cost import data_objective
from wpgnn.solvers.levenberg_marquardt import minimize
from wpgnn.training.flat_settings import configure
from wpgnn.training.penalties import penalised
from wpgnn.training.train import train
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study
from wpgnn_pipeline.worker.scoring import Assignment

ROOT = Path(__file__).parents[1]
SWEEPS = ROOT / "sweeps"
DATA = Path(os.environ.get("WPGNN_DATA", ROOT / "data")).resolve()
WPGNN = [sys.executable, "-m", "wpgnn_pipeline"]


def shipped(name: str, overrides: dict[str, Any] | None = None) -> tuple[Assignment, dict[str, Any]]:
    """A shipped sweep's problem, and the fixed settings of its `wpgnn` label."""
    plan = read_plan(SWEEPS / f"{name}.yaml", (overrides or {}).items())
    return read_study(plan).assignments()["search"], plan.spaces["wpgnn"].fixed


def seconds(action: Callable[[], Any]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def iteration_timer(assignment: Assignment, settings: dict[str, Any], iterations: int) -> Callable[[], float]:
    """Times real free-run iterations of a partly trained model, rejected steps included."""
    problem, (method, network, training) = assignment.problem, configure(settings | {"training.iterations": 30})
    result = train(problem, method, network, training, seed=0)
    objective = data_objective(result.model, problem.records, problem.criterion)
    objective = penalised(objective, method, problem.surrogate, problem.criterion.scaling)
    vector = objective.vector(result.model.theta(), result.starts)

    def timer() -> float:
        stamps: list[float] = []
        minimize(objective, vector, iterations + 1, 0.0, lambda *_: bool(stamps.append(time.perf_counter())))
        return (stamps[-1] - stamps[0]) / (len(stamps) - 1)

    return timer


def run_sweep(name: str, out: Path, *overrides: str, options: tuple[str, ...] = ()) -> None:
    changes = [part for override in overrides for part in ("--set", override)]
    command = [*WPGNN, "sweep", str(SWEEPS / f"{name}.yaml"), "--out", str(out), *changes, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
