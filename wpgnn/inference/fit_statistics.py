"""What a fitted model carries about its training data: its error and noise, the ranges seen, and their coverage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.excerpt import Excerpt
from ..core.model import ModelData
from ..core.records import Series
from ..core.sensors import Sensors, by_output
from ..core.support import EPSILON, SIGMA, Coverage
from ..engine.coverage import support_of
from ..engine.engine import Engine
from ..engine.filtering import KalmanFilter
from ..estimation.noise import estimate_noise, filter_noise, start_covariance
from ..estimation.observers import settled_gains
from ..estimation.sensor_noise import estimate_sensors
from ..physics.drive import taps
from ..storage.json_file import plain
from .guarding import arguments_along, with_guards
from .predict import predict
from .simulate import Response, mean_squares, rmse, run_from


def with_fit_statistics(
    model: ModelData,
    records: Sequence[Series],
    starts: Sequence[Array],
    criterion: Criterion,
    coverage: Coverage,
    guarded: ModelData | None = None,
) -> ModelData:
    """With `guarded`, which is the model as training began, it gets guards."""
    model, runs = along_data(model.started_as(starts), records, starts, criterion)
    model, scored = with_guards(model, runs, guarded) if guarded else model, runs
    if criterion.horizon:
        scored = training_predictions(model, records, starts)
    info: dict[str, Any] = {"rmse": {"train": plain(rmse(scored))}}
    z, support = np.concatenate([np.hstack([run.x, run.u]) for run in runs]), None
    if np.isfinite(z).all():
        y = np.concatenate([record.y for record in records])
        names, columns = model.states + model.inputs + model.outputs, (*z.T, *y.T)
        info["ranges"] = {n: [float(np.nanmin(c)), float(np.nanmax(c))] for n, c in zip(names, columns, strict=True)}
        if model.curves:
            info["learned"] = _argument_ranges(model, runs)
        # A method without a kernel of its own is described with W-PGNN's default one.
        signals, kernel = model.coverage_signals(coverage.signals), coverage.kernel
        seen, units = model.positions(signals), model.scales.of_costs(criterion.scaling if kernel else "auto")
        sigma, epsilon = kernel or (SIGMA, EPSILON)
        support = support_of(signals, z[:, seen], sigma * units.std[seen], epsilon)
    return replace(model, support=support, misfit=_misfit(runs), info=info)


def along_data(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> tuple[ModelData, list[Response]]:
    """The model with its horizon and what its filter needs, and its runs along the data.

    With a horizon, a model that comes with its `noise` keeps those levels.
    """
    model = replace(model, loss=criterion.loss)
    if criterion.horizon:
        noise = model.noise or estimate_noise(KalmanFilter(model), records, starts, criterion.horizon)
        noise = noise and replace(noise, start=start_covariance(model))
        model = replace(model, horizon=criterion.horizon, noise=noise, excerpt=None)
        runs = runs_along_data(model, records, starts, criterion)
        errors = training_predictions(model, records, starts) if criterion.noise else runs
        return replace(model, misfit=_misfit(runs), sensors=_sensors(errors, criterion)), runs
    runs, own = runs_along_data(model, records, starts, criterion), len(model.physics.states)
    delay = max((tap.age for tap in taps(model.physics, model.fitted_values)), default=0)
    excerpt = Excerpt.of(records, [run.x[:, :own] for run in runs], delay)
    return replace(model, horizon=None, noise=None, excerpt=excerpt, sensors=_sensors(runs, criterion)), runs


def training_predictions(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> list[Response]:
    """At the model's horizon, from the initial states that training has fitted."""
    pairs = zip(records, starts, strict=True)
    return [predict(model, record, model.horizon or 1, with_std=False, x0=np.array(x0)) for record, x0 in pairs]


def runs_along_data(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> list[Response]:
    """The runs that training saw: free ones, or with a horizon the filter's."""
    gains = criterion.horizon and settled_gains(KalmanFilter(model), records, starts, filter_noise(model))
    if not gains:
        return [run_from(model, record, x0) for record, x0 in zip(records, starts, strict=True)]
    engine, theta = Engine(model), model.theta()
    runs = (engine.run(theta, x0, r.u, gain, r.past)[0] for r, x0, gain in zip(records, starts, gains, strict=True))
    return [Response(model, record, run.x, run.y) for record, run in zip(records, runs, strict=True)]


def _argument_ranges(model: ModelData, runs: Sequence[Response]) -> dict[str, Any]:
    """For each learned function, the lowest and the highest value of each argument."""
    seen = arguments_along(model, runs)
    found = ((curve.name, seen[curve.name]) for curve in model.curves)
    return {name: np.transpose([rows.min(axis=0), rows.max(axis=0)]).tolist() for name, rows in found if len(rows)}


def _sensors(runs: Sequence[Response], criterion: Criterion) -> Sensors | None:
    if not (criterion.noise and np.isfinite(mean_squares(runs)).all()):
        return None
    model, y = runs[0].model, np.concatenate([run.y for run in runs])
    errors, stated = y - np.concatenate([run.record.scored for run in runs]), by_output(criterion.noise, model.outputs)
    with np.errstate(all="ignore"):
        sensors = estimate_sensors(errors, y, stated, model.scales.output, criterion.loss == "huber")
    return sensors if np.isfinite([sensors.floor, sensors.share]).all() and sensors.floor.all() else None


def _misfit(runs: Sequence[Response]) -> float:
    return float(np.fmin(np.sqrt(np.mean(mean_squares(runs) / runs[0].model.scales.output ** 2)), 1.0))
