"""The compiled engine against worked values, autograd and finite differences."""

import functools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import wpgnn
from support.plants import bare, random_model, tanks_prior, tanks_record
from wpgnn.core.completion import Completion
from wpgnn.core.criterion import Criterion
from wpgnn.core.model import ModelData
from wpgnn.core.noise import Noise
from wpgnn.core.records import bind
from wpgnn.core.scales import Scales
from wpgnn.engine import coverage
from wpgnn.engine.filtering import KalmanFilter, Stretch
from wpgnn.estimation.observers import observers
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.prior import physics_of
from wpgnn.training.penalties import penalised
from wpgnn.training.surrogate.inputs import surrogate_records

pytestmark = pytest.mark.findings("parameter-drift")
REFERENCE = json.loads((Path(__file__).parents[1] / "fixtures/costs.json").read_text())
SETTINGS = {key: REFERENCE[key] for key in ("gamma_x", "gamma_y", "sigma", "epsilon")}
WORKED = {
    "baseline": wpgnn.Baseline(),
    "pgnn": wpgnn.PGNN(gamma=REFERENCE["gamma"]),
    "wpgnn": wpgnn.WPGNN(**SETTINGS, coverage="all"),
    "wpgnn_states_only": wpgnn.WPGNN(**SETTINGS, coverage=["x1", "x2"]),
    "wpgnn_uniform": wpgnn.WPGNN(**SETTINGS, weights="uniform"),
}


def reference_model():
    start = dict(zip(["x1", "x2"], REFERENCE["x0"], strict=True))
    prior = wpgnn.Prior(
        states=list(start),
        inputs=["u"],
        dynamics=REFERENCE["dynamics"],
        outputs=REFERENCE["outputs"],
        initial_state=start,
    )
    f, g = (
        Completion(
            ("x1", "x2", "u"),
            names,
            "rbf",
            np.zeros(3),
            np.ones(3),
            np.ones(2),
            **{k: np.array(v) for k, v in REFERENCE[key].items()},
        )
        for key, names in (("f_theta", prior.states), ("g_theta", prior.outputs))
    )
    scales = Scales(np.zeros(3), np.full(3, 7.0), np.full(2, 7.0), np.full(2, 7.0))
    return wpgnn.Model(ModelData(physics_of(prior), np.zeros(0), scales, np.array(REFERENCE["x0"]), f, g))


def objective_of(model, records, method, surrogate, scaling="auto", decay=0.0):
    model = data_of(model)
    data = [bind(record, model.physics, training=True) for record in records]
    runs = surrogate_records(np.array(surrogate), model.without_networks(), data)
    objective = penalised(data_objective(model, data, Criterion(scaling)), method, runs, scaling)
    objective = replace(objective, weight_decay=decay)
    return objective, objective.vector(model.theta(), [model.x0] * len(data))


def test_outputs_and_weights_match_the_worked_values():
    model, expected = reference_model(), REFERENCE["expected"]
    runs = [model.simulate(REFERENCE[key]) for key in ("u", "surrogate_u")]
    np.testing.assert_allclose(runs[0].y, expected["y_hat"], atol=1e-14)
    z, z_bar = (np.hstack([run.x, run.u]) for run in runs)
    np.testing.assert_allclose(coverage.weights(z, z_bar, 0.4, 0.1), expected["weights"], rtol=1e-12)
    np.testing.assert_allclose(coverage.weights(z[:, :2], z_bar[:, :2], 0.4, 0.1), expected["weights_states_only"])


