"""Terms that fit the data, and would make the model run away beyond them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calibration.attempts import Attempt
from ..engine.engine import Engine
from ..estimation.stability import ASTRAY
from ..physics.guard import MARGIN
from .signals import Signal
from .terms import Term

LARGER = 2.0


def runs_away(attempt: Attempt) -> np.ndarray:
    """Whether it does, under each training input at twice its size, and at twice its swing either way round.

    Each of those is also held at its highest and at its lowest.
    """
    model, engine, found = attempt.model, Engine(attempt.model), []
    for record, x0 in zip(attempt.records, attempt.starts, strict=True):
        middle, reach = record.u.mean(axis=0), np.fmax.reduce(np.abs(record.y), axis=0, initial=0.0)
        for wide in LARGER * record.u, middle + LARGER * (record.u - middle), middle - LARGER * (record.u - middle):
            for u in wide, 0 * wide + wide.max(axis=0), 0 * wide + wide.min(axis=0):
                y = engine.run(attempt.values, x0, u)[0].y
                found.append(not (np.abs(y) < ASTRAY * (reach + model.scales.output)).all())
    return np.array(found)


def held(term: Term, signals: Sequence[Sequence[Signal]]) -> Term:
    """With its signals, as they are in each record, held just outside their ranges. On the data it is the same."""
    limits = {}
    for name, records in zip(term.signals, signals, strict=True):
        values = np.concatenate([record.sampled for record in records])
        margin = MARGIN * (np.ptp(values) or 1.0)
        digits = 1 - int(np.floor(np.log10(margin)))
        limits[name] = [round(float(end), digits) for end in (values.min() - margin, values.max() + margin)]
    return replace(term, limits=limits)
