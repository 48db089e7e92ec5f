"""Statistics of a model's errors: how they correlate with themselves and with the inputs."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .simulate import Response

LAGS = 40
QUANTILE = 2.576  # two-sided, 99%
OF_ALL_LAGS = 1.45
"""This many times the band of one lag is left at any of `LAGS` lags about once in a hundred."""
WORTH_A_WORD = 0.2
MOST_SIGNALS = 8


def correlation(first: Sequence[Array], second: Sequence[Array], lags: int) -> Array:
    """Of `first(k + lag)` with `second(k)`, for lags from `-lags` to `lags`, over each record's measured samples."""
    a, b = ([np.nan_to_num(part - np.nanmean(np.concatenate(parts))) for part in parts] for parts in (first, second))
    sums = sum(np.correlate(np.pad(x, lags), y, "valid") for x, y in zip(a, b, strict=True))
    return np.asarray(sums / np.sqrt(sum(x @ x for x in a) * sum(y @ y for y in b)))


def cross_band(errors: Sequence[Array], inputs: Sequence[Array], lags: int) -> float:
    """Bartlett's formula: slow signals correlate by chance more than white ones do."""
    count = sum(int(np.isfinite(part).sum()) for part in errors)
    inflation = correlation(errors, errors, lags) @ correlation(inputs, inputs, lags)
    return float(QUANTILE * np.sqrt(max(float(inflation), 1.0) / count))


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


def independent_samples(errors: Array) -> float:
    """How many independent samples these errors are worth to an estimate of their mean square (Bartlett).

    The mean is not removed, since an offset that lasts the whole record is one observation and not many.
    """
    power = np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2
    products = np.fft.irfft(power)
    return float(len(errors) / np.square(products / products[0]).sum()) if products[0] > 0 else float(len(errors))
