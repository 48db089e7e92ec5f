"""Time to a good model against jax-sysid, on the same network, initial weights, cost and core.

Each side tries several settings and is credited with its best: the time of all its seeds, failures included, divided
by the number that reach the target. jax-sysid starts from the fitted physics for free; wpgnn pays for fitting it.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wpgnn import WPGNN, Network
from wpgnn.core.completion import WEIGHTS
from wpgnn.core.model import ModelData
from wpgnn.training.flat_settings import configure
from wpgnn.training.methods import coverage_of
from wpgnn.training.problem import Problem
from wpgnn.training.train import train
from wpgnn.training.untrained.extra_states import with_idle_states
from wpgnn.training.untrained.networks import with_networks
from wpgnn_pipeline.worker.scoring import Assignment, errors_of_runs, load_kernels, responses

from .common import DATA, ROOT, seconds, shipped

PYTHON = os.environ.get("JAX_PYTHON", ROOT / ".bench/jax/bin/python")
SEEDS = range(5)
ITERATIONS = (10, 20, 40, 80, 300)
SLACK = 1.1
OPTIONS = ("adam_epochs", "adam_eta", "lbfgs_epochs", "memory")


class Attempt(NamedTuple):
    error: float
    seconds: float  # without compiling
    compiling: float = 0.0


def task(assignment: Assignment, settings: dict[str, Any], options: list[tuple[Any, ...]]) -> dict[str, Any]:
    problem, (method, network, training) = assignment.problem, configure(settings)
    models = [_untrained(problem, network, seed) for seed in SEEDS]
    model, (record,), prior = models[0], problem.records, models[0].physics
    scales, units, net = model.scales, model.scales.of_costs(problem.criterion.scaling), model.state_network
    targets, covered = (
        [model.states.index(name) for name in net.targets],
        model.positions(model.coverage_signals(coverage_of(method).signals)),
    )
    sigma, epsilon = coverage_of(method).kernel or (1.0, 1.0)
    x_mean = scales.mean[: len(model.states)]
    arrays = {"u": record.u, "y": record.y, "u_bar": problem.surrogate[0].u, "x0": (model.x0 - x_mean) / scales.state}
    arrays |= {"x_mean": x_mean, "x_unit": scales.state, "y_unit": scales.output, "p_unit": _parameter_units(model)}
    arrays |= {"seen": model.positions(net.inputs), "placement": np.eye(len(model.states))[targets]}
    arrays |= {"covered": covered, "width": sigma * units.std[covered], "f_unit": units.step[targets]}
    arrays |= {name: getattr(net, name) for name in ("input_mean", "input_scale", "output_scale")}
    arrays |= {name: getattr(model.extra, name) for name in ("A", "B", "offset")}
    halves = {
        name: {"roots": half.roots, "nodes": [(i, half.graph.nodes[i]) for i in half.graph.needed(half.roots)]}
        for name, half in (("f", prior.dynamics), ("g", prior.output_map))
    }
    return halves | {
        "arrays": arrays,
        "variables": prior.states + prior.inputs + prior.fitted,
        "own_states": len(prior.states),
        "sources": model.positions(model.extra.sources),
        "rk4_step": prior.dt if prior.time == "continuous" else None,
        "activation": net.activation,
        "gamma_x": method.gamma_x if isinstance(method, WPGNN) else 0.0,
        "epsilon": epsilon,
        "weight_decay": training.weight_decay,
        "cost_scale": float((units.output / scales.output)[0] ** 2),
        "train_x0": bool(record.estimated),
        "starts": [
            [m.fitted_values / _parameter_units(m), *(getattr(m.state_network, name) for name in WEIGHTS)]
            for m in models
        ],
        "options": [dict(zip(OPTIONS, values, strict=True)) for values in options],
    }


def _untrained(problem: Problem, network: Network, seed: int) -> ModelData:
    physics = with_idle_states(problem.start, problem.records, network.extra_states, problem.extensions)
    return with_networks(physics, network, seed)


def _error(model: ModelData, assignment: Assignment, starts: list[Any], split: str) -> float:
    return errors_of_runs({split: responses(model, split, assignment.splits[split], starts)}, assignment)[0][split]


def _parameter_units(model: ModelData) -> np.ndarray:
    return np.maximum(np.abs(model.fitted_values), 1e-3)


def theirs(
    assignment: Assignment, settings: dict[str, Any], options: list[tuple[Any, ...]], split: str
) -> list[list[Attempt]]:
    request = json.dumps(task(assignment, settings, options), default=np.ndarray.tolist)
    done = subprocess.run([PYTHON, ROOT / "benchmarks/peer_jax.py"], input=request, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    start = _untrained(assignment.problem, configure(settings)[1], 0)

    def scored(fit: dict[str, Any]) -> Attempt:
        values, *weights = map(np.array, fit["theta"])
        net = replace(start.state_network, **dict(zip(WEIGHTS, weights, strict=True)))
        model = replace(start, fitted_values=values * _parameter_units(start), state_network=net, misfit=0.01)
        error = _error(model, assignment, [fit["x0"]], split)
        return Attempt(error, fit["seconds"] - fit["compiling"], fit["compiling"])

    return [[scored(fit) for fit in fits] for fits in json.loads(done.stdout)]


def ours(assignment: Assignment, settings: dict[str, Any], split: str) -> list[list[Attempt]]:
    given = assignment.problem

    def attempt(iterations: int, seed: int) -> Attempt:
        began = time.perf_counter()
        problem = Problem.of(given.start.model.physics, given.records, given.surrogate, given.criterion)
        result = train(problem, *configure(settings | {"training.iterations": iterations}), seed)
        took = time.perf_counter() - began
        return Attempt(_error(result.model, assignment, result.starts, split), took)

    return [[attempt(iterations, seed) for seed in SEEDS] for iterations in ITERATIONS]


def best(settings: list[list[Attempt]], target: float, compiling: bool = False) -> tuple[float, int]:
    """Seconds for each success, and the setting that needs the fewest."""

    def cost(attempts: list[Attempt]) -> float:
        successes = sum(attempt.error <= target for attempt in attempts)
        return sum(a.seconds + compiling * a.compiling for a in attempts) / successes if successes else np.inf

    return min((cost(attempts), i) for i, attempts in enumerate(settings))


def compare(
    name: str,
    case: tuple[Assignment, dict[str, Any]],
    options: list[tuple[Any, ...]],
    start_up: tuple[float, float],
    target: float | None = None,
) -> None:
    split = "train" if target else "validation"
    mine, other = ours(*case, split), theirs(*case, options, split)
    reached = [min(np.median([a.error for a in attempts]) for attempts in side) for side in (mine, other)]
    target = target or SLACK * max(reached)
    (fast, i), (slow, j), (whole, _) = best(mine, target), best(other, target), best(other, target, compiling=True)
    print(
        f"{name}: {split} RMSE ≤ {target:.3g}; best medians {reached[0]:.3g} (wpgnn) and {reached[1]:.3g} (jax-sysid)"
    )
    print(
        f"  without compiling: {fast:.3f} s ({ITERATIONS[i]} iterations) "
        f"against {slow:.2f} s {options[j]}: {slow / fast:.0f}×"
    )
    default = best(mine[-1:], target)[0]
    print(f"  with wpgnn's default of {ITERATIONS[-1]} iterations: {default:.3f} s: {slow / default:.0f}×")
    for cache, extra in zip(("cold", "warm"), start_up, strict=True):
        print(f"  compiling, {cache} cache: {fast + extra:.1f} s against {whole:.1f} s: {whole / (fast + extra):.1f}×")


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", "import wpgnn_pipeline.worker.scoring as e; e.load_kernels()"]
        cold, warm = (
            seconds(lambda: subprocess.run(command, env=os.environ | {"WPGNN_CACHE": cache})) for _ in range(2)
        )
    load_kernels()
    options = [(500, 0.03, 1000, 50), (1000, 0.01, 500, 50), (2000, 0.01, 2000, 50), (2000, 0.003, 5000, 100)]
    compare("paper", shipped("paper_table"), options, (cold, warm), target=0.005)
    if not DATA.is_dir():
        return print("Cascaded Tanks and Silverbox are skipped: WPGNN_DATA, the folder of the data sets, is not set.")
    assignment, fixed = shipped("cascaded_tanks", {"data.root": str(DATA / "cascaded_tanks")})
    settings = fixed | {"gamma_x": 1e-4, "sigma": 0.3, "training.weight_decay": 1e-3}
    options = [(50, 0.01, 100, 50), (50, 0.01, 300, 50), (200, 0.003, 1000, 100)]
    compare("cascaded tanks", (assignment, settings), options, (cold, warm))
    # Weight decay only, which spares jax-sysid the all-pairs weights on a long record.
    assignment, fixed = shipped("silverbox", {"data.root": str(DATA / "silverbox"), "data.train.rows": [40650, 48650]})
    settings = fixed | {"method": "baseline", "training.weight_decay": 1e-8}
    options = [(20, 1e-5, 300, 50), (100, 1e-5, 1000, 50), (100, 1e-4, 3000, 100)]
    compare("silverbox", (assignment, settings), options, (cold, warm))
    assignment, _ = shipped("boucwen", {"data.root": str(DATA / "bouc_wen"), "search": None})
    network = {"neurons": 6, "activation": "tanh", "states": ["v"], "extra_states": 2}
    settings = {"method": "baseline", "training.weight_decay": 1e-8} | {f"network.{k}": v for k, v in network.items()}
    options = [(100, 1e-3, 1000, 50), (300, 1e-3, 3000, 100)]
    return compare("bouc-wen with two extra states", (assignment, settings), options, (cold, warm))


if __name__ == "__main__":
    main()
