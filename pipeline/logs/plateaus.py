"""Outputs that stand still while the plant does not: a sensor at its limit, and a reading that the logger repeats.

A signal at rest stands still too, and so does a coarsely quantised one. These tests tell them apart.
"""

import numpy as np

_FEWEST_AT_LIMIT = 8
_FEWEST_LEVELS = 12
_FEWEST_READINGS = 10
_FEWEST_ZIGZAGS = 5
_STAY = 3
"""A visit to the limit counts from this many samples on."""


def limits(values: np.ndarray, inputs: np.ndarray) -> dict[float, np.ndarray]:
    """The lowest and the highest value, if the signal is cut off there, each with its positions.

    `values` has NaN where it is missing, and `inputs` has a row for each of them.
    """
    at = np.flatnonzero(~np.isnan(values))
    known = values[at]
    levels, counts = np.unique(known, return_counts=True)
    if len(levels) < _FEWEST_LEVELS:
        return {}
    starts, lengths = _runs(known)
    inner = (known[starts] != levels[0]) & (known[starts] != levels[-1])
    found = {}
    for inward in (slice(None), slice(None, None, -1)):
        nearest, tally = levels[inward][:_FEWEST_LEVELS], counts[inward]
        limit = float(nearest[0])
        hit, stays = known == limit, (known[starts] == limit) & (lengths >= _STAY)
        piled_up = tally[0] >= max(_FEWEST_AT_LIMIT, 0.01 * len(known), 4 * tally[1:3].max())
        # A signal that can rest exactly does so at other levels too.
        if not piled_up or lengths[stays].max(initial=0) < 2 * lengths[inner].max():
            continue
        if not _should_move(known, limit, inputs[at], hit):
            continue
        distance, quantum = np.abs(known - limit), np.abs(np.diff(nearest)).min()
        arrivals = [_runs_into(distance[:start], quantum) for start in starts[stays & (starts >= _STAY)][:100]]
        if arrivals and np.mean(arrivals) >= 0.5:
            found[limit] = at[hit]
    return found


def _should_move(values: np.ndarray, level: float, inputs: np.ndarray, hit: np.ndarray) -> bool:
    """Whether it is odd that the signal stands still where `hit`: it has noise elsewhere, or the inputs move there."""
    spans = np.ptp(inputs, axis=0)
    moves = np.ptp(np.quantile(inputs[hit], [0.1, 0.9], axis=0), axis=0) > 0.02 * spans
    if level == 0:  # Much comes to rest there by itself, whatever some of the inputs do.
        return bool(moves.any() and np.all(moves | (spans == 0)))
    idle = spans.any() and np.all(np.abs(np.median(inputs[hit], axis=0)) <= 0.02 * spans)
    if idle and not moves.any() and hit[hit.argmax() :].all():  # The inputs are switched off, and an integral stays.
        return False
    steps = np.diff(values)
    turns = np.diff(np.sign(steps[steps != 0])) != 0
    return bool(moves.any() or np.sum(turns[1:] & turns[:-1]) >= _FEWEST_ZIGZAGS)


def _runs_into(distance: np.ndarray, quantum: float) -> bool:
    """Whether a signal at these distances from a level then meets it at speed. One at rest slows down, or jumps."""
    last, before = distance[-1], distance[-2]
    if last > 4 * np.abs(np.diff(distance[-_STAY:])).max() + 3 * quantum:
        return False
    if last > 3.5 * quantum:
        return True
    near = np.flatnonzero(distance >= max(before, last + 2.5 * quantum))
    far = np.flatnonzero(distance[: near[-1]] >= 3 * distance[near[-1]]) if len(near) else near
    if not len(far):
        return False
    a, b, end = far[-1], near[-1], len(distance) - 1
    return bool(b < end and (distance[b] - last) / (end - b) > 0.6 * (distance[a] - distance[b]) / (b - a))


def repeated_for(values: np.ndarray, inputs: np.ndarray) -> float | None:
    """For how many rows each reading usually stands, if it changes by the clock and not when the signal does."""
    at = np.flatnonzero(~np.isnan(values))
    starts, lengths = _runs(values[at])
    lengths, jumps = lengths[1:-1], np.abs(np.diff(values[at][starts]))
    if len(lengths) < _FEWEST_READINGS or np.mean(lengths > 1) < 0.9:
        return None
    usual = float(np.median(lengths))
    # Quantisation holds a value for longer the slower the signal moves, and then steps by one quantum.
    regular = np.mean(np.abs(lengths - usual) <= max(0.25 * usual, 1)) >= 0.7
    any_size = np.mean(jumps > 1.7 * np.quantile(jumps, 0.1)) >= 0.4
    # A coarse sensor may well read the same twice, but it still changes only when it is read.
    period = int(np.quantile(lengths, 0.1, method="lower"))
    on_beat = len(lengths) >= 2 * _FEWEST_READINGS and np.mean(lengths % period == 0) >= 0.95 and period > 1
    on_beat = on_beat and 0.25 <= np.mean(lengths == period) <= 0.9
    if not (on_beat or (regular and any_size)) or _follows(values[at], inputs[at], starts[1:]):
        return None
    return period if on_beat else usual


def _follows(values: np.ndarray, inputs: np.ndarray, starts: np.ndarray) -> bool:
    """Whether the steps are the plant's own: those of inputs, which it passes on at once or a sample later."""
    from scipy.stats import rankdata

    for lag in (0, 1):
        driving = inputs[np.maximum(np.arange(len(values)) - lag, 0)]
        changes = 1 + np.flatnonzero(np.diff(driving, axis=0).any(axis=1))
        if np.isin(starts, changes).mean() < 0.9 or len(changes) > 2 * len(starts):
            continue
        for levels, given in (
            (values[starts], driving[starts]),
            (rankdata(values[starts]), rankdata(driving[starts], axis=0)),
        ):
            basis = np.c_[given, np.ones(len(starts))]
            if np.std(levels - basis @ np.linalg.lstsq(basis, levels)[0]) < 0.1 * np.std(levels):
                return True
    return False


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each stretch of equal values starts, and its length."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return starts, np.diff(starts, append=len(values))
