"""What-ifs, operating points, training on, and bands that hold."""

from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from support.features import draw
from support.lag import codes, fitted, lag_prior, lag_response, noisy, steps
from support.plants import bare
from wpgnn.core.records import bind
from wpgnn.inference.bands import calibrated_bands
from wpgnn.model import data_of

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")


def model_of(**arguments):
    return wpgnn.Model(bare(wpgnn.Prior(**arguments)))


@pytest.fixture(scope="module")
def heater():
    prior = lag_prior(parameters=fitted(K=1.5, tau=15) | {"self": 20}, dynamics={"x": "(K*u + self - x)/tau"})
    u = steps(300, 0)
    return wpgnn.fit_physics(prior, wpgnn.Record(u, noisy(lag_response(u, 20, offset=20), 0.01))).model


def test_other_parameters_make_a_new_model_that_can_be_saved(heater, tmp_path):
    heater.with_parameters(K=5).with_parameters(self=25, K=3).save(tmp_path / "model.json")
    warmer = wpgnn.load(tmp_path / "model.json")
    assert warmer.steady_state([1])[1] == pytest.approx([28])
    assert warmer.info["changed_from"] == {"K": heater.parameters["K"], "self": 20}
    assert list(warmer.parameter_std) == ["tau"]
    assert heater.steady_state([1])[1] == pytest.approx([22], abs=0.01)
    assert "changed_from" not in heater.info
    record = wpgnn.Record(np.ones(50), np.full(50, 28.0))
    np.testing.assert_allclose(warmer.predict(record).y_std, heater.predict(record).y_std)
    warmer.export("python", tmp_path)
    assert "changed from 20" in (tmp_path / "model_card.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("values", "message"),
    [({"k": 1}, "did you mean 'K'"), ({"K": np.nan}, "parameters.K"), ({"K": "2"}, "parameters.K")],
)
def test_wrong_parameters_are_refused(heater, values, message):
    with pytest.raises(wpgnn.InputError, match=message):
        heater.with_parameters(**values)


def test_a_guess_finds_the_upright_pendulum():
    dynamics = {"q": "w", "w": "u - 10*sin(q) - 0.5*w"}
    model = model_of(time="continuous", dt=0.05, states=["q", "w"], inputs=["u"], dynamics=dynamics, outputs={"y": "q"})
    assert model.steady_state([5])[0] == pytest.approx([np.pi / 6, 0])
    for guess in {"q": 3}, [3, 0]:
        x, y = model.steady_state({"u": 5}, guess)
        assert (*x, *y) == pytest.approx([5 * np.pi / 6, 0, 5 * np.pi / 6])
    assert np.abs(np.linalg.eigvals(model.linearize(x, [5]).A)).max() > 1
    with pytest.raises(wpgnn.WpgnnError, match="no state was found"):
        model.steady_state([11])


def test_an_integrator_rests_only_without_input():
    model = model_of(states=["q"], inputs=["u"], dynamics={"q": "q + u"}, outputs={"y": "q"})
    assert model.steady_state([0], {"q": 4})[1] == pytest.approx([4])
    with pytest.raises(wpgnn.WpgnnError, match="integrates"):
        model.steady_state([1e-3])


@pytest.mark.parametrize("seed", range(12))
def test_a_step_leaves_the_steady_state_and_the_linear_system_has_its_gain(seed):
    control, model = pytest.importorskip("control"), draw(seed).fit().model
    u = np.full(len(model.inputs), 0.3)
    if "sample" in model.states:
        with pytest.raises(wpgnn.InputError, match="read the time"):
            model.steady_state(u)
        return
    x, y = model.steady_state(u)
    np.testing.assert_allclose(np.concatenate(model.step(x, u)), [*x, *y], atol=1e-10)
    system, change = model.to_control(x, u), 1e-6 * np.eye(len(u))[0]
    gain = (model.steady_state(u + change, x)[1] - model.steady_state(u - change, x)[1]) / 2e-6
    np.testing.assert_allclose(np.reshape(control.dcgain(system), (len(y), -1))[:, 0], gain, rtol=1e-4, atol=1e-7)
    assert (system.dt, system.input_labels, system.output_labels) == (1, [*model.inputs], [*model.outputs])


