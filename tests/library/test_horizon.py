"""Training for a horizon, the noise that is estimated, and the advice to use one."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from benchmarks import quadrotor
from support.closed_loop import (
    TRUE,
    fitted,
    pendulum_log,
    pendulum_prior,
    share_within_two_std,
    spring_log,
    spring_prior,
)
from support.plants import bare, paper_prior, paper_record, random_model, tanks_prior, tanks_record
from wpgnn.calibration.scales import first_model
from wpgnn.core.criterion import Criterion
from wpgnn.core.records import bind
from wpgnn.diagnostics.free_run import free_run_findings
from wpgnn.engine.filtering import KalmanFilter
from wpgnn.estimation import noise as estimation
from wpgnn.estimation.noise import attentive_noise, filter_noise
from wpgnn.estimation.observers import settled_gains
from wpgnn.estimation.stability import growth_rate
from wpgnn.inference.predict import repeated
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.objectives.prediction_cost import predicting
from wpgnn.prior import physics_of
from wpgnn.training.problem import Problem

pytestmark = pytest.mark.findings("parameter-drift")
SMALL = wpgnn.Network(neurons=4, activation="tanh", inputs=["w"], states=["w"])


def assert_true_parameters(model):
    assert model.parameters["a"] == pytest.approx(TRUE["a"], rel=0.01)
    assert model.parameters["b"] == pytest.approx(TRUE["b"], rel=0.01)
    assert model.parameters["c"] == pytest.approx(TRUE["c"], rel=0.1)


@pytest.mark.parametrize("horizon", [2, 4, 13, 100])
def test_the_derivatives_of_predictions_match_finite_differences(horizon):
    records = [tanks_record(45), tanks_record(8, seed=1)]
    records[0].y[[3, 4, 20], [0, 1, 0]] = np.nan
    model = data_of(random_model(tanks_prior(), records[0], neurons=2))
    bound = [bind(record, model.physics, training=True) for record in records]
    starts = [record.x0 for record in bound]
    gains = settled_gains(KalmanFilter(model), bound, starts, attentive_noise(model))
    objective = predicting(data_objective(model, bound), gains, horizon)
    vector = objective.vector(model.theta(), starts)

    def residuals(vector):
        pairs = zip(objective.data, objective.evaluate(vector).work, strict=True)
        errors = np.concatenate([(run.y - block.record.y) * block.residuals.y_gain for block, run in pairs])
        return errors[np.isfinite(errors)]

    steps = 1e-6 * np.eye(len(vector))
    jacobian = np.column_stack([(residuals(vector + step) - residuals(vector - step)) / 2e-6 for step in steps])
    found = objective.linearize(objective.evaluate(vector))
    for ours, theirs in ((found.gradient, jacobian.T @ residuals(vector)), (found.hessian, jacobian.T @ jacobian)):
        ours, theirs = np.tril(ours), np.tril(theirs)
        np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize(("horizon", "seed"), [(1, 0), (10, 1), (40, 2)])
def test_sensor_noise_that_is_fed_back_does_not_bias_the_parameters(horizon, seed):
    model = wpgnn.fit_physics(pendulum_prior(), pendulum_log(2000, seed, noise=3e-3), horizon=horizon).model
    assert_true_parameters(model)
    assert np.sqrt(filter_noise(data_of(model)).sensor) == pytest.approx(3e-3, rel=0.1)


def test_several_records_with_missing_outputs_that_start_in_different_places():
    records = [pendulum_log(400, seed, start=start) for seed, start in enumerate([0.0, 0.4, -0.3])]
    for seed, record in enumerate(records):
        record.y[1:][np.random.default_rng(seed).random(399) < 0.3] = np.nan
    records[1].y[100:130] = np.nan
    model = wpgnn.fit_physics(pendulum_prior(), records, horizon=5).model
    assert_true_parameters(model)
    assert model.predict(pendulum_log(300, 9, start=-0.5), 5).rmse < 0.002


def test_hubers_loss_sees_past_spikes():
    record = pendulum_log(1500, 0)
    record.y[20::50] += 0.2 * np.random.default_rng(0).choice([-1, 1], 30)
    model = wpgnn.fit_physics(pendulum_prior(), record, training=wpgnn.Training(loss="huber"), horizon=5).model
    assert_true_parameters(model)
    assert np.sqrt(filter_noise(data_of(model)).sensor) < 2e-3


@functools.cache
def with_friction():
    train, test = pendulum_log(1000, 0, friction=2), pendulum_log(1000, 1, friction=2)
    return train, test, wpgnn.fit_physics(pendulum_prior(), train, horizon=10).model


@pytest.mark.parametrize(
    ("method", "training"),
    [
        (wpgnn.Baseline(), {"warm_start": "none"}),
        (wpgnn.PGNN(), {"loss": "huber"}),
        (wpgnn.WPGNN(), {}),
        (wpgnn.WPGNN(), {"parameters": "held"}),
    ],
)
def test_each_method_learns_what_an_unstable_prior_lacks(method, training):
    train, test, physics = with_friction()
    training = wpgnn.Training(iterations=150, **training)
    result = wpgnn.fit(pendulum_prior(), train, method=method, network=SMALL, training=training, horizon=10)
    model = result.model
    assert model.predict(test, 10).rmse < 0.6 * physics.predict(test, 10).rmse
    assert model.info["rmse"]["train"] == pytest.approx(model.predict(replace(train, warmup=20), 10).rmse, rel=0.05)
    assert np.abs(model.info["ranges"]["th"]).max() < 1.05 * np.abs(train.y).max()
    assert np.mean(model.predict(test, 10).coverage > 0.5) > 0.9
    assert len(result.history) <= 150


@pytest.mark.slow
@pytest.mark.findings("parameter-sign")
def test_an_extra_state_learns_the_lag_of_a_drive():
    train, test = pendulum_log(1000, 0, lag=0.75), pendulum_log(1000, 1, lag=0.75)
    physics = wpgnn.fit_physics(pendulum_prior(), train, horizon=10).model
    network = wpgnn.Network(neurons=0, extra_states=1)
    model = wpgnn.fit(pendulum_prior(), train, method=wpgnn.Baseline(), network=network, horizon=10).model
    assert model.predict(test, 10).rmse < min(0.0017, 0.7 * physics.predict(test, 10).rmse)


@pytest.mark.slow
def test_a_model_trains_on_with_a_horizon():
    train, test, physics = with_friction()
    begun = wpgnn.fit(pendulum_prior(), train, network=SMALL, training=wpgnn.Training(iterations=0), horizon=10).model
    assert wpgnn.fit(begun, train, horizon=10).model.predict(test, 10).rmse < 0.6 * physics.predict(test, 10).rmse


@pytest.mark.parametrize("surrogate", [None, np.full(500, 9.0)])
def test_an_unstable_prior_gets_short_surrogate_runs_around_the_data(surrogate):
    train = with_friction()[0]
    (run,) = Problem.of(physics_of(pendulum_prior()), train, surrogate, Criterion(horizon=10)).surrogate
    assert len(run) == (1000 if surrogate is None else 500)
    assert run.y.min() < train.y.min() and run.y.max() > train.y.max()
    assert np.abs(run.y).max() < 5 * np.abs(train.y).max()


@pytest.mark.parametrize("trained_for", [None, 10])
@pytest.mark.parametrize("disturbance", [0.0, 0.3])
def test_predictions_of_a_stable_plant_are_calibrated(trained_for, disturbance, tmp_path):
    train, test = (spring_log(n, seed, disturbance, hardening=0.5) for seed, n in enumerate([1500, 3000]))
    network = wpgnn.Network(neurons=3, activation="tanh", inputs=["th"], states=["w"])
    wpgnn.fit(spring_prior(), train, network=network, horizon=trained_for).model.save(tmp_path / "model.json")
    for horizon in (1, 10):
        assert 0.9 < share_within_two_std(wpgnn.load(tmp_path / "model.json"), test, horizon) < 0.98


@pytest.mark.parametrize("disturbance", [0.0, 0.5])
def test_predictions_in_closed_loop_are_calibrated(disturbance):
    train, test = (pendulum_log(2000, seed, disturbance=disturbance) for seed in (0, 1))
    model = wpgnn.fit_physics(pendulum_prior(), train, horizon=10).model
    for horizon in (1, 10, 30):
        assert 0.9 < share_within_two_std(model, test, horizon) < 0.98


def test_a_saved_model_predicts_the_same(tmp_path):
    record = spring_log(300, 0, 0.3)
    record.y[5::7] = np.nan
    model = wpgnn.fit_physics(spring_prior(), record).model
    model.save(tmp_path / "model.json")
    ours, theirs = model.predict(record, 3), wpgnn.load(tmp_path / "model.json").predict(record, 3)
    np.testing.assert_array_equal([ours.y, ours.y_std], [theirs.y, theirs.y_std])


@pytest.mark.parametrize(
    ("dynamics", "rate"), [("4*th", 0.02), ("u", 0.0), ("-6*th - 5*w", -0.02), ("-30*th - 2*w", -0.01)]
)
def test_the_growth_rate_of_a_linear_plant_is_its_slowest_pole(dynamics, rate):
    model = bare(pendulum_prior(parameters={}, dynamics={"th": "w", "w": dynamics}))
    record = bind(pendulum_log(301, 0), model.physics)
    assert growth_rate(model, [record], [record.x0]) == pytest.approx(rate, abs=1e-8)


@pytest.mark.parametrize("parameters", [fitted(a=15, c=1, b=3), TRUE])
def test_a_free_run_of_an_unstable_plant_is_advised_against(parameters):
    problem = Problem.of(physics_of(pendulum_prior(parameters=parameters)), pendulum_log(600, 0))
    first = problem.start.model.findings[0]
    assert (first.code, first.key) == ("unstable-physics", "horizon")


def test_a_free_run_that_is_no_better_than_a_constant_is_advised_against():
    prior = pendulum_prior(dt=0.1, parameters={}, dynamics={"th": "w", "w": "u"})
    with pytest.warns(UserWarning, match="no better than a constant.*horizon"):
        wpgnn.fit_physics(prior, spring_log(500, 0))


def test_sound_free_runs_get_no_such_advice():
    unstable_guess = pendulum_prior(
        dt=0.1, parameters=fitted(k=1, c=-0.3), dynamics={"th": "w", "w": "-k*th - c*w + u"}
    )
    short = [pendulum_log(40, seed, start=0.1) for seed in range(5)]
    for prior, data in (paper_prior(), paper_record()), (unstable_guess, spring_log(800, 0)), (pendulum_prior(), short):
        problem = Problem.of(physics_of(prior), data)
        assert not free_run_findings(problem.start, problem.records, Criterion())
        assert "free_run_unsound" not in problem.start.model.info


def test_repeating_takes_the_last_measurement_that_is_old_enough():
    y = np.array([np.nan, 1, np.nan, 3, 4, 5])[:, None]
    np.testing.assert_array_equal(repeated(y, 2)[:, 0], [np.nan, np.nan, np.nan, 1, 1, 3])
    assert np.isnan(repeated(y, 9)).all()


def tanks_log(samples, seed, upper=1.0, lower=1.0):
    rng, y = np.random.default_rng(seed), []
    for pump in (u := np.repeat(rng.uniform(0.05, 1, samples // 25), 25)):
        y.append(lower + 0.02 * rng.normal())
        for _ in range(10):
            flow = 0.4 * upper**0.5
            upper, lower = upper + 0.05 * (0.6 * pump - flow), lower + 0.05 * (flow - 0.35 * lower**0.5)
    return wpgnn.Record(u, np.array(y))


@pytest.mark.parametrize("horizon", [None, 5])
def test_a_correction_that_would_empty_a_hidden_tank_does_not_end_the_filter(horizon):
    prior = pendulum_prior(
        dt=0.5,
        states=["upper", "lower"],
        parameters=fitted(a=0.5, b=0.3),
        dynamics={"upper": "0.6*u - a*sqrt(upper)", "lower": "a*sqrt(upper) - b*sqrt(lower)"},
        outputs={"y": "lower"},
        initial_state={"upper": {"guess": 1}},
    )
    model = wpgnn.fit_physics(prior, tanks_log(500, 0), horizon=horizon).model
    assert model.parameters == pytest.approx({"a": 0.4, "b": 0.35}, rel=0.02)
    for seed, start in enumerate([(0.05, 0.05), (0.05, 2), (2, 0.05), (0.1, 0.1), (0.2, 1), (3, 3)]):
        assert model.predict(tanks_log(300, seed, *start), 5).rmse < 0.025


def test_the_noise_of_a_long_record_with_a_delay_is_found_from_its_parts(tmp_path):
    rng = np.random.default_rng(0)
    u = rng.normal(size=4000)
    y = np.append(np.full(31, u[0]), u[:-31]) + 0.01 * rng.normal(size=4000)
    prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics={"x": "delay(u, 30)"}, outputs={"y": "x"})
    wpgnn.fit_physics(prior, wpgnn.Record(u, y)).model.save(tmp_path / "model.json")
    assert wpgnn.load(tmp_path / "model.json").predict(wpgnn.Record(u, y)).y_std[-1] == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_gradient_of_the_noises_likelihood_matches_finite_differences(horizon):
    physics = physics_of(quadrotor.prior(quadrotor.TRUE))
    record = bind(quadrotor.flight(200), physics, training=True)
    model = first_model(physics, physics.first_guess(), [record], horizon)
    kalman, noise = KalmanFilter(model), attentive_noise(model)
    linear = estimation._along(kalman, estimation.excerpts(kalman, [record], [record.x0], 1000), noise)
    likelihood = estimation._Likelihood(model, horizon, absorbed=3.0)
    here = likelihood.at(likelihood.levels(noise), linear)
    differences = [
        (likelihood.at(here.levels * np.exp(e), linear).cost - likelihood.at(here.levels / np.exp(e), linear).cost)
        / 2e-4
        for e in 1e-4 * np.eye(len(here.levels))
    ]
    np.testing.assert_allclose(likelihood.slopes(here)[0], differences, atol=1e-5 * np.abs(differences).max())


@pytest.mark.findings("unequal-noise")
def test_a_quadrotor_in_closed_loop_gives_its_parameters_to_their_standard_errors():
    models = [wpgnn.fit_physics(quadrotor.prior(), quadrotor.flight(1500, seed), horizon=50).model for seed in range(4)]
    errors = [
        (m.parameters[name] - own) / m.parameter_std[name] for m in models for name, own in quadrotor.TRUE.items()
    ]
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.5
