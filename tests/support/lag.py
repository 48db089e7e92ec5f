"""A first-order lag, with its exact response."""

import numpy as np

import wpgnn


def fitted(**guesses):
    return {name: {"value": value, "fit": True} for name, value in guesses.items()}


def lag_prior(**changes):
    arguments = {
        "time": "continuous",
        "dt": 1,
        "states": ["x"],
        "inputs": ["u"],
        "parameters": fitted(K=1.5, tau=15),
        "dynamics": {"x": "(K*u - x)/tau"},
        "outputs": {"y": "x"},
    }
    return wpgnn.Prior(**arguments | changes)


def steps(samples, seed, length=25):
    return np.repeat(np.random.default_rng(seed).uniform(0.5, 2, samples // length + 1), length)[:samples]


def lag_response(u, x0=0.0, gain=2.0, tau=20.0, offset=0.0):
    pole, y = np.exp(-1 / tau), [x0]
    for value in u[:-1]:
        y.append(pole * y[-1] + (1 - pole) * (gain * value + offset))
    return np.array(y)


def noisy(y, std, seed=0):
    return y + std * np.random.default_rng([seed, 7]).normal(size=np.shape(y))


def codes(model):
    return [finding.code for finding in model.findings]
