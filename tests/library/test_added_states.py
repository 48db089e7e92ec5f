"""Extra states and memory, in `simulate`, `step`, `linearize` and PyTorch."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import wpgnn
from support.physics import pipe_arguments
from support.plants import random_model, tanks_prior, tanks_record
from wpgnn.core.records import bind
from wpgnn.export.formats.python import source
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.training.penalties import penalised
from wpgnn.training.surrogate.inputs import surrogate_records


def coded_prior():
    return wpgnn.Prior(
        states=["h1", "h2"],
        inputs=["pump", "valve"],
        parameters={"k": {"value": 0.5, "fit": True}},
        dynamics=lambda x, u, p: p["k"][:, None] * torch.tanh(x.flip(1)) + 0.3 * u,
        outputs={"level": "h2", "load": "h1*delay(pump, 1.5)"},
    )


PRIORS = {
    "discrete": lambda: tanks_prior("discrete"),
    "continuous": tanks_prior,
    "code": coded_prior,
    "delays": lambda: wpgnn.Prior(**pipe_arguments("discrete")),
    "moving inputs": lambda: wpgnn.Prior(**pipe_arguments()),
}


@pytest.fixture(scope="module", params=PRIORS)
def model(request):
    return random_model(PRIORS[request.param](), tanks_record(40), extra_states=2, neurons=3)


@pytest.fixture(scope="module")
def tanks():
    return random_model(tanks_prior(), tanks_record(), extra_states=2, neurons=3)


def test_linearize_matches_finite_differences(model):
    record = tanks_record(12)
    z, n = np.append(model.simulate(record).x[-1], record.u[-1]), len(model.states)

    def step(z):
        return np.concatenate(model.step(z[:n], z[n:]))

    a, b, c, d = model.linearize(z[:n], z[n:])
    slopes = np.transpose([(step(z + h) - step(z - h)) / 2e-6 for h in 1e-6 * np.eye(len(z))])
    np.testing.assert_allclose(np.block([[a, b], [c, d]]), slopes, atol=1e-7)


@pytest.mark.parametrize("method", [wpgnn.PGNN(gamma=0.3), wpgnn.WPGNN(gamma_x=0.2, gamma_y=0.6, sigma=0.5)])
def test_cost_and_gradient_in_pytorch_are_the_engines(model, method):
    data, record, u_bar = data_of(model), tanks_record(12), 1.3 * tanks_record(8, seed=1).u
    series = replace(bind(record, data.physics, training=True), x0=data.x0, estimated=())
    runs = surrogate_records(u_bar, data.without_networks(), [replace(series, x0=data.x0[:2])])
    runs = [replace(run, x0=data.x0) for run in runs]
    objective = penalised(data_objective(data, [series]), method, runs, "auto")
    cost, gradient, *_ = objective.linearize(objective.evaluate(objective.vector(data.theta(), [data.x0])))

    module = model.to_torch()
    value = module.cost(record.u, record.y, method=method, surrogate=u_bar)
    value.backward()
    for parameter in module.parameters():
        parameter.data = parameter.grad
    by_autograd = np.concatenate([module.physical.data, module.f.completion().flat(), module.g.completion().flat()])
    assert cost == pytest.approx(value.item(), rel=1e-11)
    np.testing.assert_allclose(2 * gradient, by_autograd, rtol=1e-8, atol=1e-10)


def test_the_priors_states_alone_or_all_start_a_run(model):
    u, module = tanks_record(6).u, model.to_torch()
    run = model.simulate(u, initial_state=[0.7, 0.9])
    np.testing.assert_array_equal(run.x[0, :4], [0.7, 0.9, *data_of(model).x0[2:]])
    for start in [0.7, 0.9], {"h1": 0.7, "h2": 0.9}, run.x[0], dict(zip(model.states, run.x[0], strict=True)):
        np.testing.assert_array_equal(model.simulate(u, initial_state=start).x, run.x)
        np.testing.assert_allclose(
            torch.hstack(module.simulate(u, start)).detach(), np.hstack([run.x, run.y]), atol=1e-12
        )


def test_a_run_goes_on_from_any_of_its_states(model):
    u = tanks_record(12).u
    whole = model.simulate(u, initial_state=[0.7, 0.9])
    rest = model.simulate(u[5:], initial_state=whole.x[5])
    np.testing.assert_allclose(np.hstack([rest.x, rest.y])[1:], np.hstack([whole.x, whole.y])[6:], atol=1e-12)
    np.testing.assert_allclose(model.to_torch().simulate(u[5:], whole.x[5])[1].detach(), whole.y[5:], atol=1e-12)
    np.testing.assert_allclose(model.step(whole.x[5], u[5])[1], whole.y[5], atol=1e-12)


def test_the_python_export_takes_the_priors_states_alone(tanks):
    module, u = {}, tanks_record(6).u
    exec(source(data_of(tanks)), module)
    np.testing.assert_allclose(module["simulate"](u, [2, 3])[1], tanks.simulate(u, initial_state=[2, 3]).y)


@pytest.mark.parametrize(
    ("start", "message"),
    [([1, 2, 3], "2 value.*h1, h2, or 4 for all"), ({"extra1": 0}, "did you mean 'extra_1'")],
)
def test_a_wrong_start_is_explained(tanks, start, message):
    with pytest.raises(wpgnn.InputError, match=message):
        tanks.simulate(np.ones((3, 2)), initial_state=start)
    with pytest.raises(wpgnn.InputError, match=message):
        tanks.to_torch().simulate(np.ones((3, 2)), start)


def test_extra_states_get_a_warm_up_like_other_hidden_states(tanks):
    u = tanks_record(100).u
    record = wpgnn.Record(u, tanks.simulate(u, initial_state=[1, 1, 2, -2]).y, initial_state={"h1": 1})
    np.testing.assert_array_equal(tanks.simulate(record).y, tanks.simulate(record, warmup=20).y)
    assert tanks.simulate(record).rmse < tanks.simulate(record, warmup=0).rmse
    assert tanks.simulate(record, initial_state={"extra_2": -2}).x[0, 3] == -2
