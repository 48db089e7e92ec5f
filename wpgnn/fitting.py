"""The public face of training."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .arrays import Array
from .core.criterion import Criterion
from .core.model import ModelData
from .core.records import Series, with_record_parameters
from .core.support import Coverage
from .diagnostics.forgetting import forgetting_findings
from .errors import InputError, expect
from .findings import warn
from .inference.fit_statistics import with_fit_statistics
from .model import Model, data_of
from .prior import Prior, physics_of
from .solvers.least_squares import StopReason
from .stages.journal import Journal
from .stages.progress import Fitted
from .training.methods import WPGNN, Method
from .training.problem import Problem, listed, physics_alone, training_records
from .training.settings import Network, Training
from .training.train import train

_ADVICE = {
    StopReason.CONVERGED: "the cost stopped falling",
    StopReason.ITERATION_LIMIT: "the cost was still falling; raise Training(iterations=…) for a closer fit",
    StopReason.NO_STEP: "no step lowered the cost, so the run is chaotic or jumps; smooth the prior, or set a horizon",
    StopReason.STALLED: "the sensitivities overflowed, so the run is unstable or chaotic; train on shorter records",
    StopReason.DIVERGED: "no finite free run was found; check the prior, or cut the records shorter",
    StopReason.TIME_LIMIT: "the fit ran out of time",
    StopReason.INTERRUPTED: "the fit was interrupted; pass its model to fit to go on",
}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What a fit gives. Printing it says why training stopped, and what to do about that.

    Attributes:
        model: The trained model.
        history: Each iteration's stage (`"physics"`, `"observer"`, `"free run"` or `"prediction"`) and cost.
        stop_reason: Why training stopped.
        initial_states: The fitted initial state of each training record, each of shape `(states,)`. After the
            prior's states come the record's values of the parameters that have one for each record.

    Examples:
        >>> result = wpgnn.fit(prior, record)
        >>> stage, cost = result.history[-1]
    """

    model: Model
    history: list[tuple[str, float]]
    stop_reason: StopReason
    initial_states: list[Array]

    def __repr__(self) -> str:
        rmse = self.model.info["rmse"]["train"]
        shown = "not finite" if rmse is None else f"{rmse:.4g}"
        return f"FitResult(RMSE {shown} after {len(self.history)} iterations: {_ADVICE[self.stop_reason]})"


def fit(
    start: Prior | Model,
    data: Any,
    *,
    method: Method | None = None,
    network: Network | None = None,
    training: Training | None = None,
    surrogate: Any = None,
    scaling: Literal["auto", "none"] = "auto",
    horizon: int | None = None,
    seed: int = 0,
) -> FitResult:
    """Complete a prior from data, or go on training a model.

    The physical parameters are fitted first, alone. The networks are then trained from there.

    Args:
        start: A `Prior`, or a `Model` to train further. A model keeps its networks and scales, and skips the warm
            start. It forgets what `data` does not show, so give it the earlier records with any new ones.
        data: A `Record`, a table with the signals' names and a row for each sample, or a list of them.
        method: `Baseline()`, `PGNN(…)`, a `Method` of your own or, by default, `WPGNN()`.
        network: The networks' size, what they see and what they correct. By default `Network()`.
        training: How the cost is minimised. By default `Training()`.
        surrogate: The inputs over which the model should fall back to the physics: a `Surrogate` to generate them,
            which is the default, or an array of shape `(samples, inputs)`, a table, a `Record`, or a list of them.
        scaling: With `"auto"`, costs and σ are in standardised units. With `"none"` they are in the signals' own.
        horizon: Train for predicting this many samples ahead, as `Model.predict` does. Use it for a plant that is
            unstable or was logged in closed loop. By default the model is trained for a free run.
        seed: The seed of the initial weights. The same seed gives the same model, bit for bit.

    Returns:
        The model, and how training went.

    Raises:
        InputError: The data or a setting cannot be used.
        KeyboardInterrupt: Ctrl-C was pressed. Its attribute `result` holds the `FitResult` so far, or `None` if
            training had not begun.

    Examples:
        >>> u = np.sin(0.15 * np.arange(200))
        >>> y = np.tanh(2 * np.sin(0.15 * np.arange(200) - 0.7))
        >>> prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics={"x": "0.8*x + 0.2*u"}, outputs={"y": "x"})
        >>> record = wpgnn.Record(u, y)
        >>> model = wpgnn.fit(prior, record, method=wpgnn.WPGNN(gamma_x=1e-3)).model
    """
    expect("start", start, Prior | Model, "a Prior or a Model")
    expect("method", method, Method | None, "wpgnn.Baseline(), wpgnn.PGNN(…), wpgnn.WPGNN(…) or another Method")
    expect("network", network, Network | None, "wpgnn.Network(…)")
    expect("training", training, Training | None, "wpgnn.Training(…)")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"expected a whole number, zero or more; found {seed!r}", ("seed",))
    if isinstance(start, Prior):
        network = network or Network()
    elif network is not None:
        raise InputError("a model keeps its networks; to change them, start from model.prior", ("network",))
    origin = (
        with_record_parameters(physics_of(start), listed(data, "data")) if isinstance(start, Prior) else data_of(start)
    )
    method, training = method or WPGNN(), training or Training()
    criterion = Criterion(scaling, training.loss, horizon, training.noise)
    records = training_records(data, origin.physics if isinstance(origin, ModelData) else origin)
    with _interruptible(records, criterion) as journal:
        problem = Problem.of(origin, records, surrogate, criterion, journal)
        warn(early := problem.start.model.findings)
        trained = train(problem, method, network, training, seed, journal)
    if isinstance(origin, ModelData):
        trained = replace(
            trained, model=trained.model.with_findings(forgetting_findings(origin, trained.model, records))
        )
    warn(finding for finding in trained.model.findings if finding not in early)
    return _result(trained)


