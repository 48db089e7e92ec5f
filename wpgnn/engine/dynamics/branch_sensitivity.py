"""The normal equations of predictions: sensitivities run along the filter, and from there along each branch."""

from ...arrays import Array
from ..jit import kernel
from ..linalg import copy_rows
from .branches import Branching, predicted
from .layout import NEXT, KernelModel, X, Y
from .rollout import Observer, correct, output, step
from .sensitivity import Normal, Residuals, append_errors, correct_rows, output_rows, state_rows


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
    From each start there are two legs: the branch, and then the filter as far as the next start.
    """
    x, x_next, y, s, s_next = model.work[X], model.work[NEXT], model.work[Y], normal.s, normal.s_next
    filled = start = 0
    while start < len(u):
        first, branch_end = predicted(branching, start, len(u))
        if branch_end == start:
            break
        for leg in range(2):
            on_branch = leg == 0
            copy_rows(s_filter, s)
            for i in range(model.states):
                x[i] = filtered[start, i]
            for k in range(start, branch_end if on_branch else min(start + branching.stride, len(u))):
                if k >= first or not on_branch:
                    output(model, theta, x, u[k], y)
                    output_rows(model, theta, x, u[k], s, normal.y_rows)
                if not on_branch:
                    correct(observer, k, y, x, model.states)
                    correct_rows(observer, k, normal.y_rows, s)
                elif k >= first:
                    filled = append_errors(residuals, k, y, normal, filled, k == len(u) - 1)
                    if k == branch_end - 1:
                        break
                state_rows(model, theta, x, u[k], s, s_next)
                step(model, theta, x, u[k], x_next)
                x, x_next, s, s_next = x_next, x, s_next, s
        copy_rows(s, s_filter)
        start += branching.stride
