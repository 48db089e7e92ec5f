"""Small plants and models for tests."""

import functools
import warnings
from dataclasses import replace

import numpy as np

import wpgnn
from wpgnn.core.model import ModelData
from wpgnn.model import data_of
from wpgnn.prior import physics_of


def paper_prior():
    return wpgnn.Prior(
        states=["x"],
        inputs=["u"],
        parameters={"a": 0.8187, "b": 0.1813},
        dynamics={"x": "a*x + b*u"},
        outputs={"y": "x"},
        initial_state={"x": 0},
    )


def paper_outputs(u):
    """The paper's true plant, in plain Python."""
    x, y = 0.0, []
    for value in u:
        y.append(x)
        x = 0.8187 * x + 0.1813 * value + 0.2 * (np.exp(-(x**2) / 0.04) - np.exp(-((x + 0.3) ** 2) / 0.04))
    return np.array(y)


def paper_record():
    u = np.sin(0.15 * np.arange(200)) - 0.2
    y = paper_outputs(u)
    return wpgnn.Record(u, y + 0.01 * y.std() * np.random.default_rng(0).normal(size=200))


@functools.cache
def paper_model():
    network = wpgnn.Network(neurons=20, inputs=["x"])
    return wpgnn.fit(paper_prior(), paper_record(), method=wpgnn.WPGNN(sigma=0.1), network=network).model


def tanks_prior(time="continuous"):
    """Two inputs and outputs, fitted parameters, a nonlinear sensor, and `min`, `where` and `sqrt`."""
    rates = {"h1": "k1*pump - k2*flow", "h2": "k2*flow - where(h2 > 1, 0.5*h2, 0.5*h2^2)*min(valve, 1.1)"}
    return wpgnn.Prior(
        time=time,
        dt=0.2,
        substeps=2 if time == "continuous" else 1,
        states=["h1", "h2"],
        inputs=["pump", "valve"],
        parameters={"k1": {"value": 0.6, "fit": True, "min": 0}, "k2": {"value": 0.5, "fit": True}, "gain": 0.3},
        definitions={"flow": "sqrt(max(h1, 0))"},
        dynamics=rates if time == "continuous" else {name: f"{name} + dt*({rate})" for name, rate in rates.items()},
        outputs={"level": "h2", "load": "gain*h1*h2 + k1*sin(pump)"},
        initial_state={"h1": {"guess": 1.0}, "h2": {"guess": "level"}},
    )


def tanks_record(samples=60, seed=0):
    """Not from any plant: smooth signals of the right size, for checking arithmetic."""
    k, phase = np.arange(samples)[:, None], np.random.default_rng(seed).uniform(0, 6, (2, 2))
    return wpgnn.Record(1 + 0.5 * np.sin([0.2, 0.13] * k + phase[0]), 1 + 0.3 * np.sin([0.1, 0.17] * k + phase[1]))


def random_model(prior, record, seed=0, **network):
    """A model with both networks in which no weight is zero."""
    network = wpgnn.Network(**{"neurons": 11, "outputs": list(prior.outputs), **network})
    with warnings.catch_warnings(action="ignore", category=wpgnn.WpgnnWarning):  # The records are from no plant.
        model = wpgnn.fit(prior, record, network=network, training=wpgnn.Training(iterations=0), seed=seed).model
    model = data_of(model)
    rng = np.random.default_rng(seed)
    f, g = (
        net.with_flat(net.flat() + 0.03 * rng.normal(size=net.size))
        for net in (model.state_network, model.output_network)
    )
    return wpgnn.Model(replace(model, state_network=f, output_network=g))


def bare(prior):
    """The physics with its first guesses, as the data of a model."""
    return ModelData.untrained(physics_of(prior))


def changed(model, **fields):
    """A public model with some of its data replaced."""
    return wpgnn.Model(replace(data_of(model), **fields))