@pytest.mark.parametrize("name", WORKED)
def test_both_engines_give_the_worked_costs(name):
    model, (u, y, u_bar) = reference_model(), (REFERENCE[key] for key in ("u", "y", "surrogate_u"))
    objective, vector = objective_of(model, [wpgnn.Record(u, y)], WORKED[name], u_bar, "none")
    in_torch = model.to_torch().cost(u, y, method=WORKED[name], surrogate=u_bar, scaling="none")
    assert objective.evaluate(vector).cost == pytest.approx(REFERENCE["expected"][name], rel=1e-12)
    assert in_torch.item() == pytest.approx(REFERENCE["expected"][name], rel=1e-12)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(
    ("method", "network"),
    [
        (wpgnn.Baseline(), {"activation": "tanh", "neurons": 8}),
        (wpgnn.PGNN(gamma=0.3), {"inputs": ["valve", "h1"], "states": ["h2"]}),
        (wpgnn.WPGNN(gamma_x=0.2, gamma_y=0.6, sigma=0.5), {}),
        (wpgnn.WPGNN(gamma_x=0.2, coverage="all"), {"activation": "tanh", "states": [], "outputs": ["load"]}),
        (wpgnn.WPGNN(gamma_x=0.2), {"neurons": 0}),
    ],
)
def test_values_and_gradients_agree_with_autograd(time, method, network):
    record, u_bar = tanks_record(40), 1.3 * tanks_record(25, seed=1).u
    record.y[7, 1] = np.nan
    model = random_model(tanks_prior(time), record, **network)
    objective, vector = objective_of(model, [record], method, u_bar)
    cost, gradient, *_ = objective.linearize(objective.evaluate(vector))

    module, x0 = model.to_torch(), torch.tensor(data_of(model).x0, requires_grad=True)
    value = module.cost(record.u, record.y, method=method, surrogate=u_bar, x0=x0)
    value.backward()
    for parameter in module.parameters():
        parameter.data = torch.zeros_like(parameter) if parameter.grad is None else parameter.grad
    assert cost == pytest.approx(value.item(), rel=1e-11)
    np.testing.assert_allclose(
        2 * gradient, np.append(data_of(module.to_model()).theta(), x0.grad), rtol=1e-8, atol=1e-10
    )


def test_gradient_with_observers_records_and_decay_matches_finite_differences():
    records = [tanks_record(30), replace(tanks_record(21, seed=2), initial_state={"h1": 0.9}, warmup=3)]
    records[0].y[5, 0] = np.nan
    model = random_model(tanks_prior(), records[0], neurons=3)
    objective, vector = objective_of(model, records, wpgnn.WPGNN(gamma_x=0.1), tanks_record(20, 3).u, decay=0.01)
    bound = [block.record for block in objective.data]
    objective = objective.observed(observers(data_of(model), bound, objective.initial_states(vector), 0.1))
    here = objective.linearize(objective.evaluate(vector))
    held, gradient = functools.partial(objective.trial, origin=here._replace(cost=np.inf)), here.gradient
    slopes = [(held(vector + step).cost - held(vector - step).cost) / 2e-6 for step in 1e-6 * np.eye(len(vector))]
    np.testing.assert_allclose(2 * gradient, slopes, rtol=1e-5, atol=1e-7)


def test_curvature_is_the_gram_matrix_of_the_jacobian():
    record = tanks_record(70)
    model = random_model(tanks_prior(), record, neurons=3)
    objective, vector = objective_of(model, [record], wpgnn.Baseline(), record.u, "none")
    hessian = objective.linearize(objective.evaluate(vector)).hessian

    def outputs(point):
        return objective.evaluate(point).work[0].y.ravel() / np.sqrt(70)

    jacobian = np.array([(outputs(vector + h) - outputs(vector - h)) / 2e-6 for h in 1e-6 * np.eye(len(vector))])
    np.testing.assert_allclose(np.tril(hessian), np.tril(jacobian @ jacobian.T), rtol=1e-5, atol=1e-7)


def test_kalman_gain_converges_to_the_riccati_solution():
    from scipy.linalg import solve_discrete_are

    a, c = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[1.0, 0.0], [0.5, 1.0]])
    prior = wpgnn.Prior(
        states=["p", "q"], dynamics={"p": "0.9*p + 0.2*q", "q": "0.8*q - 0.1*p"}, outputs={"a": "p", "b": "0.5*p + q"}
    )
    kalman = KalmanFilter(bare(prior))
    q, r = np.array([0.3, 0.1]), np.array([0.5, 0.2])
    samples = Stretch(np.zeros(2), np.zeros((200, 0)), np.zeros((200, 2)))
    found = kalman.run(samples, Noise(np.diag(q**2), r**2, np.diag(q**2))).observer
    p = solve_discrete_are(a.T, c.T, np.diag(q**2), np.diag(r**2))
    np.testing.assert_allclose(found.gain[-1].T, p @ c.T @ np.linalg.inv(c @ p @ c.T + np.diag(r**2)), rtol=1e-9)
