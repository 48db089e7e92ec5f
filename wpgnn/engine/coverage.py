"""How well the training data cover a point: the paper's weight `w = 1 / (Σ_k exp(-‖z_k - z‖² / 2σ²) + ε)`."""

import numpy as np

from ..arrays import LANES, Array, dense
from ..core.support import Support
from .neighbours import MAX_DEPTH, Tree, kernel_sums, merge

CUT_OFF_ERROR = 1e-6
"""The points that the neighbour search leaves out add up to less than this share of `density + ε`."""

LONG_RECORD = 2000
"""Above this many training samples, nearby ones are merged, and the cut-off is as coarse as that makes sensible."""
MERGE_CELL = 0.25
LONG_CUT_OFF_ERROR = 1e-2

STORED_POINTS = 600


def weights(training: Array, surrogate: Array, sigma: float, epsilon: float) -> Array:
    """`w` for each row of `surrogate`."""
    if len(training) <= LONG_RECORD:
        points, error = np.ones((training.shape[1] + 1, len(training))), CUT_OFF_ERROR
        points[:-1] = training.T / sigma
    else:
        points, error = merged(training / sigma, MERGE_CELL), LONG_CUT_OFF_ERROR
    return 1 / (density(points, surrogate / sigma, epsilon, error / len(training)) + epsilon)


def density(points: Array, queries: Array, epsilon: float, share: float) -> Array:
    """Unit-width kernel sums. `points` has a column for each point, whose last entry is its mass."""
    rows, count = points.shape
    nodes = count // 4 + 8
    spare = np.zeros((rows, count + LANES))
    spare[:, :count] = points
    boxes = np.empty((2, nodes, rows - 1))
    tree = Tree(spare, count, np.empty((nodes, 3), np.int64), boxes[0], boxes[1], np.empty(MAX_DEPTH, np.int64))
    sums = np.empty(len(queries))
    kernel_sums(tree, dense(queries), float(epsilon), float(share), sums)
    return sums


def merged(points: Array, cell: float) -> Array:
    """A column for each occupied grid cell: the centre of its points, and their number."""
    room = 1024
    while True:
        columns = np.zeros((points.shape[1] + 1, room))
        if (count := merge(dense(points), cell, np.zeros((2 * room, 2), np.int64), columns)) >= 0:
            return columns[:, :count]
        room *= 8


def support_of(signals: tuple[str, ...], training: Array, width: Array, epsilon: float) -> Support:
    """Cells grow until few enough are occupied. The kernel is never narrower than half a cell."""
    centre, cell = training.mean(axis=0), MERGE_CELL
    scaled = np.clip((training - centre) / width, -1e15, 1e15)
    # The centre lies in the middle of a cell, or else even huge cells would split the data into orthants.
    while (points := merged(scaled + cell / 2, cell)).shape[1] > STORED_POINTS:
        cell *= 1.4
    widening = max(1.0, cell / 2)
    points[:-1] = np.round((points[:-1] - cell / 2) / widening, 2)
    return Support(signals, centre, width * widening, epsilon, points)


def coverage(support: Support, values: Array) -> Array:
    """`1 - ε w`: near one where the model rests on data, and near zero where it has seen none."""
    finite = np.isfinite(values).all(axis=1)
    queries = (values[finite] - support.centre) / support.width
    sums = np.zeros(len(values))
    sums[finite] = density(support.points, queries, support.epsilon, CUT_OFF_ERROR / support.points[-1].sum())
    return sums / (sums + support.epsilon)
