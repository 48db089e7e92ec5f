"""Subspace identification: states are the combinations of past samples that best predict the future outputs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array

WINDOW = 16
MOST_COLUMNS = 200
LARGEST_POLE = 0.9999


class StateSpace(NamedTuple):
    """`x⁺ = A x + B [u, 1]` and `y = C x + D [u, 1]`, with `A` in real Schur form."""

    A: Array
    B: Array
    C: Array
    D: Array


def subspace_models(records: Sequence[tuple[Array, Array]], most_order: int, stable: bool) -> Iterator[StateSpace]:
    """Of rising order, from standardised `(u, y)`. Short records give fewer."""
    inputs, outputs = (values.shape[1] for values in records[0])
    signals, samples = inputs + outputs, sum(len(u) for u, _ in records)
    window = min(WINDOW, MOST_COLUMNS // signals, samples // (4 * signals + 2), max(len(u) for u, _ in records) // 4)
    if window < 1:
        return
    parts = [_windows(np.hstack([u, _filled(y)]), window) for u, y in records if len(u) > 2 * window]
    now, following = (np.concatenate([part[cut] for part in parts]) for cut in (slice(-1), slice(1, None)))
    past, past_next = (rows[:, :window].reshape(len(rows), -1) for rows in (now, following))
    future_u, future_y = (now[:, window:, cut].reshape(len(now), -1) for cut in (slice(inputs), slice(inputs, None)))
    one = np.ones((len(now), 1))
    predictor = _regress(np.hstack([past, future_u, one]), future_y)[: past.shape[1]]
    _, sizes, directions = np.linalg.svd(past @ predictor, full_matrices=False)
    drive, y = np.hstack([now[:, window, :inputs], one]), now[:, window, inputs:]
    for order in range(1, min(most_order, int((sizes > 1e-7 * sizes[0]).sum())) + 1):
        to_state = predictor @ directions[:order].T / sizes[:order] * np.sqrt(len(now))
        rows = _regress(np.hstack([past @ to_state, drive]), np.hstack([past_next @ to_state, y])).T
        yield _in_schur_form(
            rows[:order, :order], rows[:order, order:], rows[order:, :order], rows[order:, order:], stable
        )


def _windows(signals: Array, window: int) -> Array:
    """Sample × time × signal, over a window of the past and one of the future."""
    return sliding_window_view(signals, 2 * window, axis=0).transpose(0, 2, 1)


def _filled(y: Array) -> Array:
    """Gaps are bridged by straight lines. That serves only the first estimate; its refinement leaves them out."""
    k = np.arange(len(y))
    known = [np.isfinite(column) for column in y.T]
    return np.column_stack([np.interp(k, k[m], c[m]) if m.any() else 0.0 * k for c, m in zip(y.T, known, strict=True)])


def _regress(regressors: Array, targets: Array) -> Array:
    gram = regressors.T @ regressors
    return np.linalg.solve(gram + 1e-11 * gram.trace() / len(gram) * np.eye(len(gram)), regressors.T @ targets)


def _in_schur_form(a: Array, b: Array, c: Array, d: Array, stable: bool) -> StateSpace:
    """With `stable`, poles outside the unit circle are drawn in, so that a free run can start from them."""
    from scipy.linalg import schur

    form, basis = schur(a)
    first = 0
    while stable and first < len(form):
        block = slice(first, first + (2 if first + 1 < len(form) and form[first + 1, first] else 1))
        radius = np.abs(np.linalg.eigvals(form[block, block])).max()
        form[block, block] *= LARGEST_POLE / max(radius, LARGEST_POLE)
        first = block.stop
    return StateSpace(form, basis.T @ b, c @ basis, d)
