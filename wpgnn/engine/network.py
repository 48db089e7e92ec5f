"""A completion network, `L z + W φ(V z + b) + c`, and its derivatives."""

from ..arrays import LANES, Array
from .activation import activate, first_lanes
from .layout import BY_INPUT, DIRECT, GAIN, HIDDEN, MEAN, OUT, SCALE, SLOPE, KernelNetwork, Z
from .simd import fma, load, splat, store, total


def _output_start(net: KernelNetwork, output: int) -> int:
    inputs = len(net.inputs)
    return net.start + (inputs + 1) * net.neurons + output * (net.neurons + inputs + 1)


def evaluate(net: KernelNetwork, theta: Array, x: Array, u: Array, states: int) -> None:
    """Leave the correction, in the user's units, in the row `OUT`."""
    work, inputs, neurons = net.work, len(net.inputs), net.neurons
    if len(net.targets) == 0:
        return
    for j in range(inputs):
        source = net.inputs[j]
        value = x[source] if source < states else u[source - states]
        work[Z, j] = (value - net.scaling[MEAN, j]) * net.scaling[GAIN, j]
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
        work[OUT, i] = (total(layer) + bypass) * net.scaling[SCALE, i]


def add_correction(net: KernelNetwork, values: Array) -> None:
    for i in range(len(net.targets)):
        values[net.targets[i]] += net.work[OUT, i]


def _partial_derivatives(net: KernelNetwork, theta: Array, output: int) -> None:
    """One output's derivatives by the weights (row `DIRECT + output`) and by the inputs (row `BY_INPUT`).

    Stores go in rising order, so the zeros in a last, partly filled vector are overwritten by what follows it.
    """
    work, inputs, neurons = net.work, len(net.inputs), net.neurons
    row, start, scale = DIRECT + output, _output_start(net, output), net.scaling[SCALE, output]
    for j in range(inputs + 1):  # The bias is the weight of one more input, which is always one.
        z = scale * work[Z, j] if j < inputs else scale
        through_layer = splat(0.0)
        for n in range(0, neurons, LANES):
            pull = load(theta, start + n) * load(work, (SLOPE, n))
            store(work, (row, net.start + j * neurons + n), pull * z)
            through_layer = fma(pull, load(theta, net.start + j * neurons + n), through_layer)
        if j < inputs:
            slope = total(through_layer) + theta[start + neurons + j]
            work[BY_INPUT, j] = scale * slope * net.scaling[GAIN, j]
    for n in range(0, neurons, LANES):
        store(work, (row, start + n), load(work, (HIDDEN, n)) * scale)
    for j in range(inputs):
        work[row, start + neurons + j] = scale * work[Z, j]
    work[row, start + neurons + inputs] = scale


def differentiate(net: KernelNetwork, theta: Array, sensitivity: Array) -> None:
    """After `evaluate`, fill `net.rows`: each output's derivative by theta, directly and through the state."""
    for i in range(len(net.targets)):
        _partial_derivatives(net, theta, i)
        for column in range(0, sensitivity.shape[1], LANES):
            derivative = load(net.work, (DIRECT + i, column))
            for j in range(len(net.inputs)):
                source = net.inputs[j]
                if source < sensitivity.shape[0]:
                    derivative = fma(net.work[BY_INPUT, j], load(sensitivity, (source, column)), derivative)
            store(net.rows, (i, column), derivative)
