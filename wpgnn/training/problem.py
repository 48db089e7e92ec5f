"""All that the fits of one study share, prepared once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..calibration.fit import calibrate
from ..core.criterion import Criterion
from ..core.model import OVERFLOW, ModelData, without_guards
from ..core.records import DEFAULT_WARMUP, Series, bind
from ..diagnostics.confounding import ON_CURVES
from ..diagnostics.drift import DRIFTS
from ..diagnostics.free_run import free_run_findings
from ..errors import InputError
from ..estimation.initial_state import estimate_initial_state
from ..estimation.stability import forgets, growth_rate
from ..inference.fit_statistics import along_data, runs_along_data
from ..physics.physics import Physics
from ..stages.journal import Journal
from ..stages.progress import Fitted
from .settings import Training
from .surrogate.inputs import Surrogate, box_of, surrogate_findings, surrogate_length, surrogate_records
from .surrogate.short_runs import short_runs
from .untrained.extra_states import Extensions

_ON_VALUES = (
    "parameter-sign",
    "parameter-on-bound",
    "parameter-uncertain",
    "parameter-undetermined",
    "records-disagree",
)
"""Where learned functions are still to come, the physics alone is known to lack a part, and these say nothing."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Training records, the surrogate runs, and the model that training starts from."""

    records: Sequence[Series]
    surrogate: Sequence[Series]
    criterion: Criterion
    start: Fitted
    extensions: Extensions = field(default_factory=Extensions)
    """What extra states start as, as far as any fit has needed them."""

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
        records, recipe = training_records(data, prior), Surrogate() if surrogate is None else surrogate
        if isinstance(start, ModelData):
            fitted = _resumed(start, records, criterion)
        else:
            fitted = physics_alone(prior, records, criterion, Training.iterations, journal or Journal())
            fitted = replace(fitted, model=along_data(fitted.model, records, fitted.starts, criterion)[0])
        try:
            runs = surrogate_runs(recipe, fitted, records, criterion)
        except InputError as error:
            cause = " ".join([f"{error.cause}.", *map(str, fitted.model.findings)])
            raise InputError(cause.rstrip("."), error.key) from None
        outdated = _ON_VALUES if prior.learned else ()
        model = fitted.model.with_findings(surrogate_findings(recipe, runs, records), outdated)
        return cls(records, runs, criterion, replace(fitted, model=model))

    def across_zero(self, recipe: Surrogate) -> "Problem":
        """With a surrogate input that also takes a sign which the data lack, if the physics runs there unharmed.

        A guard lets a network act some way beyond the data, whatever the sign. Only the penalty holds it down there.
        """
        names, u = self.start.model.inputs, np.concatenate([record.u for record in self.records])
        if np.array_equal(box := box_of(names, u, recipe, across_zero=True), box_of(names, u, recipe)):
            return self
        wider = replace(recipe, range=dict(zip(names, box.T.tolist(), strict=True)))
        runs = surrogate_runs(wider, self.start, self.records, self.criterion)
        finite = sum(int(np.isfinite(run.y).all(axis=1).sum()) for run in runs)
        return replace(self, surrogate=runs) if finite == surrogate_length(wider, self.records) else self


def physics_alone(
    prior: Physics, records: Sequence[Series], criterion: Criterion, iterations: int, journal: Journal
) -> Fitted:
    """With all findings on it. That a free run does not suit the plant comes first, since it explains the others."""
    fitted = calibrate(prior, records, criterion, iterations, journal)
    findings = *free_run_findings(fitted, records, criterion), *fitted.model.findings
    return replace(fitted, model=replace(fitted.model, findings=findings))


def _resumed(model: ModelData, records: Sequence[Series], criterion: Criterion) -> Fitted:
    """A trained model, with its initial states on these records. A file of format 1 or 2 lacks `calibrated`."""
    if model.physics.learned and not model.curves:
        raise InputError(
            "this is the physics alone, which has no functions to learn; start from model.prior", ("start",)
        )
    free = without_guards(model)
    warmups = [min(len(record), DEFAULT_WARMUP) if criterion.horizon else len(record) for record in records]
    starts = [estimate_initial_state(free, replace(r, warmup=n)) for r, n in zip(records, warmups, strict=True)]
    calibrated = model.fitted_values if model.calibrated is None else model.calibrated
    model = replace(model.started_as(starts), calibrated=calibrated, bands=None)
    return Fitted(
        model.with_findings([], outdated=(*DRIFTS, *ON_CURVES, "surrogate-runs-away", "forgets-data")), starts, []
    )


def surrogate_runs(recipe: Any, fitted: Fitted, records: Sequence[Series], criterion: Criterion) -> list[Series]:
    """With a horizon, a prior that does not forget its state would leave the data behind, so its runs are short."""
    physics = fitted.model.without_networks()
    if criterion.horizon and physics.physics.declared:
        own = len(physics.states)
        rate = growth_rate(physics, records, [x0[:own] for x0 in fitted.starts])
        states = np.concatenate(
            [run.x[:, :own] for run in runs_along_data(fitted.model, records, fitted.starts, criterion)]
        )
        states = states[np.isfinite(states).all(axis=1)]
        if len(states) and not forgets(rate, records):
            return short_runs(recipe, replace(physics, horizon=criterion.horizon), records, states, rate)
    return surrogate_records(recipe, physics, records)


def listed(data: Any, argument: str) -> list[Any]:
    if isinstance(data, tuple):
        raise InputError("pass Record(u, y) for arrays, and a list for several experiments", (argument,))
    return data if isinstance(data, list) else [data]


def training_records(data: Any, prior: Physics) -> list[Series]:
    records = [bind(record, prior, training=True) for record in listed(data, "data")]
    for i, name in enumerate(prior.outputs):
        if not any(np.isfinite(record.scored[:, i]).any() for record in records):
            raise InputError(f"the training data hold no measurement of the output {name!r}")
    for number, record in enumerate(records, 1):
        for k, i in np.argwhere(np.abs(record.u) >= OVERFLOW)[:1]:
            raise InputError(
                f"{prior.inputs[i]!r} is {record.u[k, i]:g} at sample {k} of training record {number}, and no run can "
                f"follow an input beyond {OVERFLOW:g}"
            )
        if np.isnan(record.x0).any():
            state = prior.states[np.isnan(record.x0).argmax()]
            raise InputError(f"training record {number} has no measurement to guess the initial {state} from")
    return records
