"""The fit of the physics alone, on data from closed forms and from SciPy."""

import warnings

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import least_squares
from scipy.signal import cont2discrete, dlsim, lfilter

import wpgnn
from wpgnn.calibration.multistart import short_part
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.prior import physics_of
from wpgnn.solvers.logarithmic import Logarithmic
from wpgnn.training.problem import training_records

ROOM = {"Ri": 2e-3, "Ro": 1e-2, "Ci": 3e6, "Cw": 2e7}
HUBER = wpgnn.Training(loss="huber")


def fitted(guesses, **bounds):
    return {name: {"value": value, "fit": True, **bounds} for name, value in guesses.items()}


def fit(prior, data, **options):
    """The result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = wpgnn.fit_physics(prior, data, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def steps(rng, samples, hold=10):
    return np.repeat(rng.normal(size=samples), hold)[:samples]


def noise(rng, samples, pole=0.0):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=samples + 200))[200:]


def lag_response(u, gain=2.0, tau=10.0):
    a = np.exp(-1 / tau)
    return lfilter([0, gain * (1 - a)], [1, -a], u)


def lag(parameters=None, rate="(K*u - x)/tau", **changes):
    arguments = {"time": "continuous", "dt": 1, "states": ["x"], "inputs": ["u"], "outputs": {"y": "x"}}
    parameters = parameters or fitted({"K": 1.5, "tau": 13})
    return wpgnn.Prior(**arguments | changes, parameters=parameters, dynamics={"x": rate})


def lag_record(samples=300, seed=0, level=0.02, **plant):
    rng = np.random.default_rng(seed)
    u = steps(rng, samples)
    return wpgnn.Record(u, lag_response(u, **plant) + level * noise(rng, samples))


def room(factors=(1, 1, 1, 1), **changes):
    guesses = {name: value * factor for (name, value), factor in zip(ROOM.items(), factors, strict=True)}
    return wpgnn.Prior(
        time="continuous",
        dt=1800,
        states=["Ti", "Tw"],
        inputs=["To", "P"],
        parameters=fitted(guesses, min=0),
        dynamics={"Ti": "((Tw - Ti)/Ri + P)/Ci", "Tw": "((Ti - Tw)/Ri + (To - Tw)/Ro)/Cw"},
        outputs={"T": "Ti"},
        **changes,
    )


def room_record(samples=400):
    """The wall starts at 18."""
    ri, ro, ci, cw = ROOM.values()
    a = np.array([[-1 / ri / ci, 1 / ri / ci], [1 / ri / cw, -(1 / ri + 1 / ro) / cw]])
    b, rng = np.array([[0, 1 / ci], [1 / ro / cw, 0]]), np.random.default_rng(0)
    u = np.column_stack([5 + 3 * steps(rng, samples, 24), 1500 + 700 * steps(rng, samples, 12)])
    y = dlsim(cont2discrete((a, b, np.eye(1, 2), np.zeros((1, 2))), 1800), u, x0=[20, 18])[1][:, 0]
    return wpgnn.Record(u, y + 0.02 * noise(rng, samples))


# Poor guesses


@pytest.mark.parametrize("factor", [10, 100])
def test_a_room_is_found_from_guesses_that_are_far_off(factor):
    record, corners = room_record(), [(1, 1, 1, 1), (-1, -1, -1, -1), (1, -1, 1, -1), (-1, -1, 1, 1), (1, -1, -1, 1)]
    found = [fit(room(float(factor) ** np.array(corner)), record)[0].model.parameters for corner in corners]
    assert sum(values == pytest.approx(ROOM, rel=0.03) for values in found) >= (5 if factor == 10 else 4)


def test_the_users_sign_is_kept_where_the_other_fits_as_well():
    result, said = fit(lag(fitted({"K": 40, "w": -30}), "w^2*(K*u - x)"), lag_record())
    assert result.model.parameters == pytest.approx({"K": 2, "w": -(0.1**0.5)}, rel=0.01)
    assert "sign" not in said


def test_a_good_guess_gets_no_other_starts(monkeypatch):
    monkeypatch.setattr("wpgnn.calibration.fit.with_other_starts", None)
    assert fit(lag(), lag_record())[0].model.parameters == pytest.approx({"K": 2, "tau": 10}, rel=0.01)


@pytest.mark.parametrize("iterations", [0, 1, 7])
def test_iterations_cap_the_history(iterations):
    prior = lag(fitted({"K": 200, "tau": 1000}))
    result, _ = fit(prior, lag_record(), training=wpgnn.Training(iterations=iterations))
    assert len(result.history) <= iterations
    assert (result.model.parameters == {"K": 200, "tau": 1000}) == (iterations == 0)


def test_other_starts_give_the_same_bits_each_time():
    first, second = (fit(room((100, 0.01, 100, 0.01)), room_record())[0].model for _ in range(2))
    assert (first.parameters, first.parameter_std) == (second.parameters, second.parameter_std)


def test_starts_are_screened_on_a_short_part_in_which_something_happens():
    prior, busy = physics_of(lag()), lag_record(20_000)
    late = wpgnn.Record(*(np.append(np.zeros(3000), values) for values in (busy.u, busy.y)))
    lengths = [len(short_part(prior, training_records(record, prior))[0]) for record in (busy, late)]
    assert lengths == [1000, 4000]


def test_the_slope_in_logarithms_is_that_of_finite_differences():
    model = data_of(
        fit(lag(fitted({"K": -1.5, "tau": 13})), lag_record(), training=wpgnn.Training(iterations=0))[0].model
    )
    objective = data_objective(model, training_records(lag_record(), model.physics))
    problem = Logarithmic(objective, np.array([-1.5, 13, 0.2]), np.array([1]))
    here = problem.start + 0.1
    differences = [problem.evaluate(here + step).cost - problem.evaluate(here - step).cost for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(problem.linearize(problem.evaluate(here)).gradient, np.array(differences) / 4e-6, 1e-6)


@pytest.mark.parametrize(("guess", "delay", "hold"), [(0.5, 171.4, 1), (199, 17.3, 10), (60, 120.75, 10)])
def test_a_delay_is_found_from_anywhere_within_its_bounds(guess, delay, hold):
    """The plant runs on a grid twenty times finer, where the delay is a whole number of steps."""
    rng = np.random.default_rng(0)
    u = np.append(0, steps(rng, 899, hold))
    late = np.append(np.zeros(round(20 * delay)), np.repeat(u, 20))[: 20 * len(u)]
    record = wpgnn.Record(u, lag_response(late, tau=200)[::20] + 0.01 * noise(rng, len(u)))
    prior = lag(fitted({"K": 0.5, "tau": 40}) | fitted({"theta": guess}, max=200), "(K*delay(u, theta) - x)/tau")
    result, said = fit(prior, record)
    assert result.model.parameters["theta"] == pytest.approx(delay, abs=0.05)
    assert (result.model.parameters, said) == (pytest.approx({"K": 2, "tau": 10, "theta": delay}, rel=0.01), "")
    assert 0 < result.model.parameter_std["theta"] < 0.05


def test_two_delays_are_found_together():
    rng = np.random.default_rng(0)
    u = np.column_stack([np.append(0, steps(rng, 699, hold)) for hold in (7, 4)])
    late = np.append(np.zeros(43), u[:-43, 0]) - 0.5 * np.append(np.zeros(8), u[:-8, 1])
    parameters = fitted({"K": 1, "L": 1, "tau": 30}) | fitted({"a": 2, "b": 55}, max=60)
    prior = lag(parameters, "(K*delay(u, a) + L*delay(v, b) - x)/tau", inputs=["u", "v"])
    model = fit(prior, wpgnn.Record(u, lag_response(late) + 0.01 * noise(rng, 700)))[0].model
    assert model.parameters == pytest.approx({"K": 2, "L": -1, "tau": 10, "a": 43, "b": 8}, rel=0.01)


# Standard errors


def test_with_white_noise_standard_errors_are_those_of_the_textbook():
    record = lag_record(4000)

    def errors(p):
        return lag_response(record.u, *p[:2]) + p[2] * np.exp(-np.arange(4000) / p[1]) - record.y

    reference = least_squares(errors, [2, 10, 0])
    expected = np.sqrt(np.diag(np.linalg.inv(reference.jac.T @ reference.jac)) * np.mean(reference.fun**2))
    model = fit(lag(), record)[0].model
    assert list(model.parameter_std.values()) == pytest.approx(expected[:2], rel=0.1)
    assert model.parameters == pytest.approx({"K": reference.x[0], "tau": reference.x[1]}, rel=1e-5)


def share_held(prior, draw, **options):
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        model = fit(prior, draw(rng), **options)[0].model
        held.append([abs(model.parameters[n] - v) < 2 * model.parameter_std[n] for n, v in {"K": 2, "tau": 10}.items()])
    return np.mean(held)


@pytest.mark.parametrize("pole", [pytest.param(0.0, marks=pytest.mark.slow), 0.9])
def test_two_standard_errors_hold_the_truth(pole):
    def draw(rng):
        u = steps(rng, 400)
        return wpgnn.Record(u, lag_response(u) + 0.1 * noise(rng, 400, pole))

    assert 0.9 <= share_held(lag(), draw) <= 0.98


@pytest.mark.slow
def test_they_do_so_with_two_sensors_that_share_noise_and_miss_samples_in_several_records():
    def record(rng):
        u, shared = steps(rng, 200), 0.1 * noise(rng, 200, 0.7)
        x = lag_response(u) + rng.normal() * np.exp(-np.arange(200) / 10)
        y = np.column_stack([x + shared, 50 * (x + shared + 0.03 * noise(rng, 200))])
        return wpgnn.Record(u, np.where(rng.uniform(size=y.shape) < 0.1, np.nan, y))

    assert 0.9 <= share_held(lag(outputs={"y": "x", "z": "50*x"}), lambda rng: [record(rng) for _ in range(3)]) <= 0.98


@pytest.mark.slow
def test_they_do_so_with_spikes_and_hubers_loss():
    def draw(rng):
        u = steps(rng, 400)
        return wpgnn.Record(u, lag_response(u) + noise(rng, 400) * np.where(rng.uniform(size=400) < 0.05, 30, 0.1))

    assert 0.9 <= share_held(lag(), draw, training=HUBER) <= 0.98


def test_a_product_is_named_and_the_rest_keeps_its_standard_error():
    result, said = fit(lag(fitted({"h": 2, "A": 0.4, "C": 8}, min=0), "(u - h*A*x)/C"), lag_record())
    values, std = result.model.parameters, result.model.parameter_std
    plain = fit(lag(fitted({"hA": 0.8, "C": 8}), "(u - hA*x)/C"), lag_record())[0].model
    assert (values["h"] * values["A"], values["C"]) == pytest.approx((0.5, 5), rel=0.01)
    assert std == pytest.approx({"h": np.inf, "A": np.inf, "C": plain.parameter_std["C"]}, rel=0.05)
    assert "do not determine h and A one by one" in said
    assert result.model.info["warnings"] == [said]


@pytest.mark.parametrize(
    ("parameters", "rate", "sentence"),
    [
        (fitted({"K": 1.5, "tau": 13, "idle": 1}), "(K*u - x)/tau + idle*max(u - 99, 0)", "do not determine idle."),
        (fitted({"K": 1.5}) | fitted({"tau": 5}, max=8), "(K*u - x)/tau", "tau ended on its upper bound, 8,"),
        (fitted({"K": 1.5, "tau": 13}), "(-K*u - x)/tau", "K changed sign, from the first guess 1.5 to -2"),
        (fitted({"K": 1.5, "tau": 13}) | fitted({"c": 1}, min=0), "(K*u - x)/tau - c*x^3 + 0.01*x^3", None),
        (
            fitted({"K": 1.5, "tau": 13}) | fitted({"c": 1}, min=0),
            "(K*u - x)/tau - c*x^3 - 0.01*x^3",
            "lower bound, 0,",
        ),
    ],
)
def test_doubtful_parameters_are_named(parameters, rate, sentence):
    _, said = fit(lag(parameters, rate), lag_record())
    assert sentence in said if sentence else not said


def test_a_parameter_that_the_initial_state_can_offset():
    record = wpgnn.Record(np.zeros(80), 3 * np.exp(-np.arange(80) / 10) + 0.01 * noise(np.random.default_rng(0), 80))
    result, said = fit(lag(fitted({"c": 2, "tau": 13}), "-x/tau", outputs={"y": "c*x"}), record)
    assert "c and the initial state" in said
    assert result.model.parameter_std["c"] == np.inf > 0.2 > result.model.parameter_std["tau"]


@pytest.mark.parametrize("samples", [2, 3, 4, 12])
def test_a_tiny_record_gives_no_nan(samples):
    std = fit(lag(), lag_record(samples))[0].model.parameter_std
    assert not np.isnan(list(std.values())).any()
    assert samples > 3 or set(std.values()) == {np.inf}


# Substeps


def kinetics(**changes):
    """A slow reaction feeds a fast one."""
    rates = {"a": "-k1*a", "b": "k1*a - k2*b^2 - 300*b"}
    prior = wpgnn.Prior(
        time="continuous",
        dt=1,
        states=["a", "b"],
        parameters=fitted({"k1": 0.03}, min=0) | {"k2": 3e4},
        dynamics=rates,
        outputs={"A": "a", "B": "1000*b"},
        initial_state={"a": 1, "b": 0},
        **changes,
    )
    x = odeint(
        lambda x, _: [-0.04 * x[0], 0.04 * x[0] - 3e4 * x[1] ** 2 - 300 * x[1]], [1, 0], np.arange(60), atol=1e-12
    )
    return prior, wpgnn.Record(y=x * [1, 1000])


def test_a_stiff_prior_is_refused_with_a_number_that_works():
    with pytest.raises(wpgnn.InputError, match=r"substeps: dt = 1 is too coarse.*blows up. Set substeps to 128"):
        wpgnn.fit(*kinetics())
    for substeps in (128, "auto"):
        result, said = fit(*kinetics(substeps=substeps))
        assert (result.model.prior.substeps, said) == (128, "")
        assert result.model.parameters["k1"] == pytest.approx(0.04, rel=1e-4)


@pytest.mark.parametrize(("guess", "tau", "substeps"), [(0.01, 10, 1), (5, 0.3, 8), (0.3, 0.3, 8)])
def test_auto_follows_the_fitted_model_and_not_the_guess(guess, tau, substeps):
    rng = np.random.default_rng(0)
    u = rng.normal(size=300)
    record = wpgnn.Record(u, lag_response(u, tau=tau) + 1e-4 * noise(rng, 300))
    result, said = fit(lag(fitted({"K": 1.5, "tau": guess}), substeps="auto"), record)
    assert (result.model.prior.substeps, said) == (substeps, "")
    assert result.model.parameters == pytest.approx({"K": 2, "tau": tau}, rel=0.01)


def test_no_advice_when_only_the_guess_is_stiff():
    result, said = fit(room((0.5, 1, 1 / 3, 0.5)), room_record())
    assert (result.model.parameters, said) == (pytest.approx(ROOM, rel=0.03), "")


def test_advice_when_only_the_fitted_model_is_stiff():
    assert "Set substeps to" in fit(lag(), lag_record(tau=0.5, level=1e-3))[1]


@pytest.mark.parametrize("horizon", [None, 10])
def test_an_unstable_plant_gets_no_advice_on_substeps(horizon):
    rng, x, rows = np.random.default_rng(0), [0.05, 0.0], []
    for dither in steps(rng, 500, 20):
        rows.append((dither - 15 * x[0] - 2 * x[1], x[0] + 1e-4 * rng.normal()))
        x = odeint(lambda x, _: [x[1], 20 * np.sin(x[0]) - 0.5 * x[1] + 4 * rows[-1][0]], x, [0, 0.01])[1]
    prior = wpgnn.Prior(
        time="continuous",
        dt=0.01,
        states=["th", "w"],
        inputs=["u"],
        parameters=fitted({"a": 15, "c": 1, "b": 3}),
        dynamics={"th": "w", "w": "a*sin(th) - c*w + b*u"},
        outputs={"y": "th"},
    )
    result, said = fit(prior, wpgnn.Record(*np.transpose(rows)), horizon=horizon)
    assert "substeps" not in said
    if horizon:
        for name, value in {"a": 20, "c": 0.5, "b": 4}.items():
            assert abs(result.model.parameters[name] - value) < 4 * result.model.parameter_std[name] < 0.1 * value


# Spikes, and bounds on initial states


def spiky(first=False):
    record = lag_record(400)
    y = record.y.copy()
    y[[0 if first else 50, 51, 52, 200, 333]] = -127
    return wpgnn.Record(record.u, y)


@pytest.mark.parametrize("first", [False, True])
def test_hubers_loss_ignores_error_codes_and_so_do_its_scales(first):
    robust, plain = (fit(lag(), spiky(first), training=training)[0].model for training in (HUBER, None))
    assert robust.parameters == pytest.approx({"K": 2, "tau": 10}, rel=0.01)
    assert plain.parameters != pytest.approx({"K": 2, "tau": 10}, rel=0.05)
    assert data_of(robust).scales.output == pytest.approx(lag_record(400).y.std(), rel=0.02)


def test_hubers_estimate_is_that_of_scipy():
    record = spiky()
    model = fit(lag(initial_state={"x": 0}), record, training=HUBER)[0].model

    def errors(p):
        return lag_response(record.u, *p) - record.y

    found = list(model.parameters.values())
    threshold = 1.345 * 1.4826 * np.median(np.abs(errors(found)))
    assert found == pytest.approx(least_squares(errors, [2, 10], loss="huber", f_scale=threshold).x, rel=2e-5)


def test_a_network_learns_through_spikes_with_hubers_loss():
    u, x, clean = steps(np.random.default_rng(0), 400, 5), 0.0, []
    for value in u:
        clean.append(x)
        x = 0.8 * x + 0.3 * value - 0.2 * np.tanh(2 * x) ** 3
    y = clean + 0.005 * noise(np.random.default_rng(1), 400)
    spikes = 50 * (np.arange(400) % 40 == 17)
    prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics={"x": "0.8*x + 0.3*u"}, outputs={"y": "x"})
    models = [wpgnn.fit(prior, wpgnn.Record(u, measured), training=HUBER).model for measured in (y, y + spikes)]
    unharmed, robust = (model.simulate(wpgnn.Record(u, clean), initial_state=[0]).rmse for model in models)
    assert robust < 1.3 * unharmed < 0.02


@pytest.mark.parametrize(("lowest", "expected"), [(10, 18), (19, 19)])
def test_an_estimated_initial_state_keeps_its_bounds(lowest, expected):
    result, _ = fit(room(initial_state={"Tw": {"guess": 20, "min": lowest, "max": 30}}), room_record())
    assert result.initial_states[0][1] == pytest.approx(expected, abs=0.05)
    assert result.model.simulate(room_record(), warmup=100).x[0, 1] == pytest.approx(expected, abs=0.05)
