"""One fit: a pure function of the problem, the settings and the seed."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..calibration.fit import calibrate
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..diagnostics.drift import parameter_drift, state_drift
from ..errors import require
from ..estimation.initial_state import with_extra_states
from ..inference.fit_statistics import with_fit_statistics
from ..objectives.data_cost import data_objective
from ..objectives.objective import Objective
from ..solvers import levenberg_marquardt
from ..solvers.least_squares import LeastSquares, Minimizer, Outcome, StopReason, Watcher
from ..stages.journal import Journal
from ..stages.progress import Fitted, Progress
from ..stages.schedule import schedule
from ..storage.json_file import plain
from .flat_settings import flatten
from .lags import with_lags
from .methods import Method, coverage_of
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


def train(
    problem: Problem,
    method: Method,
    network: Network | None,
    training: Training,
    seed: int,
    journal: Journal | None = None,
) -> Fitted:
    """The warm start, and then the free run or the predictions. With no `network`, go on from the problem's model.

    The problem's criterion has the training's loss. The physics was fitted in full, however few the iterations, and
    counts for at most a third of them. With none at all, the first guesses stand.
    """
    journal, start, criterion, lags = journal or Journal(), problem.start, problem.criterion, problem.lags
    if network and not training.iterations:
        start, lags = calibrate(start.model.physics, problem.records, criterion, 0, Journal()), []
    model, held = start.model, training.parameters == "held"
    if network:
        model = with_networks(with_lags(start, problem.records, network.extra_states, lags), network, seed)
    records = [with_extra_states(model, record) for record in problem.records]
    starts = [np.append(x0, record.x0[len(x0) :]) for x0, record in zip(start.starts, records, strict=True)]
    check_size(model, records)
    trainee = _with_parameters_held(model) if held else model
    stages = schedule(criterion, warm_start=bool(network) and training.warm_start == "observer")
    history = start.history[max(len(start.history) - training.iterations // 3, 0) :]

    def cost_with(surrogate: Sequence[Series]) -> Objective:
        runs = [with_extra_states(model, record) for record in surrogate]
        objective = penalised(data_objective(trainee, records, criterion), method, runs, criterion.scaling)
        return replace(objective, weight_decay=training.weight_decay)

    def finished(trained: ModelData, starts: list[Array]) -> ModelData:
        theta = np.append(model.fitted_values, trained.theta()) if held else trained.theta()
        whole = replace(model.with_theta(theta), noise=trained.noise)
        whole = with_fit_statistics(whole, problem.records, starts, criterion, coverage_of(method))
        whole.info["settings"] = plain(
            flatten(method, network, training) | {"scaling": criterion.scaling, "seed": seed}
        )
        return whole.with_findings([*parameter_drift(whole), *state_drift(whole, problem.records, starts, criterion)])

    objective = cost_with(problem.surrogate)
    first = objective.vector(trainee.theta(), starts)
    journal.begin(history, finished, objective, first)
    progress = stages(objective, first, training.iterations - len(history), _minimizer(training), journal)
    history += progress.history
    if any(len(block.record) for block in objective.penalty) and _is_blocked(objective, progress, criterion):
        objective = cost_with([restarted_often(problem.start.model.without_networks(), r) for r in problem.surrogate])
        vector = first if progress.stop == StopReason.DIVERGED else progress.vector
        progress = stages(objective, vector, training.iterations - len(history), _minimizer(training), journal)
        history += progress.history

    stop = progress.stop
    if stop == StopReason.NO_STEP and progress.cost < MOVED * objective.evaluate(first).cost:
        stop = StopReason.CONVERGED  # Only the last stage found no step, as happens at a minimum on a kink.
    starts, trained = objective.initial_states(progress.vector), trainee.with_theta(objective.theta(progress.vector))
    return Fitted(finished(replace(trained, noise=progress.noise), starts), starts, history, stop)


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