def fit_physics(prior: Prior, data: Any, *, training: Training | None = None, horizon: int | None = None) -> FitResult:
    """Fit the physical parameters and the initial states, with no network.

    Warnings name the parameters that the data do not determine, that ended on a bound, or that changed sign.

    Args:
        prior: The physics.
        data: A `Record`, a table with the signals' names and a row for each sample, or a list of them.
        training: Its `loss`, its `noise` and its `iterations` apply. By default `Training()`.
        horizon: Fit for predicting this many samples ahead, as a plant that is unstable or was logged in closed loop
            needs. By default the fit is for a free run.

    Returns:
        The fit. Its model has the `parameters`, and their standard errors in `parameter_std`.

    Raises:
        InputError: The data or a setting cannot be used.
        KeyboardInterrupt: Ctrl-C was pressed. As with `fit`, its attribute `result` holds the fit so far.

    Examples:
        >>> lag = wpgnn.Prior(
        ...     states=["x"],
        ...     inputs=["u"],
        ...     parameters={"a": {"value": 0.5, "fit": True}},
        ...     dynamics={"x": "a*x + 0.2*u"},
        ...     outputs={"y": "x"},
        ... )
        >>> physics = wpgnn.fit_physics(lag, record).model
        >>> value, error = physics.parameters["a"], physics.parameter_std["a"]
    """
    expect("prior", prior, Prior, "a Prior")
    expect("training", training, Training | None, "wpgnn.Training(…)")
    training = training or Training()
    physics = with_record_parameters(physics_of(prior), listed(data, "data"))
    criterion, records = Criterion("auto", training.loss, horizon, training.noise), training_records(data, physics)
    with _interruptible(records, criterion) as journal:
        fitted = physics_alone(physics, records, criterion, training.iterations, journal)
        model = with_fit_statistics(fitted.model, records, fitted.starts, criterion, Coverage())
    warn(model.findings)
    return _result(replace(fitted, model=model))


@contextlib.contextmanager
def _interruptible(records: list[Series], criterion: Criterion) -> Iterator[Journal]:
    journal = Journal(finish=lambda model, starts: with_fit_statistics(model, records, starts, criterion, Coverage()))
    try:
        yield journal
    except KeyboardInterrupt as interrupt:
        so_far = journal.so_far()
        interrupt.result = so_far and _result(so_far)  # type: ignore[attr-defined]
        raise


def _result(fitted: Fitted) -> FitResult:
    return FitResult(Model(fitted.model), fitted.history, fitted.stop, fitted.starts)
