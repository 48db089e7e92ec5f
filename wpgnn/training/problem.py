"""All that the fits of one study share, prepared once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.model import ModelData
from ..core.physics import Physics
from ..core.records import Series, bind
from ..errors import InputError
from ..inference.initial_state import estimate_initial_state
from .criterion import Criterion
from .journal import Journal
from .physics_first import FittedPhysics, fit_physics
from .surrogate import Surrogate, surrogate_advice, surrogate_records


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
            starts = [estimate_initial_state(start, replace(record, warmup=len(record))) for record in records]
            x0 = np.append(starts[0][: len(prior.states)], start.x0[len(prior.states) :])
            fitted = FittedPhysics(replace(start, x0=x0), starts, [])
        else:
            fitted = fit_physics(prior, records, criterion, journal=journal)
        recipe = Surrogate() if surrogate is None else surrogate
        try:
            runs = surrogate_records(recipe, fitted.model.without_networks(), records)
        except InputError as error:
            raise InputError(" ".join([f"{error.cause}.", *fitted.advice]).rstrip("."), error.key) from None
        remark = surrogate_advice(recipe, runs, records)
        return cls(records, runs, criterion, fitted, [*fitted.advice, *([f"{remark}."] if remark else [])])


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
