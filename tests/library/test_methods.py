"""Methods of a user's own."""

from dataclasses import dataclass

import numpy as np
import pytest

import wpgnn
from support.plants import random_model, tanks_prior, tanks_record
from wpgnn.core.records import bind
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.training.penalties import penalised
from wpgnn.training.surrogate.inputs import surrogate_records

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
U = np.sin(0.15 * np.arange(100))
LAG = wpgnn.Prior(
    states=["x"],
    inputs=["u"],
    parameters={"b": {"value": 0.3, "fit": True}},
    dynamics={"x": "0.8*x + b*u"},
    outputs={"y": "x"},
)
RECORD = wpgnn.Record(U, np.tanh(2 * np.sin(0.15 * np.arange(100) - 0.7)))


def made_of(*blocks):
    return type("Own", (wpgnn.Method,), {"residuals": lambda self: list(blocks)})()


def fit(method, **options):
    return wpgnn.fit(LAG, RECORD, method=method, surrogate=wpgnn.Surrogate(samples=100), **options).model


@pytest.mark.parametrize("horizon", [None, 3])
def test_pgnn_written_by_a_user_is_pgnn(horizon):
    @dataclass(frozen=True)
    class Imitate(wpgnn.Method):
        pull: float = 1.0

        def residuals(self):
            return [wpgnn.OutputResiduals(gamma=self.pull)]

    own, built_in = fit(Imitate(0.1), horizon=horizon), fit(wpgnn.PGNN(gamma=0.1), horizon=horizon)
    np.testing.assert_array_equal(data_of(own).theta(), data_of(built_in).theta())
    assert (own.info["settings"]["method"], own.info["settings"]["pull"]) == ("Imitate", 0.1)


def cost_and_gradient(model, record, method, u_bar):
    data = data_of(model)
    series = bind(
        wpgnn.Record(record.u, record.y, initial_state=dict(zip(model.states, data.x0, strict=True))), data.physics
    )
    runs = surrogate_records(u_bar, data.without_networks(), [series])
    objective = penalised(data_objective(data, [series]), method, runs, "auto")
    return objective.linearize(objective.evaluate(data.theta()))[:2]


def test_weights_and_targets_give_the_cost_and_the_gradient_of_autograd():
    record, u_bar = tanks_record(30), 1.3 * tanks_record(20, seed=1).u
    model = random_model(tanks_prior("discrete"), record, neurons=3)

    def nearest(training, surrogate):
        return np.abs(surrogate[:, None] - training).sum(axis=2).min(axis=1)

    method = made_of(
        wpgnn.OutputResiduals(gamma=0.3, weights=nearest, target=lambda u, y: np.where(u > 1.5, np.nan, 0.9 * y)),
        wpgnn.CorrectionResiduals(gamma_x=0.2, gamma_y=0.1, weights=nearest, coverage=["pump", "h1"]),
    )
    cost, gradient = cost_and_gradient(model, record, method, u_bar)
    module = model.to_torch()
    value = module.cost(record.u, record.y, method=method, surrogate=u_bar)
    value.backward()
    for parameter in module.parameters():
        parameter.data = parameter.grad
    assert cost == pytest.approx(value.item(), rel=1e-10)
    np.testing.assert_allclose(2 * gradient, data_of(module.to_model()).theta(), rtol=1e-7, atol=1e-10)


def test_residuals_on_the_weights_are_weight_decay():
    cold = {"warm_start": "none", "iterations": 12}
    own = fit(made_of(wpgnn.ParameterResiduals(lambda p, weights: 0.1 * weights)), training=wpgnn.Training(**cold))
    decayed = fit(wpgnn.Baseline(), training=wpgnn.Training(weight_decay=0.01, **cold))
    np.testing.assert_allclose(data_of(own).theta(), data_of(decayed).theta(), atol=1e-6)


def test_residuals_on_a_parameter_pull_it():
    model = fit(made_of(wpgnn.ParameterResiduals(lambda p, weights: [100 * (p["b"] - 0.5)])))
    assert model.parameters["b"] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (None, r"Own\.residuals\(\) must return a list of"),
        (wpgnn.OutputResiduals(gamma=1, weights=lambda a, b: np.ones(len(a) + 1)), "expected 100 finite weights"),
        (wpgnn.CorrectionResiduals(gamma_x=1, gamma_y=1, weights=lambda a, b: -np.ones(len(b))), "zero or more"),
        (wpgnn.OutputResiduals(gamma=1, target=lambda u, y: y[:, 0]), r"shape \(100, 1\), found \(100,\)"),
        (wpgnn.OutputResiduals(gamma=1, target=lambda u, y: y + np.inf), "is infinite"),
        (wpgnn.OutputResiduals(gamma=1, weights=np.add, coverage=["z"]), "'z' cannot stand here"),
    ],
)
def test_a_wrong_block_is_explained(block, message):
    with pytest.raises(wpgnn.InputError, match=message):
        fit(made_of(block))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p, weights: None, "must return finite residuals"),
        (lambda p, weights: [np.nan], "must return finite residuals"),
        (lambda p, weights: weights[weights != 0], "residuals, and later"),
        (3, "expected a function"),
    ],
)
def test_wrong_parameter_residuals_are_not_blamed_on_the_physics(function, message):
    with pytest.raises(wpgnn.InputError, match=message):
        fit(made_of(wpgnn.ParameterResiduals(function)))


def test_slips_in_the_class_do_not_train_another_cost():
    class Undecorated(wpgnn.PGNN):
        gamma: float = 10.0

    class Misspelt(wpgnn.Method):
        def residual(self):
            return []

    for method, message in (Undecorated, "needs @dataclass"), (Misspelt, "does not define it"):
        with pytest.raises(wpgnn.InputError, match=message):
            fit(method())


def test_a_model_is_saved_whatever_its_settings_are(tmp_path):
    @dataclass(frozen=True)
    class Odd(wpgnn.Baseline):
        kinds: frozenset = frozenset({1})

    fit(Odd()).save(tmp_path / "model.json")
    assert wpgnn.load(tmp_path / "model.json").info["settings"]["kinds"] == "frozenset({1})"
