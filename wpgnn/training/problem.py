"""All that the fits of one study share, prepared once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.model import ModelData
from ..core.physics import Physics
from ..core.records import Series, bind
from ..errors import InputError, suggestion
from ..inference.initial_state import estimate_initial_state
from .journal import Journal
from .physics_first import FittedPhysics, fit_physics
from .step_size import step_size_advice
from .surrogate import Surrogate, surrogate_advice, surrogate_records


@dataclass(frozen=True, eq=False)
class Problem:
    """Training records, the surrogate runs, and the model that training starts from."""

    records: Sequence[Series]
    surrogate: Sequence[Series]
    scaling: str
    start: FittedPhysics
    advice: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        start: Physics | ModelData,
        data: Any,
        surrogate: Any = None,
        scaling: str = "auto",
        journal: Journal | None = None,
    ) -> "Problem":
        if scaling not in ("auto", "none"):
            raise InputError(f"{scaling!r} is unknown; {suggestion(str(scaling), ['auto', 'none'])}", ("scaling",))
        prior = start.physics if isinstance(start, ModelData) else start
        records = training_records(data, prior)
        if isinstance(start, ModelData):
            starts = [estimate_initial_state(start, replace(record, warmup=len(record))) for record in records]
            fitted = FittedPhysics(replace(start, x0=starts[0]), starts, [])
        else:
            fitted = fit_physics(prior, records, scaling, journal=journal)
        recipe = Surrogate() if surrogate is None else surrogate
        physics = fitted.model.without_networks()
        # A fit can hide a coarse step by bending the parameters, so the first guess is looked at too.
        points = (
            (physics.fitted_values, records[0], fitted.starts[0]),
            (prior.first_guess(), records[0], records[0].x0),
        )
        advice = next(filter(None, (step_size_advice(prior, *point, physics.scales.output) for point in points)), None)
        try:
            runs = surrogate_records(recipe, physics, records)
        except InputError as error:
            raise InputError(f"{error.cause}. {advice}", error.key) if advice else error from None
        remarks = [f"{text}." for text in (advice, surrogate_advice(recipe, runs, records)) if text]
        return cls(records, runs, scaling, fitted, remarks)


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
