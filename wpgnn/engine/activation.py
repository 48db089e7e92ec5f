"""The exponential and the activations, on vectors."""

import math

from .simd import Vector, bits_to_exponent, fma, if_less, lane_numbers

RBF, TANH = 0, 1

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # Adding this leaves a rounded number, plus the exponent's bias, in the lowest bits.
_C = tuple(1 / math.factorial(n) for n in range(14))


def exp_negative(x: Vector) -> Vector:
    """`exp(x)` for `x ≤ 0`, to two units in the last place. Zero below -200, which keeps denormals out of the sums."""
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    n = rounded - _ROUNDER
    r = fma(n, -_LN2_LOW, fma(n, -_LN2_HIGH, x))
    r2 = r * r
    r4 = r2 * r2
    # The Taylor series on |r| ≤ ln(2)/2, in Estrin's order: a rollout waits for each result, so depth counts.
    low = fma(fma(r, _C[3], _C[2]), r2, r)
    middle = fma(fma(r, _C[7], _C[6]), r2, fma(r, _C[5], _C[4]))
    high = fma(fma(r, _C[13], _C[12]), r4, fma(fma(r, _C[11], _C[10]), r2, fma(r, _C[9], _C[8])))
    power = bits_to_exponent(rounded)
    return if_less(x, -200.0, 0.0, fma(fma(fma(high, r4, middle), r4, low), power, power))


def activate(kind: int, a: Vector) -> tuple[Vector, Vector]:
    """`φ(a)` and `φ'(a)`."""
    if kind == RBF:
        value = exp_negative((0.0 - a) * a)
        return value, -2.0 * a * value
    decay = exp_negative(-2.0 * abs(a))
    size = (1.0 - decay) / (1.0 + decay)
    return if_less(a, 0.0, 0.0 - size, size), 1.0 - size * size


def first_lanes(vector: Vector, count: int) -> Vector:
    """`vector`, with zeros after its first `count` lanes."""
    return if_less(lane_numbers(), count, vector, 0.0)
