"""One fit: a pure function of the problem, the settings and the seed."""

import functools
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..completion import Completion
from ..configuration import flatten
from ..errors import InputError, require
from ..methods import WPGNN, Method
from ..model import Model
from ..prior import Prior
from ..settings import Network, Training, chosen
from ..storage import plain
from . import levenberg_marquardt
from .description import described
from .objective import Objective
from .physics_first import fit_physics
from .problem import Problem
from .stages import Minimizer, free_run, warm_started

MAX_UNKNOWNS = 10_000
STOPS = {
    "converged": "the cost stopped falling",
    "iteration limit": "the cost was still falling; raise Training(iterations=…) for a closer fit",
    "stalled": "the sensitivities overflowed, so the free run is unstable or chaotic; train on shorter records",
    "diverged": "no finite free run was found; check the prior, or cut the records shorter",
    "time limit": "the fit ran out of time",
}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """The model, each iteration's `(stage, cost)`, why training stopped, and each record's fitted initial state."""

    model: Model
    history: list[tuple[str, float]]
    stop_reason: str
    initial_states: list[Array]

    def __repr__(self) -> str:
        rmse = self.model.info["rmse"]["train"]
        shown = "not finite" if rmse is None else f"{rmse:.4g}"
        return f"FitResult(RMSE {shown} after {len(self.history)} iterations: {STOPS[self.stop_reason]})"


def fit(
    start: Prior | Model,
    data: Any,
    *,
    method: Method | None = None,
    network: Network | None = None,
    training: Training | None = None,
    surrogate: Any = None,
    scaling: Literal["auto", "none"] = "auto",
    seed: int = 0,
) -> FitResult:
    """Complete a prior from data, or go on training a model.

    `data` is a `Record` or a table, or a list of them. `method` is `Baseline`, `PGNN` or (by default) `WPGNN`.
    `surrogate` is a `Surrogate` to generate, or inputs of your own. With `scaling="auto"`, costs and σ are in
    standardised units; with `"none"` they are in yours. A model keeps its networks, and needs no warm start.
    """
    _expect("start", start, Prior | Model, "a Prior or a Model")
    _expect("method", method, Method | None, "wpgnn.Baseline(), wpgnn.PGNN(…) or wpgnn.WPGNN(…)")
    _expect("network", network, Network | None, "wpgnn.Network(…)")
    _expect("training", training, Training | None, "wpgnn.Training(…)")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"expected a whole number, zero or more; found {seed!r}", ("seed",))
    continued = isinstance(start, Model)
    if continued and network is not None:
        raise InputError("a model keeps its networks; to change them, start from model.prior", ("network",))
    problem = Problem.of(start, data, surrogate, scaling)
    for advice in problem.advice:
        warnings.warn(advice, stacklevel=2)
    return solve(problem, method or WPGNN(), None if continued else network or Network(), training or Training(), seed)


def _expect(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"expected {wanted}, found {value!r}", (name,))


def solve(
    problem: Problem,
    method: Method,
    network: Network | None,
    training: Training,
    seed: int,
    time_limit: float = np.inf,
) -> FitResult:
    """Physics first, then the warm start, then the free run. With no `network`, go on from the problem's model."""
    deadline = time.monotonic() + time_limit
    start = problem.start
    if len(start.costs) > training.iterations // 3:
        start = fit_physics(start.model.prior, problem.records, problem.scaling, training.iterations // 3)
    model = with_networks(start.model, network, seed) if network else start.model
    check_size(model, problem)
    objective = Objective(model, problem.records, method, problem.surrogate, problem.scaling, training.weight_decay)
    stages = warm_started if network and training.warm_start == "observer" else free_run
    progress = stages(
        objective,
        objective.vector(model._theta(), start.starts),
        training.iterations - len(start.costs),
        _minimizer(training, lambda: time.monotonic() > deadline),
    )
    starts = objective.initial_states(progress.vector)
    model = described(model._with_theta(objective.theta(progress.vector)), problem, method, starts)
    model.info["settings"] = plain(flatten(method, network, training) | {"scaling": problem.scaling, "seed": seed})
    return FitResult(model, [("physics", cost) for cost in start.costs] + progress.history, progress.stop, starts)


def with_networks(physics: Model, network: Network, seed: int) -> Model:
    """Untrained networks. Their inputs are standardised, and their outputs sized like a state's step or an output."""
    inputs = chosen(network.inputs, physics.states + physics.inputs, ("network", "inputs"))
    states = chosen(network.states, physics.states, ("network", "states"))
    outputs = chosen(network.outputs, physics.outputs, ("network", "outputs"))
    if (len(inputs) + 1 + len(states + outputs)) * network.neurons > 100 * MAX_UNKNOWNS:
        raise _too_large((len(inputs) + 1 + len(states + outputs)) * network.neurons)
    scales, seen, rng = physics._scales, physics._positions(inputs), np.random.default_rng(seed)

    def untrained(targets: tuple[str, ...], names: tuple[str, ...], sizes: Array) -> Completion:
        scaling = scales.mean[seen], scales.spread[seen], sizes[[names.index(name) for name in targets]]
        return Completion.untrained(inputs, targets, network.activation, network.neurons, scaling, rng)

    f, g = untrained(states, physics.states, scales.step), untrained(outputs, physics.outputs, scales.output)
    return replace(physics, _f=f, _g=g)


def check_size(model: Model, problem: Problem) -> None:
    unknowns = len(model._theta()) + sum(len(record.estimated) for record in problem.records)
    if unknowns > MAX_UNKNOWNS:
        raise _too_large(unknowns)


def _too_large(unknowns: int) -> InputError:
    return InputError(
        f"a fit of {unknowns:,} unknowns needs about {32 * unknowns**2 / 1e9:,.0f} GB; the limit is {MAX_UNKNOWNS:,}",
        ("network", "neurons"),
    )


def _minimizer(training: Training, expired: Callable[[], bool]) -> Minimizer:
    if training.optimizer == "lm":
        return functools.partial(levenberg_marquardt.minimize, expired=expired)
    require("torch", "torch", f"the optimizer {training.optimizer!r}")
    from ..pytorch import optimizers

    return functools.partial(optimizers.minimize, training=training, expired=expired)
