"""What a fitted model carries about its training data: its error, the ranges seen, and the support for coverage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.json_file import plain
from ..core.model import ModelData
from ..core.records import Series
from ..engine.coverage import support_of
from ..inference.simulate import run_from, squared_errors
from .criterion import Criterion
from .methods import WPGNN, Penalty, coverage_signals


def annotated(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], penalty: Penalty, criterion: Criterion
) -> ModelData:
    runs = [run_from(model, record, x0) for record, x0 in zip(records, starts, strict=True)]
    squares, counts = np.sum([squared_errors(run.y, run.record.scored) for run in runs], axis=0)
    info: dict[str, Any] = {"rmse": {"train": plain(np.sqrt(np.sum(squares / counts)))}}
    misfit = min(float(np.sqrt(np.mean(squares / counts / model.scales.output**2))), 1.0)
    z, support = np.concatenate([np.hstack([run.x, run.u]) for run in runs]), None
    if np.isfinite(z).all():
        y = np.concatenate([record.y for record in records])
        names, columns = model.states + model.inputs + model.outputs, (*z.T, *y.T)
        info["ranges"] = {n: [float(np.nanmin(c)), float(np.nanmax(c))] for n, c in zip(names, columns, strict=True)}
        # A method without a kernel of its own is described with W-PGNN's default one.
        signals, kernel = coverage_signals(penalty, model), penalty.kernel
        seen, units = model.positions(signals), model.scales.of_costs(criterion.scaling if kernel else "auto")
        sigma, epsilon = kernel or (WPGNN.sigma, WPGNN.epsilon)
        support = support_of(signals, z[:, seen], sigma * units.std[seen], epsilon)
    own = len(model.physics.states)
    x0 = np.append(starts[0][:own], model.x0[own:])
    return replace(model, x0=x0, horizon=criterion.horizon, support=support, misfit=misfit, info=info)
