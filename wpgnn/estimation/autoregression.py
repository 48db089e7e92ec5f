"""The colour of residuals: an autoregressive model of each output's noise, and what that does to a fit."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

HIGHEST_ORDER = 30
ROUNDS = 4
SETTLED = 0.02
"""A round that changes the size of slow noise by less than this share is the last."""
NO_NOISE = 1e-200
"""Below this sum of squares, the arithmetic would underflow."""


class Autoregression(NamedTuple):
    whitening: Array  # the filter `1 - a₁q⁻¹ - …` that turns the noise into its innovations
    variance: float  # of the innovations


def score_covariance(responses: Array, errors: Array) -> Array:
    """The covariance of `Qᵀe`, for orthonormal `responses` Q of shape `(directions, samples, outputs)`.

    Each output's noise is a filter of white innovations, and those of one sample may be correlated between outputs.
    Missing samples are closed up.
    """
    weights, innovations = np.zeros_like(responses), np.zeros_like(errors)
    measured = np.isfinite(errors)
    for output, rows in enumerate(measured.T):
        if np.square(errors[rows, output]).sum() > NO_NOISE:
            weights[:, rows, output], innovations[rows, output] = _whitened(
                responses[:, rows, output], errors[rows, output]
            )
    pairs = np.einsum("ki,kj->ij", 1.0 * measured, 1.0 * measured)
    together = np.einsum("ki,kj->ij", innovations, innovations) / np.maximum(pairs, 1)
    values, vectors = np.linalg.eigh(together)
    scores = np.einsum("pki,ij->pkj", weights, vectors * np.sqrt(np.maximum(values, 0)))
    return np.einsum("pkj,qkj->pq", scores, scores)


def _whitened(responses: Array, errors: Array) -> tuple[Array, Array]:
    """Weights and innovations whose products sum to `Qᵀe`, for one output. The weights overwrite `responses`.

    The fit has absorbed the noise along Q, which for slow noise is much of it. Each round puts that part back.
    """
    samples = len(errors)
    lags = min(HIGHEST_ORDER, samples // 10)
    size = _fft_size(int(1.3 * samples) + lags)
    power = sum(np.abs(np.fft.rfft(response, size)) ** 2 for response in responses)
    error_spectrum = np.fft.rfft(errors, size)
    seen = np.fft.irfft(np.abs(error_spectrum) ** 2, size)[: lags + 1] / samples
    noise = autoregression(seen, samples)
    for _ in range(ROUNDS):
        density = noise.variance / np.abs(np.fft.rfft(noise.whitening, size)) ** 2
        absorbed = np.fft.irfft(power * density, size)[: lags + 1] / samples
        before, noise = noise, autoregression(seen + absorbed, samples)
        if abs(noise.whitening.sum() / before.whitening.sum() - 1) < SETTLED:
            break
    whitening = np.fft.rfft(noise.whitening, size)
    for response in responses:
        response[:] = np.fft.irfft(np.fft.rfft(response, size) / whitening.conj(), size)[:samples]
    innovations = np.fft.irfft(error_spectrum * whitening, size)[:samples]
    return responses, innovations * np.sqrt(noise.variance / np.mean(innovations**2))


def _fft_size(least: int) -> int:
    """A small multiple of a power of two. What exceeds the samples keeps their end from wrapping round to the start."""
    unit = 1 << max(least.bit_length() - 3, 1)
    return -(-least // unit) * unit


def autoregression(autocovariance: Array, samples: int) -> Autoregression:
    """By the Levinson-Durbin recursion, with the order that Akaike's criterion prefers."""
    models = [Autoregression(np.ones(1), float(autocovariance[0]))]
    for order in range(1, len(autocovariance)):
        whitening, variance = models[-1]
        reflection = -float((whitening * autocovariance[order:0:-1]).sum()) / variance
        if not abs(reflection) < 1:
            break
        longer = np.append(whitening, 0.0)
        models.append(Autoregression(longer + reflection * longer[::-1], variance * (1 - reflection**2)))
    return min(models, key=lambda model: samples * np.log(model.variance) + 2 * len(model.whitening))
