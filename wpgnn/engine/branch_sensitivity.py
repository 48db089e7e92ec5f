"""The normal equations of predictions: sensitivities run along the filter, and from there along each branch."""

from ..arrays import LANES, Array
from .branches import Branching, predicted
from .jit import kernel
from .layout import NEXT, KernelModel, X, Y
from .linalg import add_gram
from .rollout import Observer, correct, output, step
from .sensitivity import Normal, Residuals, output_rows, state_rows
from .simd import fma, load, store


def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for column in range(0, source.shape[1], LANES):
            store(target, (i, column), load(source, (i, column)))


def _add_errors(residuals: Residuals, k: int, y: Array, normal: Normal, filled: int) -> int:
    """Append a row of `[J r]` for each scored output of a sample. Returns how many rows the block then holds."""
    block = normal.block
    for i in range(len(normal.y_rows)):
        gain = residuals.y_gain[k if len(residuals.y_gain) > 1 else 0, i]
        error = y[i] - residuals.target[k, i]
        if error == error:
            for column in range(0, block.shape[1], LANES):
                store(block, (filled, column), load(normal.y_rows, (i, column)) * gain)
            block[filled, block.shape[1] - 1] = error * gain
            filled += 1
    return filled


def _measure(observer: Observer, k: int, y_rows: Array, s: Array) -> None:
    """`S ← S - K dŷ/dθ`. The gain of an output that was not measured is zero."""
    for i in range(len(y_rows)):
        for j in range(len(s)):
            for column in range(0, s.shape[1], LANES):
                store(s, (j, column), fma(-observer.gain[k, i, j], load(y_rows, (i, column)), load(s, (j, column))))


@kernel
def accumulate_branches(
    model: KernelModel,
    theta: Array,
    u: Array,
    observer: Observer,
    branching: Branching,
    filtered: Array,
    residuals: Residuals,
    normal: Normal,
    s_filter: Array,
) -> None:
    """Add the predictions' residuals to `normal.gram`.

    `filtered` holds the states of a rollout with this observer, and `s_filter` their sensitivity at the first sample.
    From each start there are two legs: the branch, and then the filter as far as the next start. They share one loop,
    which halves the time to compile.
    """
    x, x_next, y, s, s_next = model.work[X], model.work[NEXT], model.work[Y], normal.s, normal.s_next
    filled = 0
    for start in range(0, len(u), branching.stride):
        first, branch_end = predicted(branching, start, len(u))
        if branch_end == start:
            break
        for leg in range(2):
            on_branch = leg == 0
            _copy(s_filter, s)
            for i in range(model.states):
                x[i] = filtered[start, i]
            for k in range(start, branch_end if on_branch else min(start + branching.stride, len(u))):
                if k >= first or not on_branch:
                    output(model, theta, x, u[k], y)
                    output_rows(model, theta, x, u[k], s, normal.y_rows)
                if not on_branch:
                    correct(observer, k, y, x, model.states)
                    _measure(observer, k, normal.y_rows, s)
                elif k >= first:
                    filled = _add_errors(residuals, k, y, normal, filled)
                    if filled + model.outputs > len(normal.block) or k == len(u) - 1:
                        add_gram(normal.block, filled, normal.gram, normal.first_row)
                        filled = 0
                    if k == branch_end - 1:
                        break
                state_rows(model, theta, x, u[k], s, s_next)
                step(model, theta, x, u[k], x_next)
                x, x_next, s, s_next = x_next, x, s_next, s
        _copy(s, s_filter)
