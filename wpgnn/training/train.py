"""One fit: a pure function of the problem, the settings and the seed."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..calibration.fit import calibrate, near_the_guess
from ..core.criterion import Criterion
from ..core.model import ModelData, has_guards, without_guards
from ..core.records import Series
from ..diagnostics.confounding import curve_findings, held_findings, redundant_parameters, with_standard_errors
from ..diagnostics.drift import parameter_drift, state_drift
from ..diagnostics.free_run import UNSOUND, free_run_findings
from ..errors import require
from ..estimation.initial_state import with_extra_states
from ..inference.fit_statistics import with_fit_statistics
from ..objectives.data_cost import data_objective
from ..objectives.objective import Objective
from ..objectives.robust import without_spikes
from ..objectives.smoothness import with_smooth_curves
from ..solvers import levenberg_marquardt
from ..solvers.least_squares import LeastSquares, Minimizer, Outcome, StopReason, Watcher
from ..stages.journal import Journal
from ..stages.progress import TOLERANCE, Fitted, Progress
from ..stages.schedule import schedule
from ..storage.json_file import plain
from .flat_settings import flatten
from .methods import Method, coverage_of
from .penalties import penalised
from .problem import Problem
from .settings import Network, Training
from .surrogate.restarts import restarted_often
from .untrained.curves import with_curves, with_observed_scales
from .untrained.extra_states import Extensions, with_idle_states
from .untrained.networks import check_size, with_networks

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

    The problem's criterion has the training's loss and noise. The physics was fitted in full, however few the
    iterations, and counts for at most a third of them. With none at all, the first guesses stand.
    """
    journal, physics = journal or Journal(), problem.start.model

    def from_guesses() -> Fitted:
        guessed = calibrate(physics.physics, problem.records, problem.criterion, 0, Journal())
        if training.iterations:
            guessed = replace(guessed, model=replace(physics, fitted_values=guessed.model.fitted_values))
        return _train(problem, guessed, Extensions(), method, network, training, seed, journal)

    if network and not training.iterations:
        return from_guesses()
    fitted = _train(problem, problem.start, problem.extensions, method, network, training, seed, journal)
    # Without its learned functions, the physics may have been bent so far that no training leads back.
    bent = physics.physics.learned and training.parameters == "joint" and not near_the_guess(physics)
    if network and bent and fitted.stop != StopReason.TIME_LIMIT:
        return min(fitted, from_guesses(), key=lambda own: own.model.misfit)
    return fitted


def _train(
    problem: Problem,
    start: Fitted,
    extensions: Extensions,
    method: Method,
    network: Network | None,
    training: Training,
    seed: int,
    journal: Journal,
) -> Fitted:
    model, criterion, joint = start.model, problem.criterion, training.parameters == "joint"
    if network:
        sound = without_spikes(problem.records) if criterion.loss == "huber" else problem.records
        start = with_observed_scales(start, sound) if model.physics.learned else start
        model = with_networks(with_idle_states(start, problem.records, network.extra_states, extensions), network, seed)
        model = with_curves(model, start, sound, seed)
    fades = network.beyond == "fade" if network else has_guards(model)
    guarded, model = model if fades else None, without_guards(model)
    records = [with_extra_states(model, record) for record in problem.records]
    starts = [np.append(x0, record.x0[len(x0) :]) for x0, record in zip(start.starts, records, strict=True)]
    records = records if joint else [_with_constants_held(model, *pair) for pair in zip(records, starts, strict=True)]
    check_size(model, records)
    redundant = redundant_parameters(model, records, starts, criterion) if joint and training.iterations else {}
    trainee = _with_parameters_held(model, redundant if joint else model.physics.fitted)
    stages = schedule(criterion, warm_start=bool(network) and training.warm_start == "observer")
    history = start.history[max(len(start.history) - training.iterations // 3, 0) :]

    def cost_with(surrogate: Sequence[Series]) -> Objective:
        runs = [with_extra_states(model, record) for record in surrogate]
        objective = penalised(data_objective(trainee, records, criterion), method, runs, criterion.scaling)
        return replace(with_smooth_curves(objective), weight_decay=training.weight_decay)

    def finished(trained: ModelData, starts: list[Array]) -> ModelData:
        values = [trained.parameters[name] for name in model.physics.fitted]
        theta = np.append(values, trained.theta()[len(trained.fitted_values) :])
        whole = replace(model.with_theta(theta), noise=trained.noise)
        whole = with_fit_statistics(whole, problem.records, starts, criterion, coverage_of(method), guarded)
        settings = flatten(method, network, replace(training, noise=criterion.noise))
        whole.info["settings"] = plain(settings | {"scaling": criterion.scaling, "seed": seed})
        drift = *parameter_drift(whole), *state_drift(whole, problem.records, starts, criterion)
        if whole.curves and training.iterations:
            whole = whole.with_findings(free_run_findings(Fitted(whole, starts, []), records, criterion), UNSOUND)
            whole = with_standard_errors(whole, trained, records, starts, criterion)
            whole = whole.with_findings(held_findings(whole, redundant))
            whole = whole.with_findings(curve_findings(trained, records, starts, criterion))
        return whole.with_findings(drift)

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
    if stop == StopReason.NO_STEP and progress.cost < (1 - TOLERANCE) * objective.evaluate(first).cost:
        stop = StopReason.CONVERGED  # Only the last stage found no step, as happens at a minimum on a kink.
    starts, trained = objective.initial_states(progress.vector), trainee.with_theta(objective.theta(progress.vector))
    return Fitted(finished(replace(trained, noise=progress.noise), starts), starts, history, stop)


def _is_blocked(objective: Objective, progress: Progress, criterion: Criterion) -> bool:
    if progress.stop == StopReason.CONVERGED and not criterion.horizon:
        return levenberg_marquardt.promised_gain(objective, progress.vector) > UNCLAIMED
    return progress.stop in (StopReason.NO_STEP, StopReason.STALLED, StopReason.DIVERGED)


def _with_parameters_held(model: ModelData, names: Collection[str]) -> ModelData:
    """As constants of the equations, which also spares their derivatives."""
    if not names:
        return model
    given = model.physics.arguments()["parameters"] | {name: model.parameters[name] for name in names}
    physics = model.physics.changed(parameters=given)
    return replace(model, physics=physics, fitted_values=np.array([model.parameters[name] for name in physics.fitted]))


def _with_constants_held(model: ModelData, record: Series, x0: Array) -> Series:
    changing = model.changing
    estimated = tuple(i for i in record.estimated if changing[i])
    return replace(record, x0=np.where(changing, record.x0, x0), estimated=estimated)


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
