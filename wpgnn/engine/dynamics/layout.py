"""A model as the kernels see it: sizes, addresses, offsets into one parameter vector, and scratch space.

The parameter vector `theta` holds the `free` entries, then the state network, then the output network.
A network holds the columns of `V`, then `b`, then for each of its outputs a row of `W`, a row of `L`, and `c`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array


class KernelNetwork(NamedTuple):
    start: int  # in theta
    neurons: int
    activation: int
    inputs: NDArray[np.int64]  # positions in (x, u)
    targets: NDArray[np.int64]  # the states or outputs that it completes
    scaling: Array  # rows: the inputs' means, their inverse standard deviations, the outputs' scales
    guard: Array  # rows: the centres, the radii and the bands. Without a guard it has no columns
    work: Array  # the rows below


MEAN, GAIN, SCALE = 0, 1, 2
CENTRE, RADIUS, BAND = 0, 1, 2
Z, HIDDEN, SLOPE, FADE, FADE_SLOPE, UNFADED, OUT = 0, 1, 2, 3, 4, 5, 6


class KernelModel(NamedTuple):
    states: int  # the prior's, and then the extra ones
    physical: int  # the prior's alone
    outputs: int
    free: int  # fitted physical parameters, and the weights of learned functions
    substeps: int  # zero in discrete time
    step: float  # the length of a substep
    ramp: bool  # whether inputs or the time move within a sample; see `physics/drive.py`
    f_value: int  # addresses; see `VectorFunction.addresses`
    f_jacobian: int
    g_value: int
    g_jacobian: int
    jump_value: int  # zero if there are no jumps
    jump_jacobian: int
    f_memory: Array  # see there too
    g_memory: Array
    jump_memory: Array
    f: KernelNetwork
    g: KernelNetwork
    sources: NDArray[np.int64]  # what the extra states' filter reads, themselves included, as positions in (x, u)
    filter: Array  # a row for each extra state: a gain for each of those, and its offset
    work: Array  # the rows below
    f_rows: Array  # what `f_jacobian` stores
    g_rows: Array  # what `g_jacobian` stores
    jump_rows: Array  # what `jump_jacobian` stores
    flow: Array  # the same rows for one whole sample, and then three more sets for RK4
    moving: Array  # the inputs part of the way through a sample
    a: Array  # `∂x⁺/∂x` of the whole model, at the sample that was linearised last
    b: Array  # `∂x⁺/∂θ`
    c: Array  # `∂y/∂x`
    d: Array  # `∂y/∂θ`


X, NEXT, Y, JUMPED, STAGE, RATE, SUM = 0, 1, 2, 3, 4, 5, 6
