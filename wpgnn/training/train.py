"""One fit: a pure function of the problem, the settings and the seed."""

import functools
from dataclasses import dataclass, replace

from ..arrays import Array
from ..core.json_file import plain
from ..core.model import ModelData
from ..errors import require
from ..solvers import levenberg_marquardt
from ..solvers.least_squares import Minimizer, StopReason
from .annotation import annotated
from .costs import data_objective, penalised
from .flat_settings import flatten
from .journal import Journal
from .methods import Method, penalty_of
from .networks import check_size, with_networks
from .physics_first import fit_physics
from .problem import Problem
from .settings import Network, Training
from .stages import free_run, warm_started


@dataclass(frozen=True, eq=False)
class Trained:
    """What stands behind the public `FitResult`."""

    model: ModelData
    history: list[tuple[str, float]]
    stop_reason: StopReason
    initial_states: list[Array]


def train(
    problem: Problem,
    method: Method,
    network: Network | None,
    training: Training,
    seed: int,
    journal: Journal | None = None,
) -> Trained:
    """Physics first, then the warm start, then the free run. With no `network`, go on from the problem's model."""
    journal, start, penalty = journal or Journal(), problem.start, penalty_of(method)
    if len(start.costs) > training.iterations // 3:
        start = fit_physics(start.model.physics, problem.records, problem.scaling, training.iterations // 3)
    model = with_networks(start.model, network, seed) if network else start.model
    check_size(model, problem.records)
    objective = data_objective(model, problem.records, problem.scaling)
    objective = penalised(objective, penalty, problem.surrogate, problem.scaling)
    objective = replace(objective, weight_decay=training.weight_decay)
    vector, physics_history = objective.vector(model.theta(), start.starts), [("physics", cost) for cost in start.costs]
    journal.history[:] = physics_history
    journal.note(objective, vector)
    stages = warm_started if network and training.warm_start == "observer" else free_run
    progress = stages(objective, vector, training.iterations - len(start.costs), _minimizer(training), journal)

    starts, model = objective.initial_states(progress.vector), model.with_theta(objective.theta(progress.vector))
    model = annotated(model, problem.records, starts, penalty, problem.scaling)
    model.info["settings"] = plain(flatten(method, network, training) | {"scaling": problem.scaling, "seed": seed})
    return Trained(model, physics_history + progress.history, progress.stop, starts)


def _minimizer(training: Training) -> Minimizer:
    if training.optimizer == "lm":
        return levenberg_marquardt.minimize
    require("torch", "torch", f"the optimizer {training.optimizer!r}")
    from ..solvers import first_order

    return functools.partial(first_order.minimize, name=training.optimizer, learning_rate=training.learning_rate)
