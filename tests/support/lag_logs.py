"""Logs of a first-order lag with K = 2 and tau = 20 samples."""

import numpy as np
from scipy.signal import lfilter

TRUTH = {"K": 2, "tau": 20}


def lag(seed=0, samples=600, noise=0.02, tau=20, hold=50):
    rng, pole = np.random.default_rng(seed), np.exp(-1 / tau)
    u = np.repeat(rng.uniform(0, 10, -(-samples // hold)), hold)[:samples]
    return u, lfilter([0, 2 * (1 - pole)], [1, -pole], u) + noise * rng.normal(size=samples)


def csv(**columns):
    return ",".join(columns) + "\n" + rows(*columns.values())


def rows(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)).replace("nan", "") + "\n" for row in zip(*columns, strict=True))


def fitted(study):
    model = study.problem("train", "squared").start.model
    return dict(zip(model.physics.fitted, model.fitted_values, strict=True))


def codes(findings):
    return [finding.code for finding in findings]
