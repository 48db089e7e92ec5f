"""Samples that are numbers but no measurements: a device's error codes, spikes, and the wrap of an angle.

The tests are strict, since a false alarm teaches people to pass over warnings. Steps, saturation, quantisation and an
output's answer to a pulse in an input are none of these.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FEWEST_SAMPLES = 20
_USUAL_CODES = (-127, -999, -999.9, -999.99, -9999, -99999, 999, 999.9, 9999, 99999, -32768, -32767, 32767, 65535)
_OVERLOAD = 1e30
"""Instruments write 9.9e37 or the like for a reading out of range."""
_ANGLES = (2 * math.pi, 360.0)
_COUNTERS = tuple(2.0**bits for bits in (10, 12, 14, 16))
_SPIKE_WINDOW = 7
"""The median over this many samples passes over a spike of up to three."""
_NEIGHBOURS = 15
_FAR = 10
"""A jump stands out from this many usual steps on."""


@dataclass(frozen=True)
class Suspects:
    """What was found, with positions among the samples."""

    codes: dict[float, np.ndarray]
    period: float | None
    wraps: np.ndarray
    spikes: np.ndarray


def find_suspects(values: np.ndarray, stirred: np.ndarray | None) -> Suspects:
    """Look at a signal, with NaN where it is missing.

    For an output, `stirred` says at which samples an input has just jumped. For an input it is None: any pulse may be
    meant, so only well-known codes and wraps count.
    """
    at = np.flatnonzero(~np.isnan(values))
    nothing = np.empty(0, int)
    if len(at) < _FEWEST_SAMPLES:
        return Suspects({}, None, nothing, nothing)
    codes: dict[float, np.ndarray] = {}
    with np.errstate(over="ignore", invalid="ignore"):
        while len(codes) < 4 and (code := _code(values[at], None if stirred is None else stirred[at])) is not None:
            codes[code], at = at[values[at] == code], at[values[at] != code]
        known = values[at]
        period, wraps = _wraps(known, is_output=stirred is not None)
        known = np.unwrap(known, period=period) if period else known
        spikes = nothing if stirred is None else _spikes(known, stirred[at])
    return Suspects(codes, period, at[wraps], at[spikes])


def stirred_by(inputs: np.ndarray) -> np.ndarray:
    """The samples at which some input jumps, or has just done so, by far more than it usually moves."""
    stirred = np.zeros(len(inputs), bool)
    for signal in inputs.T if len(inputs) > 1 else ():
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.abs(np.diff(signal, prepend=signal[0]))
            stirred |= steps > max(3 * np.quantile(steps, 0.75), 0.01 * np.ptp(signal))
    return np.convolve(stirred, np.ones(6))[1 : len(inputs) + 1] > 0


def _code(values: np.ndarray, stirred: np.ndarray | None) -> float | None:
    """The lowest or highest value, if it lies far from all others and is repeated exactly or known as a code."""
    for extreme in (float(values.min()), float(values.max())):
        hit = values == extreme
        rest = values[~hit]
        if len(rest) < _FEWEST_SAMPLES:
            continue
        low, high = np.quantile(rest, [0.02, 0.98], method="nearest")
        gap, width = max(low - extreme, extreme - high), high - low
        if abs(extreme) > _OVERLOAD and gap > 1e10 * width:
            return extreme
        varied = len(np.unique(rest)) > 5
        entries = np.flatnonzero(np.diff(hit, prepend=hit[0]))
        jump = np.median(np.abs(values[entries] - values[entries - 1]))
        if not jump > max(gap / 2, _FAR * np.quantile(np.abs(np.diff(rest)), 0.75)):
            continue
        if (
            np.isclose(extreme, _USUAL_CODES, rtol=1e-7).any()
            and varied
            and gap > (1 if stirred is not None else 3) * width
        ):
            return extreme
        unexplained = stirred is not None and stirred[entries].mean() < 0.5
        if unexplained and varied and len(entries) > 2 and hit.mean() < 0.3 and gap > width:
            return extreme
    return None


def _wraps(values: np.ndarray, *, is_output: bool) -> tuple[float | None, np.ndarray]:
    """The period at whose ends the signal jumps, if without those jumps it moves as it does elsewhere."""
    steps, low, high = np.diff(values), values.min(), values.max()
    for period in (*_ANGLES, *(_COUNTERS if is_output else ())):
        ends = (0, -period / 2)
        if not any(low >= start - 0.002 * period and high <= start + 1.002 * period for start in ends):
            continue
        jumps = np.flatnonzero(np.abs(steps) > period / 2)
        if not len(jumps):
            continue
        unwrapped = np.abs((steps + period / 2) % period - period / 2)
        usual = _nearby(unwrapped, jumps, 0.75, reach=4)
        plausible = (unwrapped[jumps] <= 4 * usual) & (usual < period / 6)
        # An input that only switches between two levels is no angle, however far apart they are.
        turns = is_output or np.mean(np.abs(values - (low + high) / 2) < period / 4) > 0.05
        if turns and plausible.mean() >= 0.75:
            return period, jumps + 1
    return None, np.empty(0, int)


def _spikes(values: np.ndarray, stirred: np.ndarray) -> np.ndarray:
    """Up to three samples that leave their neighbours by far more than the signal moves there, and than it matters."""
    from scipy.ndimage import median_filter

    smooth = median_filter(values, _SPIKE_WINDOW, mode="mirror")
    excess, steps = np.abs(values - smooth), np.abs(np.diff(values))
    moves = np.abs(np.diff(smooth))
    quantum = steps[steps > 0].min(initial=np.inf) if moves.any() or len(np.unique(values)) > 5 else np.inf
    found = np.flatnonzero(excess > max(_FAR * np.quantile(steps, 0.75), 4 * quantum, 0.25 * np.ptp(smooth)))
    found = found[excess[found] > _FAR * _nearby(steps, found, 0.75, _NEIGHBOURS)]
    # A plant that answers a knock decays or rings. A faulty sample is left as suddenly as it came.
    found = found[excess[found] > _FAR * _nearby(moves, found, 1, _SPIKE_WINDOW) / 2]
    # At either end, a fast transient cannot be seen to return.
    inside = np.minimum(found, len(values) - 1 - found) >= _SPIKE_WINDOW // 2
    if len(found) and stirred[found].mean() >= 0.5:
        return found[inside & ~stirred[found]]
    return found[inside | (excess[found] > 2 * np.ptp(smooth))]


def _nearby(sizes: np.ndarray, at: np.ndarray, quantile: float, reach: int) -> np.ndarray:
    """For some positions, a quantile of the sizes within `reach` of each."""
    windows = sliding_window_view(np.pad(sizes, (reach, reach + 1), mode="reflect"), 2 * reach + 1)
    return np.quantile(windows[at], quantile, axis=1)
