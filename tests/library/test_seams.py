"""Faults that arise only where two features meet."""

import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import wpgnn
from support.plants import changed
from wpgnn.core.records import bind
from wpgnn.estimation.initial_state import estimate_initial_state
from wpgnn.estimation.residuals import independent_samples
from wpgnn.inference import simulate
from wpgnn.model import data_of
from wpgnn.physics.drive import Past
from wpgnn.stages.journal import Journal

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
U = np.repeat(np.random.default_rng(0).uniform(-1, 1, 200), 5)


def fitted(**guesses):
    return {name: {"value": value, "fit": True} for name, value in guesses.items()}


def lag(equation="a*x + b*u", **more):
    keys = {"parameters": fitted(a=0.5, b=1), "dynamics": {"x": equation}} | more
    return wpgnn.Prior(states=["x"], inputs=["u"], outputs={"y": "x"}, **keys)


def response(noise=0.0, pole=0.8, u=U):
    return lfilter([0, 0.2], [1, -pole], u) + noise * np.random.default_rng(1).normal(size=len(u))


def test_a_model_that_was_trained_robustly_predicts_robustly_also_when_exported(tmp_path):
    clean = lfilter([0, 1], [1, -0.9], 0.3 * U + 0.02 * np.random.default_rng(2).normal(size=len(U)))
    spiky = np.where(np.arange(len(U)) % 100 == 50, -127, clean + 0.01 * np.random.default_rng(3).normal(size=len(U)))
    record = wpgnn.Record(U, spiky)
    wpgnn.fit_physics(lag(), record, training=wpgnn.Training(loss="huber"), horizon=5).model.save(tmp_path / "m.json")
    model, module = wpgnn.load(tmp_path / "m.json"), {}
    assert np.sqrt(np.mean((model.predict(record, 5).y[20:, 0] - clean[20:]) ** 2)) < 0.05
    model.export("python", tmp_path, estimator=True)
    exec((tmp_path / "model.py").read_text("utf-8"), module)
    x, P, predictions = module["X0"], module["P0"], []
    for u, y in zip(U, spiky, strict=True):
        x, P, predicted = module["estimate"](x, P, u, y)
        predictions.append(predicted)
    np.testing.assert_allclose(predictions, model.predict(record).y, atol=1e-9)


@pytest.mark.parametrize("iterations", [1, 10, 50, 300])
def test_held_parameters_are_those_of_the_physics_alone_however_few_the_iterations(iterations):
    parameters = fitted(K=100) | {"tau": {"value": 1000, "fit": True, "min": 0}}
    prior = lag("(K*u - x)/tau", time="continuous", dt=1, parameters=parameters)
    record, training = wpgnn.Record(U, response(0.02)), wpgnn.Training(parameters="held", iterations=iterations)
    result = wpgnn.fit(prior, record, network=wpgnn.Network(neurons=0), training=training)
    assert result.model.parameters == wpgnn.fit_physics(prior, record).model.parameters
    assert result.model.parameters["K"] == pytest.approx(1, abs=0.02)
    assert len(result.history) <= iterations


def test_ctrl_c_with_held_parameters_gives_a_model_like_a_finished_one(monkeypatch):
    record, training = wpgnn.Record(U[:200], np.tanh(response(0.01)[:200])), wpgnn.Training(parameters="held")
    whole, watcher = wpgnn.fit(lag(), record, training=training).model, Journal.watcher

    def interrupting(journal, stage, objective):
        def watch(vector, cost):
            watcher(journal, stage, objective)(vector, cost)
            if objective.model.state_network.targets:
                raise KeyboardInterrupt

        return watch

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(Journal, "watcher", interrupting)
        wpgnn.fit(lag(), record, training=training)
    model = caught.value.result.model
    assert (model.parameters, model.parameter_std) == (whole.parameters, whole.parameter_std)
    assert (model.prior.parameters, model.info["settings"]) == (whole.prior.parameters, whole.info["settings"])
    assert wpgnn.fit(model, record, training=wpgnn.Training(iterations=5)).model.parameters != model.parameters


@pytest.mark.parametrize("horizon", [None, 1])
def test_a_warm_up_in_training_leaves_the_initial_state_among_the_data(horizon):
    record = wpgnn.Record(U[:200], response(0.02, pole=0.5)[:200], warmup=30)
    model = wpgnn.fit(lag(), record, horizon=horizon, network=wpgnn.Network(neurons=2)).model
    assert np.abs(model.info["ranges"]["x"]).max() < 0.5


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("loss", ["squared", "huber"])
@pytest.mark.parametrize("wild", [1e37, 1e200, 1.797e308])
def test_one_wild_output_gives_a_model_that_can_be_stored(wild, loss, tmp_path):
    y, training = np.where(np.arange(80) == 7, wild, response()[:80]), wpgnn.Training(iterations=4, loss=loss)
    wpgnn.fit(lag(), wpgnn.Record(U[:80], y), horizon=3, training=training).model.save(tmp_path / "m.json")
    model = wpgnn.load(tmp_path / "m.json")
    assert loss == "squared" or model.parameters == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.01)


