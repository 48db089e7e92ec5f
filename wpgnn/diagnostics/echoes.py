"""Do a model's errors follow its past inputs? Then dynamics are missing."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..estimation.residuals import correlation, cross_band
from ..inference.simulate import Response

LAGS = 40
OF_ALL_LAGS = 1.45
"""This many times the band of one lag is left at any of `LAGS` lags about once in a hundred."""
WORTH_A_WORD = 0.2
MOST_SIGNALS = 8


def errors_of(runs: Sequence[Response], output: int) -> list[Array]:
    """For each record, with NaN where a sample is not scored."""
    return [run.record.scored[:, output] - run.y[:, output] for run in runs]


def inputs_beside(runs: Sequence[Response], errors: Sequence[Array], column: int) -> list[Array]:
    return [np.where(np.isnan(error), np.nan, run.u[:, column]) for run, error in zip(runs, errors, strict=True)]


def lags_for(errors: Sequence[Array]) -> int:
    return max(min(LAGS, sum(int(np.isfinite(part).sum()) for part in errors) // 4), 1)


def echoed_inputs(runs: Sequence[Response]) -> list[str]:
    """The inputs whose past values the errors follow by more than chance, which means that dynamics are missing."""
    model, found = runs[0].model, []
    for output in range(min(len(model.outputs), MOST_SIGNALS)):
        errors = errors_of(runs, output)
        if sum(int(np.isfinite(part).sum()) for part in errors) < LAGS:
            continue
        lags = lags_for(errors)
        for column, name in enumerate(model.inputs[:MOST_SIGNALS]):
            u = inputs_beside(runs, errors, column)
            with np.errstate(all="ignore"):
                strongest = np.abs(correlation(errors, u, lags)[lags + 1 :]).max()
                if strongest > WORTH_A_WORD and strongest > OF_ALL_LAGS * cross_band(errors, u, lags):
                    found.append(name)
    return list(dict.fromkeys(found))
