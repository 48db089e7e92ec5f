"""One fit: a pure function of the problem, the settings and the seed."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..calibration.fit import ITERATIONS, calibrate
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..diagnostics.drift import parameter_warning, state_warning
from ..errors import require
from ..estimation.initial_state import with_extra_states
from ..inference.fit_statistics import with_fit_statistics
from ..objectives.data_cost import data_objective
from ..objectives.objective import Objective
from ..solvers import levenberg_marquardt
from ..solvers.least_squares import LeastSquares, Minimizer, Outcome, StopReason, Watcher
from ..stages.journal import Journal
from ..stages.progress import Progress
from ..stages.schedule import schedule
from ..storage.json_file import plain
from .flat_settings import flatten
from .lags import with_lags
from .methods import Method, coverage_of, penalty_of
from .networks import check_size, with_networks
from .penalties import penalised
from .problem import Problem
from .settings import Network, Training
from .surrogate.restarts import restarted_often

MOVED = 0.999
LOOSER = 6
"""A network's last few percent of cost take most of its iterations, so its tolerances are this much wider."""
WORTH_DOUBLING = 0.06
"""A fit stops once doubling its steps has gained less than this share of the cost, which is 3% of the error. Allowing
more iterations than the default lowers the share in proportion."""
UNCLAIMED = 0.02
"""A fit that stops while a step promises this share of its cost has met a run that is not smooth."""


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
    criterion = replace(problem.criterion, loss=training.loss)
    too_long = len(start.costs) > training.iterations // 3 or not training.iterations
    if network and (too_long or criterion != problem.criterion):
        start = calibrate(start.model.physics, problem.records, criterion, min(training.iterations // 3, ITERATIONS))
    model = start.model
    if network:
        model = with_networks(with_lags(start, problem.records, network.extra_states), network, seed)
    records = [with_extra_states(model, record) for record in problem.records]
    starts = [np.append(x0, record.x0[len(x0) :]) for x0, record in zip(start.starts, records, strict=True)]
    check_size(model, records)
    trainee = _with_parameters_held(model) if training.parameters == "held" else model
    stages = schedule(criterion, warm_start=bool(network) and training.warm_start == "observer")
    history = [("physics", cost) for cost in start.costs]
    journal.history[:] = history

    def cost_with(surrogate: Sequence[Series]) -> Objective:
        runs = [with_extra_states(model, record) for record in surrogate]
        objective = penalised(data_objective(trainee, records, criterion), penalty, runs, criterion.scaling)
        return replace(objective, weight_decay=training.weight_decay)

    objective = cost_with(problem.surrogate)
    first = objective.vector(trainee.theta(), starts)
    journal.note(objective, first)
    progress = stages(objective, first, training.iterations - len(history), _minimizer(training), journal)
    history += progress.history
    if objective.penalty and _is_blocked(objective, progress, criterion):
        objective = cost_with([restarted_often(problem.start.model.without_networks(), r) for r in problem.surrogate])
        vector = first if progress.stop == StopReason.DIVERGED else progress.vector
        progress = stages(objective, vector, training.iterations - len(history), _minimizer(training), journal)
        history += progress.history
    stop = progress.stop
    if stop == StopReason.NO_STEP and progress.cost < MOVED * objective.evaluate(first).cost:
        stop = StopReason.CONVERGED  # Only the last stage found no step, as happens at a minimum on a kink.

    starts, theta = objective.initial_states(progress.vector), objective.theta(progress.vector)
    model = model.with_theta(np.append(model.fitted_values, theta) if training.parameters == "held" else theta)
    model = with_fit_statistics(
        replace(model, noise=progress.noise), problem.records, starts, criterion, coverage_of(method)
    )
    model.info["settings"] = plain(flatten(method, network, training) | {"scaling": criterion.scaling, "seed": seed})
    drifts = parameter_warning(start.model, model), state_warning(model, problem.records, starts, criterion)
    model.info["warnings"] = [*start.model.info.get("warnings", ()), *filter(None, drifts)]
    return Trained(model, history, stop, starts)


def _is_blocked(objective: Objective, progress: Progress, criterion: Criterion) -> bool:
    if progress.stop == StopReason.CONVERGED and not criterion.horizon:
        return levenberg_marquardt.promised_gain(objective, progress.vector) > UNCLAIMED
    return progress.stop in (StopReason.NO_STEP, StopReason.STALLED, StopReason.DIVERGED)


def _with_parameters_held(model: ModelData) -> ModelData:
    """As constants of the equations, which also spares their derivatives."""
    if not model.physics.fitted:
        return model
    return replace(model, physics=model.physics.changed(parameters=model.parameters), fitted_values=np.zeros(0))


def _minimize_network(
    cap: int, problem: LeastSquares, vector: Array, iterations: int, tolerance: float, watcher: Watcher | None
) -> Outcome:
    worth_doubling = WORTH_DOUBLING * Training.iterations / max(cap, Training.iterations)
    return levenberg_marquardt.minimize(problem, vector, iterations, LOOSER * tolerance, watcher, worth_doubling)


def _minimizer(training: Training) -> Minimizer:
    if training.optimizer == "lm":
        return functools.partial(_minimize_network, training.iterations)
    require("torch", "torch", f"the optimizer {training.optimizer!r}")
    from ..solvers import first_order

    return functools.partial(first_order.minimize, name=training.optimizer, learning_rate=training.learning_rate)
