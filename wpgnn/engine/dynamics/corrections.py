"""What a network adds at given states and inputs, and the normal equations of making that small.

No state is carried from one point to the next, so this needs neither the physics nor sensitivities.
"""

from ...arrays import Array
from ..jit import kernel
from ..linalg import add_gram
from .layout import OUT, KernelNetwork
from .network import evaluate, weight_derivatives
from .sensitivity import append_row


@kernel
def corrections(net: KernelNetwork, theta: Array, x: Array, u: Array, added: Array, first: int) -> None:
    """Fill a column of `added` for each of the network's targets, from the column `first` on."""
    for k in range(len(x)):
        evaluate(net, theta, x[k], u[k], x.shape[1])
        for i in range(len(net.targets)):
            added[k, first + i] = net.work[OUT, i]


@kernel
def accumulate_corrections(
    net: KernelNetwork,
    theta: Array,
    x: Array,
    u: Array,
    gain: Array,
    first: int,
    by_theta: Array,
    block: Array,
    gram: Array,
) -> None:
    """Add `[J r]ᵀ[J r]` of `gain · added` to `gram`, whose columns are this network's weights alone."""
    filled = 0
    for k in range(len(x)):
        evaluate(net, theta, x[k], u[k], x.shape[1])
        weight_derivatives(net, theta, by_theta)
        for i in range(len(net.targets)):
            row = by_theta[net.targets[i]]
            filled = append_row(block, filled, row, net.start, net.work[OUT, i], gain[k, first + i])
        if filled + len(net.targets) > len(block) or k == len(x) - 1:
            add_gram(block, filled, gram, 0)
            filled = 0
