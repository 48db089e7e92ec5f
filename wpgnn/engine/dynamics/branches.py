"""Predictions some samples ahead: short free runs that branch off a filter's run."""

from typing import NamedTuple

from ...arrays import Array
from ..jit import kernel
from .kalman import Filter, output_variance, propagate
from .layout import NEXT, KernelModel, X
from .linearisation import linearise_output, linearise_step
from .rollout import bounded, output, step

OVERLAP = 5


class Branching(NamedTuple):
    """A branch starts at every `stride`-th sample, from the state that the outputs before that sample give.

    It is `horizon` samples long, and its last `stride` samples are its predictions. The first branch predicts all of
    its samples. So each sample is predicted once, and with a stride of one that is exactly `horizon` samples ahead.
    """

    horizon: int
    stride: int = 1

    @classmethod
    def sparse(cls, horizon: int, samples: int) -> "Branching":
        """With at most `OVERLAP` branches through a sample, so that the work does not grow with the horizon."""
        horizon = min(horizon, samples)
        return cls(horizon, -(-horizon // OVERLAP))


class Forecast(NamedTuple):
    """With a row for each sample, which is NaN if its branch blew up."""

    x: Array
    y: Array
    variance: Array  # of the error of `y`; no rows if it is not wanted


def predicted(branching: Branching, start: int, samples: int) -> tuple[int, int]:
    """The samples that a branch predicts: the first, and the one after the last. Both are `start` if there is none."""
    end = start + branching.horizon
    first = end - branching.stride if start else 0
    return (first, min(end, samples)) if first < samples else (start, start)


@kernel
def forecast(
    model: KernelModel, theta: Array, u: Array, branching: Branching, offset: int, f: Filter, ahead: Forecast
) -> None:
    """Run the branches that start on `f.track`, whose first row is that of the sample `offset`."""
    x, x_next, track = model.work[X], model.work[NEXT], f.track
    uncertain = len(ahead.variance) > 0
    row = 0
    while row < len(track.x) - 1:
        first, end = predicted(branching, offset + row, len(u))
        for i in range(model.states):
            x[i] = track.x[row, i]
            for j in range(model.states if uncertain else 0):
                f.covariance[i, j] = track.covariance[row, i, j]
        for k in range(offset + row, end):
            if not bounded(x, model.states):
                break
            if k >= first:
                for i in range(model.states):
                    ahead.x[k, i] = x[i]
                output(model, theta, x, u[k], ahead.y[k])
                if uncertain:
                    linearise_output(model, theta, x, u[k])
                    for i in range(model.outputs):
                        ahead.variance[k, i] = output_variance(f, model.c[i]) + f.sensor[i]
            if k + 1 < end:
                if uncertain:
                    linearise_step(model, theta, x, u[k])
                    propagate(f, model.a)
                step(model, theta, x, u[k], x_next)
                x, x_next = x_next, x
        row += branching.stride
