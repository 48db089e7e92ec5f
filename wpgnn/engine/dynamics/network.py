"""A completion network, `L z + W φ(V z + b) + c`, and its derivatives."""

from ...arrays import LANES, Array
from ..activation import activate, first_lanes
from ..simd import fma, load, splat, store, total
from .layout import (
    BAND,
    CENTRE,
    FADE,
    FADE_SLOPE,
    GAIN,
    HIDDEN,
    MEAN,
    OUT,
    RADIUS,
    SCALE,
    SLOPE,
    UNFADED,
    KernelNetwork,
    Z,
)


def _output_start(net: KernelNetwork, output: int) -> int:
    inputs = len(net.inputs)
    return net.start + (inputs + 1) * net.neurons + output * (net.neurons + inputs + 1)


def _fade(net: KernelNetwork, x: Array, u: Array, states: int) -> float:
    """The factor of `physics/guard.py`. Its derivatives by the network's inputs go into the row `FADE_SLOPE`."""
    left = 1.0
    for j in range(net.guard.shape[1]):
        source = net.inputs[j]
        offset = (x[source] if source < states else u[source - states]) - net.guard[CENTRE, j]
        beyond = abs(offset) - net.guard[RADIUS, j]
        excess = beyond / net.guard[BAND, j] if beyond > 0 else 0.0
        left -= excess * excess
        net.work[FADE_SLOPE, j] = (-excess if offset > 0 else excess) / net.guard[BAND, j]
    left = left if left > 0 else 0.0
    for j in range(net.guard.shape[1]):
        net.work[FADE_SLOPE, j] *= 4 * left
    return left * left


def evaluate(net: KernelNetwork, theta: Array, x: Array, u: Array, states: int) -> None:
    """Leave the correction, in the user's units, in the row `OUT`."""
    work, inputs, neurons = net.work, len(net.inputs), net.neurons
    if len(net.targets) == 0:
        return
    for j in range(inputs):
        source = net.inputs[j]
        value = x[source] if source < states else u[source - states]
        work[Z, j] = (value - net.scaling[MEAN, j]) * net.scaling[GAIN, j]
    work[FADE, 0] = _fade(net, x, u, states)
    for n in range(0, neurons, LANES):
        a = load(theta, net.start + inputs * neurons + n)
        for j in range(inputs):
            a = fma(load(theta, net.start + j * neurons + n), work[Z, j], a)
        hidden, slope = activate(net.activation, a)
        store(work, (HIDDEN, n), first_lanes(hidden, neurons - n))
        store(work, (SLOPE, n), first_lanes(slope, neurons - n))
    for i in range(len(net.targets)):
        start = _output_start(net, i)
        bypass = theta[start + neurons + inputs]
        for j in range(inputs):
            bypass += theta[start + neurons + j] * work[Z, j]
        layer = splat(0.0)
        for n in range(0, neurons, LANES):
            layer = fma(load(theta, start + n), load(work, (HIDDEN, n)), layer)
        work[UNFADED, i] = (total(layer) + bypass) * net.scaling[SCALE, i]
        work[OUT, i] = work[UNFADED, i] * work[FADE, 0]


def add_correction(net: KernelNetwork, values: Array) -> None:
    for i in range(len(net.targets)):
        values[net.targets[i]] += net.work[OUT, i]


def add_slopes(net: KernelNetwork, theta: Array, by_state: Array) -> None:
    """After `evaluate`, add each output's derivatives by the states to its target's row of `by_state`."""
    work, neurons = net.work, net.neurons
    for i in range(len(net.targets)):
        start = _output_start(net, i)
        for j in range(len(net.inputs)):
            if net.inputs[j] < by_state.shape[1]:
                through_layer = splat(0.0)
                for n in range(0, neurons, LANES):
                    pull = load(theta, start + n) * load(work, (SLOPE, n))
                    through_layer = fma(pull, load(theta, net.start + j * neurons + n), through_layer)
                slope = total(through_layer) + theta[start + neurons + j]
                slope = net.scaling[SCALE, i] * slope * net.scaling[GAIN, j]
                by_state[net.targets[i], net.inputs[j]] += (
                    slope * work[FADE, 0] + work[UNFADED, i] * work[FADE_SLOPE, j]
                )


def weight_derivatives(net: KernelNetwork, theta: Array, by_theta: Array) -> None:
    """After `evaluate`, put each output's derivatives by the weights into its target's row of `by_theta`.

    Stores go in rising order, so the zeros in a last, partly filled vector are overwritten by what follows it.
    """
    work, inputs, neurons = net.work, len(net.inputs), net.neurons
    for i in range(len(net.targets)):
        row, start, scale = by_theta[net.targets[i]], _output_start(net, i), net.scaling[SCALE, i] * work[FADE, 0]
        for j in range(inputs + 1):  # The bias is the weight of one more input, which is always one.
            z = scale * work[Z, j] if j < inputs else scale
            for n in range(0, neurons, LANES):
                store(row, net.start + j * neurons + n, load(theta, start + n) * load(work, (SLOPE, n)) * z)
        for n in range(0, neurons, LANES):
            store(row, start + n, load(work, (HIDDEN, n)) * scale)
        for j in range(inputs):
            row[start + neurons + j] = scale * work[Z, j]
        row[start + neurons + inputs] = scale
