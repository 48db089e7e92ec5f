"""Whether a model that trains on has been given the data that it came from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.model import ModelData
from ..core.records import Series
from ..estimation.initial_state import estimate_initial_state
from ..findings import Finding
from ..inference.simulate import rmse, run_from

CLOSE = 1e-5
"""Of a signal's size. The same log may have been saved or read with fewer digits."""
MARKS = 8


def forgetting_findings(before: ModelData, after: ModelData, records: Sequence[Series]) -> list[Finding]:
    """A model knows the ranges of its training data, and one that was fitted to a free run also holds parts of them."""
    size = np.append(before.scales.std[len(before.states) :], before.scales.output)
    new = np.concatenate([np.hstack([record.u, record.y]) for record in records])
    lacking = [part for part in (before.excerpt.parts if before.excerpt else ()) if not _holds(new, part, size)]
    if not lacking and _spans_ranges(new, before, size):
        return []
    text = (
        "These records lack the data that the model was trained on, and training forgets what it is not shown. "
        "Give the earlier records too, as in fit(model, [old, new])."
    )
    if lacking and (new_error := _error(after, lacking)) > (old_error := _error(before, lacking)):
        text += f" On a part of the earlier data, the RMSE has gone from {old_error:.3g} to {new_error:.3g}."
    return [Finding("forgets-data", text, "data")]


def _holds(samples: np.ndarray, part: Series, size: np.ndarray) -> bool:
    """Whether a few of its measured samples are all among these."""
    rows = np.hstack([part.u, part.y])[np.isfinite(part.y).any(axis=1)]
    marks = rows[:: len(rows) // MARKS + 1]
    return all(np.isclose(samples, row, CLOSE, CLOSE * size, equal_nan=True).all(axis=1).any() for row in marks)


def _spans_ranges(samples: np.ndarray, model: ModelData, size: np.ndarray) -> bool:
    ranges = model.info.get("ranges") or {}
    for name, values, own in zip(model.inputs + model.outputs, samples.T, size, strict=True):
        if (known := ranges.get(name)) and None not in known:
            slack = CLOSE * (own + np.abs(known).max())
            if np.nanmin(values) > known[0] + slack or np.nanmax(values) < known[1] - slack:
                return False
    return True


def _error(model: ModelData, parts: Sequence[Series]) -> float:
    """Each model starts a part where that suits it best, but for what the record's own parameters were."""
    changing = tuple(np.flatnonzero(model.changing[: len(model.physics.states)]).tolist())
    starts = (estimate_initial_state(model, replace(part, estimated=changing, warmup=len(part) // 5)) for part in parts)
    return rmse([run_from(model, part, x0) for part, x0 in zip(parts, starts, strict=True)])
