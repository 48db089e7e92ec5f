"""Parameters for each record, beliefs about parameters, and outputs that count by their noise."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import wpgnn
from support.lag import codes, fitted, lag_prior, lag_response, noisy, steps

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
AMBIENTS = (18.0, 21.0, 25.0)


def heater(ambient):
    return lag_prior(parameters=fitted(K=1.5, tau=15) | {"Ta": ambient}, dynamics={"x": "(K*u + Ta - x)/tau"})


def heater_log(ambient, seed=0, **keys):
    u = steps(300, seed)
    return wpgnn.Record(u, noisy(lag_response(u, ambient, offset=ambient), 0.02, seed), **keys)


LOGS = [heater_log(ambient, seed) for seed, ambient in enumerate(AMBIENTS)]


@pytest.mark.parametrize("horizon", [None, 5])
def test_a_parameter_for_each_record(horizon, tmp_path):
    result = wpgnn.fit_physics(heater({"value": 20, "per_record": True}), LOGS, horizon=horizon)
    result.model.save(tmp_path / "model.json")
    model = wpgnn.load(tmp_path / "model.json")
    assert model.parameters == pytest.approx({"K": 2, "tau": 20, "Ta": np.mean(AMBIENTS)}, rel=0.01)
    assert (model.states, model.prior.states, model.findings) == (("x", "Ta"), ("x",), ())
    np.testing.assert_allclose([x0[1] for x0 in result.initial_states], AMBIENTS, atol=0.03)

    unknown = heater_log(30, seed=9)
    assert model.simulate(unknown).rmse < 0.03
    assert model.predict(replace(unknown, warmup=50), 5).rmse < 0.03
    spoilt = replace(unknown, y=np.where(np.arange(300) < 50, unknown.y, 0))
    np.testing.assert_array_equal(model.simulate(spoilt).y, model.simulate(unknown).y)
    assert (model.predict(replace(unknown, parameters={"Ta": 29}), 5).x[:, 1] == 29).all()


@pytest.mark.parametrize("parameters", ["joint", "held"])
def test_no_network_sees_or_moves_it(parameters):
    prior = heater({"value": 20, "per_record": True, "min": 19})
    training, network = wpgnn.Training(iterations=30, parameters=parameters), wpgnn.Network(neurons=2, extra_states=1)
    result = wpgnn.fit(prior, LOGS, network=network, training=training)
    assert np.ptp(result.model.simulate(LOGS[1]).x[:, 1]) == 0
    assert min(x0[1] for x0 in result.initial_states) >= 19
    alone = [x0[1] for x0 in wpgnn.fit_physics(prior, LOGS).initial_states]
    assert ([x0[1] for x0 in result.initial_states] == alone) == (parameters == "held")


@pytest.mark.parametrize("ambient", [20, {"value": 20, "fit": True}, {"value": 20, "per_record": True}], ids=str)
@pytest.mark.parametrize("known", [2, 3])
def test_a_record_gives_any_parameter(ambient, known):
    values = [*AMBIENTS[:known], *[20.0 if ambient == 20 else 22.0] * (3 - known)]
    logs = [heater_log(own, i, parameters={"Ta": own} if i < known else None) for i, own in enumerate(values)]
    result = wpgnn.fit_physics(heater(ambient), logs)
    assert [result.model.parameters[name] for name in ("K", "tau")] == pytest.approx([2, 20], rel=0.01)
    np.testing.assert_allclose([x0[1] for x0 in result.initial_states], values, atol=0.02)
    assert result.model.simulate(heater_log(35, 5, parameters={"Ta": 35})).rmse < 0.03
    assert not result.model.findings


def test_a_record_changes_a_parameter_for_one_run():
    model = wpgnn.fit_physics(heater(18), LOGS[0]).model
    warmer = heater_log(25, 4, parameters={"Ta": 25, "K": 2})
    assert max(model.simulate(warmer).rmse, model.predict(replace(warmer, warmup=5)).rmse) < 0.03
    assert model.parameters["Ta"] == 18
    with pytest.raises(wpgnn.InputError, match=r"parameters\.Tb: not a parameter"):
        model.simulate(replace(warmer, parameters={"Tb": 1}))


@pytest.mark.parametrize("ambient", [20, {"value": 20, "fit": True}], ids=["fixed", "fitted"])
def test_records_that_disagree_name_the_parameter(ambient):
    (finding,) = (
        own for own in wpgnn.fit_physics(heater(ambient), LOGS).model.findings if own.code == "records-disagree"
    )
    assert finding.key == "prior.parameters.Ta.per_record"
    assert re.search(r"from (18|17.9)[.\d]* to (25|24.9)", finding.text)


@pytest.mark.parametrize("seed", range(5))
def test_records_that_differ_by_slow_noise_alone_agree(seed):
    rng = np.random.default_rng(seed)
    logs = [heater_log(20, 10 * seed + i) for i in range(3)]
    logs = [replace(own, y=own.y + lag_response(rng.normal(size=300), gain=0.5)) for own in logs]
    assert "records-disagree" not in codes(wpgnn.fit_physics(heater(20), logs).model)


def test_a_belief_gives_the_posterior_of_a_linear_problem():
    u = np.random.default_rng(0).normal(size=400)
    y = noisy(2 * u, 1.0)
    prior = wpgnn.Prior(inputs=["u"], parameters={"K": {"value": 1.8, "std": 0.05, "fit": True}}, outputs={"y": "K*u"})
    model = wpgnn.fit_physics(prior, wpgnn.Record(u, y)).model
    variance = np.mean((y - model.parameters["K"] * u) ** 2)
    precision = u @ u / variance + 1 / 0.05**2
    assert model.parameters["K"] == pytest.approx((u @ y / variance + 1.8 / 0.05**2) / precision, abs=1e-4)
    assert model.parameter_std["K"] == pytest.approx(precision**-0.5, rel=0.1)


def test_a_belief_settles_what_the_data_leave_open():
    parameters = {"K": {"value": 1.25, "std": 0.1, "fit": True}} | fitted(valve=1, tau=15)
    prior, u = lag_prior(parameters=parameters, dynamics={"x": "(K*valve*u - x)/tau"}), steps(300, 0)
    model = wpgnn.fit_physics(prior, wpgnn.Record(u, noisy(lag_response(u), 0.01))).model
    assert model.parameters == pytest.approx({"K": 1.25, "valve": 1.6, "tau": 20}, rel=0.01)
    assert [model.parameter_std[name] for name in ("K", "valve")] == pytest.approx([0.1, 0.128], rel=0.05)
    assert not model.findings


def two_sensors(seed):
    y = lag_response(u := steps(400, 0))
    return wpgnn.Record(u, np.column_stack([noisy(y, 0.005, seed), noisy(y, 0.5, seed + 1000)]))


@pytest.mark.parametrize("noise", ["auto", {"y": 0.005, "z": 0.5}, {"z": 0.5}], ids=str)
@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_a_poor_sensor_counts_by_its_noise(noise, loss):
    both, training = lag_prior(outputs={"y": "x", "z": "x"}), wpgnn.Training(noise=noise, loss=loss)
    record = two_sensors(0)
    good = wpgnn.fit_physics(
        lag_prior(), wpgnn.Record(record.u, record.y[:, 0]), training=wpgnn.Training(loss=loss)
    ).model
    model = wpgnn.fit_physics(both, record, training=training).model
    assert model.parameters["tau"] == pytest.approx(good.parameters["tau"], abs=0.3 * good.parameter_std["tau"])
    assert model.parameter_std == pytest.approx(good.parameter_std, rel=0.1)
    assert not model.findings


def test_unequal_noise_gets_advice_and_the_networks_follow_it():
    both, record = lag_prior(outputs={"y": "x", "z": "x"}), two_sensors(0)
    assert codes(wpgnn.fit_physics(both, record).model) == ["unequal-noise"]
    test = replace(two_sensors(1), initial_state={"x": 0})
    plain, weighed = (
        wpgnn.fit(
            both, record, method=wpgnn.Baseline(), training=wpgnn.Training(iterations=40, noise=noise)
        ).model.simulate(test)
        for noise in (None, "auto")
    )
    assert np.std(weighed.y[:, 0] - test.y[:, 0]) < 0.006 < 0.02 < np.std(plain.y[:, 0] - test.y[:, 0])


def test_noise_in_proportion_to_the_signal():
    prior = lag_prior(
        dt=0.25,
        states=["c", "p"],
        inputs=[],
        parameters=fitted(ke=0.7, k12=0.5, k21=0.2),
        dynamics={"c": "-(ke + k12)*c + k21*p", "p": "k12*c - k21*p"},
        outputs={"y": "c"},
        initial_state={"c": 100, "p": 0},
    )
    y = np.array([100 * expm(np.array([[-1.3, 0.1], [0.3, -0.1]]) * t)[0, 0] for t in 0.25 * np.arange(150)])
    records, truth = [wpgnn.Record(y=noisy(y, 0.1 * y, seed)) for seed in range(20)], np.array([1, 0.3, 0.1])
    assert sum("relative-noise" in codes(wpgnn.fit_physics(prior, own).model) for own in records) >= 18
    models = [wpgnn.fit_physics(prior, own, training=wpgnn.Training(noise={"y": "relative"})).model for own in records]
    errors = np.array([list(model.parameters.values()) for model in models]) - truth
    assert (np.abs(errors) < 0.1 * truth).all()
    assert 0.7 < np.std(errors / [list(model.parameter_std.values()) for model in models]) < 1.3


@pytest.mark.parametrize(
    ("noise", "message"),
    [({"z": 1}, "noise.z: not an output"), ({"y": 0}, "noise.y: expected a number above zero"), (0.1, "expected auto")],
)
def test_a_wrong_noise_is_refused(noise, message):
    with pytest.raises(wpgnn.InputError, match=message):
        wpgnn.fit_physics(lag_prior(), LOGS[0], training=wpgnn.Training(noise=noise))