def test_the_errors_of_a_start_that_overflows_are_counted_like_any_others():
    errors = response()[:100]
    assert independent_samples(errors * 2.0**600) == independent_samples(errors * 4)


@pytest.fixture(scope="module")
def delayed():
    prior = lag("0.8*x + 0.2*delay(u, theta)", parameters={"theta": {"value": 1, "fit": True, "max": 2}})
    late = np.interp(np.arange(100) - 1.5, np.arange(100), U[:100])
    return wpgnn.fit_physics(prior, wpgnn.Record(U[:100], response(u=late))).model


@pytest.mark.parametrize("theta", [-0.1, 6.0])
def test_a_delay_outside_its_bounds_is_refused(theta, delayed, tmp_path):
    delayed.save(path := tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"fitted": {"theta": theta}}))
    module = delayed.to_torch()
    module.physical.data[0] = theta
    for use in lambda: wpgnn.load(path), module.to_model, lambda: module.simulate(U[:5]):
        with pytest.raises(wpgnn.InputError, match=f"'theta' is {theta:g}, and must lie between 0 and its max, 2"):
            use()


def test_the_check_of_an_export_does_not_take_a_real_difference_for_rounding(delayed, tmp_path):
    with pytest.raises(wpgnn.WpgnnError, match="failed its check"):
        changed(delayed, fitted_values=np.array([6.0])).export("python", tmp_path)


def test_a_warm_up_reads_the_inputs_before_it(delayed):
    whole = delayed.simulate(U[:40], initial_state=[0.3])
    part = bind(
        wpgnn.Record(U[10:40], whole.y[10:], initial_state={"x": {"guess": 0}}, warmup=20), data_of(delayed).physics
    )
    found = estimate_initial_state(data_of(delayed), replace(part, past=Past(U[:10, None], 10)))
    assert found == pytest.approx(whole.x[10, :1], abs=1e-6)


@pytest.mark.parametrize("form", [lambda y: y, lambda y: {"y": y}, lambda y: list(y[:, None])])
def test_masked_outputs_are_missing(form):
    mask = np.arange(200) // 20 == 3
    y = np.ma.array(np.where(mask, 0, response()[:200]), mask=mask)
    model = wpgnn.fit_physics(lag(), wpgnn.Record(U[:200], form(y))).model
    assert model.parameters == pytest.approx({"a": 0.8, "b": 0.2})
    with pytest.raises(wpgnn.InputError, match="at sample 60; only outputs may be NaN"):
        model.simulate(y)


def test_a_long_delay_needs_memory_in_proportion_to_the_record():
    u = np.sin(0.01 * np.arange(20_000))
    prior = lag("0.8*x + 0.2*delay(u, 5000)", parameters={}, initial_state={"x": 0})
    run = wpgnn.fit_physics(prior, wpgnn.Record(u[:50], u[:50])).model.simulate(u)
    tracemalloc.start()
    x, frame, peak = run.x, run.to_frame(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert x.shape == (20_000, 5002) and peak < 8 * 20_000 * 5002 / 20
    np.testing.assert_array_equal(x[-1, 1:-1], u[-2:-5002:-1])
    np.testing.assert_array_equal(frame["u_past_5000"].iloc[5000:], u[:-5000])


def test_states_that_are_built_on_demand_act_as_the_array_does(delayed, monkeypatch):
    whole = delayed.simulate(U[:30], initial_state=[0.3]).x
    monkeypatch.setattr(simulate, "FEW_ENTRIES", 0)
    monkeypatch.setattr(simulate, "MOST_CELLS", 0)
    x = delayed.simulate(U[:30], initial_state=[0.3]).x
    whole[0, 1:-1] = U[0]  # It has not started, so no step reads these.
    for index in (
        3,
        -1,
        np.s_[2:9],
        (5, 1),
        [1, 4],
        np.s_[:, 0],
        ([1, 2], [0, 3]),
        np.s_[4, :2],
        np.s_[..., 0],
        whole > 0,
    ):
        np.testing.assert_array_equal(x[index], whole[index])
    assert not isinstance(x, np.ndarray)
    assert ((2 * x - 1).sum(), x.mean(), x.T.shape) == ((2 * whole - 1).sum(), whole.mean(), whole.T.shape)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(x)), whole)
