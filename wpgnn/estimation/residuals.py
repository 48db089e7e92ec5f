"""Statistics of a model's errors: how they correlate with themselves and with the inputs."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, normalised

QUANTILE = 2.576  # two-sided, 99%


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


def independent_samples(errors: Array) -> float:
    """How many independent samples these errors are worth to an estimate of their mean square (Bartlett).

    The mean is not removed, since an offset that lasts the whole record is one observation and not many.
    """
    power = np.abs(np.fft.rfft(normalised(errors)[0], 2 * len(errors))) ** 2
    products = np.fft.irfft(power)
    return float(len(errors) / np.square(products / products[0]).sum()) if products[0] > 0 else float(len(errors))
