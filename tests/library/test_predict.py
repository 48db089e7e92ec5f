"""`Model.predict` against a filter written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from wpgnn.core.model import ModelData
from wpgnn.core.noise import Noise
from wpgnn.engine import filtering
from wpgnn.estimation.noise import filter_noise
from wpgnn.model import Model, data_of
from wpgnn.prior import physics_of
from wpgnn.training.untrained.networks import with_networks

PENDULUM = {
    "time": "continuous",
    "dt": 0.05,
    "states": ["th", "w"],
    "inputs": ["u"],
    "parameters": {"a": {"value": 3.0, "fit": True}},
    "dynamics": {"th": "w", "w": "-a*sin(th) - 0.4*w + u"},
    "outputs": {"height": "sin(th) + 0.1*u", "rate": "w + 0.3*th"},
}
NOISE = Noise(np.array([[2e-4, 1e-4], [1e-4, 3e-3]]), np.array([1e-2, 4e-2]), np.array([[0.5, 0.1], [0.1, 2.0]]))


def random_model(**changes):
    network = wpgnn.Network(neurons=3, activation="tanh", outputs=["rate"])
    model = with_networks(ModelData.untrained(physics_of(wpgnn.Prior(**PENDULUM | changes))), network, seed=0)
    theta = model.theta() + 0.02 * np.random.default_rng(1).normal(size=len(model.theta()))
    return Model(replace(model.with_theta(theta), x0=np.array([0.2, -0.1]), noise=NOISE))


def random_signals(samples=40):
    rng = np.random.default_rng(2)
    u, y = rng.normal(size=(samples, 1)), 0.3 * rng.normal(size=(samples, 2))
    y[rng.random(y.shape) < 0.2] = np.nan
    return u, y


def textbook_predictions(model, u, y, horizon):
    """All of a sample's outputs are taken in at once, which equals taking them in turn."""

    def advanced(x, p, k):
        a = model.linearize(x, u[k]).A
        return model.step(x, u[k])[0], a @ p @ a.T + NOISE.process

    before = [(data_of(model).x0, NOISE.start)]
    for k, seen in enumerate(np.isfinite(y)):
        x, p = before[-1]
        c = model.linearize(x, u[k]).C[seen]
        gain = p @ c.T @ np.linalg.inv(c @ p @ c.T + np.diag(NOISE.sensor[seen]))
        before.append(advanced(x + gain @ (y[k] - model.step(x, u[k])[1])[seen], p - gain @ c @ p, k))
    rows = []
    for k in range(len(u)):
        start = max(k - horizon + 1, 0)
        x, p = before[start]
        for j in range(start, k):
            x, p = advanced(x, p, j)
        c = model.linearize(x, u[k]).C
        rows.append([x, model.step(x, u[k])[1], np.sqrt(np.diag(c @ p @ c.T) + NOISE.sensor)])
    return np.array(rows).transpose(1, 0, 2)


@pytest.mark.parametrize("horizon", [1, 4, 10**30])
def test_predictions_are_those_of_the_textbook_filter(horizon, monkeypatch):
    monkeypatch.setattr(filtering, "CHUNK", 7)
    model, (u, y) = random_model(), random_signals(24)
    found = model.predict(wpgnn.Record(u, y), horizon)
    np.testing.assert_allclose([found.x, found.y, found.y_std], textbook_predictions(model, u, y, horizon), atol=1e-10)


@pytest.mark.parametrize("hold", ["step", "linear"])
@pytest.mark.parametrize("horizon", [1, 6])
def test_later_samples_change_no_earlier_prediction(horizon, hold):
    model, (u, y), k = random_model(input_hold=hold), random_signals(), 25
    y[k - horizon + 1] = 0.1
    other_u, other_y = u.copy(), y.copy()
    other_u[k + 1 :] += 1
    other_y[k - horizon + 1 :] += 1
    first = model.predict(wpgnn.Record(u, y), horizon)
    for changed in (wpgnn.Record(other_u, y), wpgnn.Record(u, other_y)):
        second = model.predict(changed, horizon)
        assert first.y[: k + 1].tobytes() == second.y[: k + 1].tobytes()
        assert first.y_std[: k + 1].tobytes() == second.y_std[: k + 1].tobytes()
        assert (first.y[k + 1] != second.y[k + 1]).any()


def test_the_warm_up_only_keeps_samples_from_being_scored():
    model, (u, y) = random_model(), random_signals()
    whole, later = (model.predict(wpgnn.Record(u, y, warmup=warmup), 3) for warmup in (0, 10))
    np.testing.assert_array_equal(whole.y, later.y)
    assert later.rmse == pytest.approx(np.sqrt(np.nanmean((later.y - y)[10:] ** 2, axis=0).sum()))


def test_a_model_without_stored_noise_follows_a_record_that_starts_elsewhere():
    model = Model(replace(data_of(random_model()), noise=None))
    u = np.sin(0.2 * np.arange(100))
    y = model.simulate(u, initial_state=[-0.6, 1.0]).y
    assert np.linalg.eigvalsh(filter_noise(data_of(model)).process).min() > 0
    assert model.predict(wpgnn.Record(u, y, warmup=20), 5).rmse < 0.01