def test_the_frequency_response_has_the_delay_also_from_a_memory_that_has_not_started():
    pytest.importorskip("control")
    model = model_of(dt=0.5, states=["x"], inputs=["u"], dynamics={"x": "0.8*x + delay(u, 1.5)"}, outputs={"y.1": "x"})
    system, z = model.to_control(np.zeros(len(model.states)), [0]), np.exp(0.3j)
    assert system(z) == pytest.approx(z**-3 / (z - 0.8))
    assert (system.state_labels, system.output_labels) == (list(model.states), ["y_1"])


def valve_log(low, high, seed):
    u = low + (high - low) * (steps(300, seed) - 0.5) / 1.5
    return wpgnn.Record(u, noisy(lag_response(np.tanh(u)), 0.01, seed))


@pytest.mark.parametrize("horizon", [None, 5])
def test_training_on_without_the_earlier_records_is_warned_of(horizon):
    old, new = valve_log(-2, 0, 0), valve_log(0, 2, 1)
    settings = {"method": wpgnn.Baseline(), "training": wpgnn.Training(iterations=30), "horizon": horizon}
    model = wpgnn.fit(lag_prior(), old, **settings).model
    with pytest.warns(wpgnn.WpgnnWarning.of("forgets-data"), match=r"fit\(model, \[old, new\]\)") as caught:
        forgetful = wpgnn.fit(model, new, **settings).model
    assert ("RMSE has gone from" in str(caught.pop(wpgnn.WpgnnWarning.of("forgets-data")).message)) == (not horizon)
    rounded = wpgnn.Record(old.u.round(7), old.y.round(7))
    both = wpgnn.fit(model, [rounded, new], **settings).model
    assert ("forgets-data" in codes(forgetful), "forgets-data" in codes(both)) == (True, False)
    assert both.simulate(old).rmse < forgetful.simulate(old).rmse / 5


def test_another_log_over_the_same_range_is_not_the_earlier_one():
    model = wpgnn.fit(lag_prior(), valve_log(0, 1, 0), training=(brief := wpgnn.Training(iterations=5))).model
    assert "forgets-data" in codes(wpgnn.fit(model, valve_log(-1, 2, 1), training=brief).model)


def test_calibrated_bands_hold_on_records_like_the_held_out_ones(tmp_path):
    def log(samples, seed, noise):
        u, slow = steps(samples, seed), lag_response(np.random.default_rng(seed).normal(size=samples), gain=5 * noise)
        return wpgnn.Record(u, noisy(lag_response(u) + slow, noise, seed))

    def share(model, horizon):
        ahead = model.predict(test, horizon)
        return np.mean(np.abs(ahead.y[:, 0] - test.y) < 2 * ahead.y_std[:, 0])

    model, test = wpgnn.fit_physics(lag_prior(), log(1000, 0, 0.01)).model, log(6000, 2, 0.03)
    bands = calibrated_bands(data := data_of(model), [bind(log(6000, 1, 0.03), data.physics)])
    wpgnn.Model(replace(data, bands=bands)).save(tmp_path / "model.json")
    calibrated = wpgnn.load(tmp_path / "model.json")
    for horizon in 1, 7, 50:
        assert share(model, horizon) < 0.7
        assert 0.92 < share(calibrated, horizon) < 0.98
    np.testing.assert_array_equal(calibrated.predict(test, 7).y, model.predict(test, 7).y)
    assert data_of(wpgnn.fit(calibrated, log(1000, 0, 0.01), training=wpgnn.Training(iterations=1)).model).bands is None
