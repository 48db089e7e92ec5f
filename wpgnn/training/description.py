"""What a fitted model carries about its training data: its error, the ranges seen, and the support for coverage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..coverage import Support
from ..methods import WPGNN, Method
from ..model import Model
from ..simulation import run_from, squared_errors
from ..storage import plain
from .problem import Problem


def described(model: Model, problem: Problem, method: Method, starts: Sequence[Array]) -> Model:
    runs = [run_from(model, record, x0) for record, x0 in zip(problem.records, starts, strict=True)]
    squares, counts = np.sum([squared_errors(run.y, run._data.scored) for run in runs], axis=0)
    info: dict[str, Any] = {"rmse": {"train": plain(np.sqrt(np.sum(squares / counts)))}}
    misfit = min(float(np.sqrt(np.mean(squares / counts / model._scales.output**2))), 1.0)
    z, support = np.concatenate([np.hstack([run.x, run.u]) for run in runs]), None
    if np.isfinite(z).all():
        y = np.concatenate([record.y for record in problem.records])
        names, columns = model.states + model.inputs + model.outputs, (*z.T, *y.T)
        info["ranges"] = {n: [float(np.nanmin(c)), float(np.nanmax(c))] for n, c in zip(names, columns, strict=True)}
        # A method without a kernel of its own is described with W-PGNN's default one.
        signals, kernel = method._signals(model), method._kernel()
        seen, units = model._positions(signals), model._scales.of_costs(problem.scaling if kernel else "auto")
        sigma, epsilon = kernel or (WPGNN.sigma, WPGNN.epsilon)
        support = Support.of(signals, z[:, seen], sigma * units.spread[seen], epsilon)
    return replace(model, _x0=starts[0], _support=support, _misfit=misfit, info=info)
