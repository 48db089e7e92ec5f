"""All that the fits of one study share, prepared once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..calibration.fit import FittedPhysics, calibrate
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.physics import Physics
from ..core.records import DEFAULT_WARMUP, Series, bind
from ..diagnostics.free_run import free_run_advice
from ..errors import InputError
from ..estimation.initial_state import estimate_initial_state
from ..estimation.stability import forgets, growth_rate
from ..inference.fit_statistics import along_data, runs_along_data
from ..stages.journal import Journal
from .surrogate.inputs import Surrogate, surrogate_advice, surrogate_records
from .surrogate.short_runs import short_runs

UNSOUND = "free_run_unsound"
"""The key in the physics' `info` that says that its parameters are not to be recommended."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Training records, the surrogate runs, and the model that training starts from."""

    records: Sequence[Series]
    surrogate: Sequence[Series]
    criterion: Criterion
    start: FittedPhysics
    advice: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        start: Physics | ModelData,
        data: Any,
        surrogate: Any = None,
        criterion: Criterion | None = None,
        journal: Journal | None = None,
    ) -> "Problem":
        criterion, prior = criterion or Criterion(), start.physics if isinstance(start, ModelData) else start
        records = training_records(data, prior)
        if isinstance(start, ModelData):
            fitted, unsound = _resumed(start, records, criterion), []
        else:
            fitted = calibrate(prior, records, criterion, journal=journal)
            unsound = free_run_advice(fitted, records, criterion)
            model = along_data(fitted.model, records, fitted.starts, criterion)[0]
            fitted = replace(fitted, model=replace(model, info=model.info | ({UNSOUND: True} if unsound else {})))
        recipe, advice = Surrogate() if surrogate is None else surrogate, [*unsound, *fitted.advice]
        try:
            runs = _surrogate_runs(recipe, fitted, records, criterion)
        except InputError as error:
            raise InputError(" ".join([f"{error.cause}.", *advice]).rstrip("."), error.key) from None
        remark = surrogate_advice(recipe, runs, records)
        return cls(records, runs, criterion, fitted, [*advice, *([f"{remark}."] if remark else [])])


def _resumed(model: ModelData, records: Sequence[Series], criterion: Criterion) -> FittedPhysics:
    """A trained model, with its initial states on these records."""
    warmups = [min(len(record), DEFAULT_WARMUP) if criterion.horizon else len(record) for record in records]
    starts = [estimate_initial_state(model, replace(r, warmup=n)) for r, n in zip(records, warmups, strict=True)]
    own = len(model.physics.states)
    return FittedPhysics(replace(model, x0=np.append(starts[0][:own], model.x0[own:])), starts, [])


def _surrogate_runs(
    recipe: Any, fitted: FittedPhysics, records: Sequence[Series], criterion: Criterion
) -> list[Series]:
    """With a horizon, a prior that does not forget its state would leave the data behind, so its runs are short."""
    physics = fitted.model.without_networks()
    if criterion.horizon:
        own = len(physics.states)
        rate = growth_rate(physics, records, [x0[:own] for x0 in fitted.starts])
        states = np.concatenate(
            [run.x[:, :own] for run in runs_along_data(fitted.model, records, fitted.starts, criterion)]
        )
        states = states[np.isfinite(states).all(axis=1)]
        if len(states) and not forgets(rate, records):
            return short_runs(recipe, replace(physics, horizon=criterion.horizon), records, states, rate)
    return surrogate_records(recipe, physics, records)


def training_records(data: Any, prior: Physics) -> list[Series]:
    if isinstance(data, tuple):
        raise InputError("pass Record(u, y) for arrays, and a list for several experiments", ("data",))
    records = [bind(record, prior, training=True) for record in (data if isinstance(data, list) else [data])]
    for i, name in enumerate(prior.outputs):
        if not any(np.isfinite(record.scored[:, i]).any() for record in records):
            raise InputError(f"the training data hold no measurement of the output {name!r}")
    for number, record in enumerate(records, 1):
        if np.isnan(record.x0).any():
            state = prior.states[np.isnan(record.x0).argmax()]
            raise InputError(f"training record {number} has no measurement to guess the initial {state} from")
    return records
