"""A mass matrix, jumps, the time, a hold for each input, ruled initial states and static maps."""

import shutil

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import wpgnn
from support.lag import codes, fitted, lag_prior, lag_response, noisy, steps

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
PROGRAMS = {"c": "gcc", "fmu": "gcc", "matlab": "octave"}


def integrated(rates, x0, samples, dt, jump=lambda k, x: x):
    """By SciPy, from each sample to the next. `rates(k, t, x)` gets the sample's number too."""
    rows = [np.array(x0, float)]
    for k in range(samples - 1):
        span = k * dt, (k + 1) * dt
        rows.append(
            solve_ivp(lambda t, x, k=k: rates(k, t, x), span, jump(k, rows[-1]), rtol=1e-10, atol=1e-12).y[:, -1]
        )
    return np.array(rows)


def as_written(prior, samples=3):
    record = wpgnn.Record(np.ones((samples, len(prior.inputs))), np.ones((samples, len(prior.outputs))))
    return wpgnn.fit_physics(prior, record, training=wpgnn.Training(iterations=0)).model


def test_a_cart_with_a_pendulum_is_fitted_through_its_mass_matrix():
    u = np.sin(0.2 * np.arange(200))

    def rates(k, t, x):
        mass = [[1.3, 0.15 * np.cos(x[1])], [0.15 * np.cos(x[1]), 0.075]]
        forces = [u[k] + 0.15 * x[3] ** 2 * np.sin(x[1]) - x[2], -0.15 * 9.81 * np.sin(x[1])]
        return [*x[2:], *np.linalg.solve(mass, forces)]

    prior = wpgnn.Prior(
        time="continuous",
        dt=0.02,
        states=["s", "a", "v", "w"],
        inputs=["F"],
        parameters=fitted(M=1.2, m=0.25) | {"l": 0.5},
        mass={"v": {"v": "M + m", "w": "m*l*cos(a)"}, "w": {"v": "m*l*cos(a)", "w": "m*l^2"}},
        dynamics={"s": "v", "a": "w", "v": "F + m*l*w^2*sin(a) - v", "w": "-m*l*9.81*sin(a)"},
        outputs={"position": "s", "angle": "a"},
        initial_state={"s": 0, "a": 1, "v": 0, "w": 0},
    )
    model = wpgnn.fit_physics(prior, wpgnn.Record(u, integrated(rates, [0, 1, 0, 0], 200, 0.02)[:, :2])).model
    assert model.parameters == pytest.approx({"M": 1, "m": 0.3, "l": 0.5}, rel=1e-4)


@pytest.mark.parametrize("angle", [0.0, 0.7, np.pi / 2, 3.0])
def test_a_mass_matrix_may_need_its_rows_exchanged_and_may_read_other_rates(angle):
    rows = {"p": {"p": "cos(u)", "q": "-sin(u)", "r": 2}, "q": {"p": "sin(u)", "q": "cos(u)"}}
    prior = wpgnn.Prior(
        states=["p", "q", "r"], inputs=["u"], mass=rows, dynamics={"p": "q", "q": 3, "r": "p"}, outputs={"y": "p"}
    )
    matrix = [[np.cos(angle), -np.sin(angle), 2], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    np.testing.assert_allclose(as_written(prior).step([5, 7, 0], [angle])[0], np.linalg.solve(matrix, [7, 3, 5]))


def dose_prior(**changes):
    return lag_prior(
        dt=0.25,
        states=["gut", "c"],
        inputs=["dose"],
        parameters=fitted(ka=1, ke=0.1, V=30),
        outputs={"y": "c"},
        initial_state={"gut": 0, "c": 0},
        **{"dynamics": {"gut": "-ka*gut", "c": "ka*gut/V - ke*c"}, "jumps": {"gut": "dose"}} | changes,
    )


def dose_record():
    dose = 100.0 * (np.arange(200) % 48 == 2)
    x = integrated(
        lambda k, t, x: [-1.2 * x[0], 1.2 * x[0] / 20 - 0.15 * x[1]],
        [0, 0],
        200,
        0.25,
        lambda k, x: x + np.array([dose[k], 0]),
    )
    return wpgnn.Record(dose, noisy(x[:, 1], 0.005))


def test_a_dose_is_a_jump():
    model = wpgnn.fit_physics(dose_prior(), dose_record()).model
    assert model.parameters == pytest.approx({"ka": 1.2, "ke": 0.15, "V": 20}, rel=0.005)
    assert not model.findings


def test_a_dose_that_is_spread_over_its_sample_gets_advice():
    prior = dose_prior(dynamics={"gut": "dose/dt - ka*gut", "c": "ka*gut/V - ke*c"}, jumps=None)
    assert "prior.jumps" in [finding.key for finding in wpgnn.fit_physics(prior, dose_record()).model.findings]


def test_a_jump_comes_after_the_output_and_before_the_dynamics():
    prior = wpgnn.Prior(states=["x"], inputs=["u"], jumps={"x": "u*x"}, dynamics={"x": "x^2"}, outputs={"y": "x"})
    x_next, y = as_written(prior).step([2], [0.5])
    assert (x_next, y) == ([9], [2])


def spring_prior(force, **changes):
    return lag_prior(
        dt=0.1,
        states=["x", "v"],
        dynamics={"x": "v", "v": f"-k*x - c*v + {force}"},
        initial_state={"x": 0, "v": 0},
        **{"parameters": fitted(k=3, c=0.3, A=1)} | changes,
    )


@pytest.mark.parametrize("horizon", [None, 5])
def test_the_time_runs_within_a_sample(horizon):
    x = integrated(lambda k, t, x: [x[1], -4 * x[0] - 0.4 * x[1] + 2 * np.cos(3 * t)], [0, 0], 200, 0.1)
    prior, record = spring_prior("A*cos(3*t)", inputs=[]), wpgnn.Record(y=noisy(x[:, 0], 1e-4))
    model = wpgnn.fit_physics(prior, record, horizon=horizon).model
    assert model.parameters == pytest.approx({"k": 4, "c": 0.4, "A": 2}, rel=2e-3)
    assert model.states == ("x", "v", "sample")
    later = model.simulate(50, initial_state=model.simulate(200).x[150])
    np.testing.assert_allclose(later.y[:, 0], x[150:, 0], atol=2e-3)


def test_a_users_own_t_wins():
    prior = wpgnn.Prior(states=["x"], parameters={"t": 3}, dynamics={"x": "t"}, outputs={"y": "x"})
    assert as_written(prior).step([0])[0] == [3]


def mixed_record():
    u, f = steps(300, 0, 7) - 1, np.sin(0.9 * np.arange(301))

    def rates(k, t, x):
        return [x[1], -4 * x[0] - 0.4 * x[1] + 6 * np.interp(t / 0.1, np.arange(301), f) + 3 * u[k]]

    return wpgnn.Record(np.column_stack([u, f[:300]]), noisy(integrated(rates, [0, 0], 300, 0.1)[:, 0], 5e-4))


def test_each_input_has_its_own_hold():
    settings = {"inputs": ["u", "f"], "parameters": fitted(k=3, c=0.3, A=4, B=2)}
    held = wpgnn.fit_physics(spring_prior("A*f + B*u", **settings), mixed_record()).model
    assert ["{f: linear}" in finding.text for finding in held.findings] == [True]
    mixed = wpgnn.fit_physics(spring_prior("A*f + B*u", input_hold={"f": "linear"}, **settings), mixed_record()).model
    assert mixed.parameters == pytest.approx({"k": 4, "c": 0.4, "A": 6, "B": 3}, rel=2e-3)
    assert not mixed.findings


@pytest.mark.parametrize(
    ("start", "x0"), [({"x": "2*K"}, 4), ({"x": "y"}, 0.7), ({"x": "K*u + dt"}, None), ("steady", None)], ids=str
)
def test_an_initial_state_follows_from_the_parameters(start, x0):
    u = steps(150, 1)
    x0 = x0 or 2 * u[0] + (start != "steady")
    result = wpgnn.fit_physics(lag_prior(initial_state=start), wpgnn.Record(u, y := lag_response(u, x0)))
    assert result.model.parameters == pytest.approx({"K": 2, "tau": 20}, rel=1e-5)
    assert result.initial_states[0] == pytest.approx([x0], rel=1e-5)
    np.testing.assert_allclose(result.model.simulate(wpgnn.Record(u, y)).y[:, 0], y, atol=1e-4)


def test_rest_is_that_of_the_whole_model_and_leaves_out_an_integrator():
    prior = lag_prior(
        states=["h", "total"],
        dynamics={"h": "(K*u - sqrt(h))/tau", "total": "h"},
        outputs={"y": "h"},
        initial_state="steady",
    )
    u = steps(200, 2)
    network = wpgnn.Network(neurons=2, states=["h"], inputs=["h", "u"], extra_states=0)
    model = wpgnn.fit(prior, wpgnn.Record(u, lag_response(u, 2 * u[0])), network=network).model
    assert np.ptp(model.simulate(np.full(100, 1.3)).y) < 1e-8
    assert model.simulate([1.3]).y == pytest.approx(2.6, rel=0.02)


STATIC = {"inputs": ["i", "gap"], "parameters": fitted(c=5, g0=1), "outputs": {"F": "c*i^2/(gap + g0)^2"}}


def static_record(seed=0, bend=0.0):
    u = np.random.default_rng(seed).uniform(0.5, 2, (150, 2))
    return wpgnn.Record(u, noisy(12 * u[:, 0] ** 2 / (u[:, 1] + 0.5) ** 2 + bend * np.sin(3 * u[:, 0]), 0.001))


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize(
    "more", [{}, {"states": [], "dynamics": {}, "time": "continuous", "dt": 1, "substeps": "auto"}]
)
def test_a_static_map(more, horizon):
    model = wpgnn.fit_physics(wpgnn.Prior(**STATIC, **more), static_record(), horizon=horizon).model
    assert model.parameters == pytest.approx({"c": 12, "g0": 0.5}, rel=1e-3)
    assert (model.states, model.findings) == ((), ())
    assert model.step([], [1, 0.5])[1] == pytest.approx([12], rel=1e-3)
    np.testing.assert_allclose(model.linearize([], [1, 0.5]).D, [[24, -24]], rtol=1e-3)
    assert model.predict(static_record(1)).rmse < 0.002


def test_a_static_map_gets_a_network_terms_and_learned_functions():
    train, test = static_record(0, bend=1), static_record(1, bend=1)
    assert wpgnn.fit(wpgnn.Prior(**STATIC), train).model.simulate(test).rmse < 0.05
    learned = STATIC | {"learned": {"bend": {}}, "outputs": {"F": STATIC["outputs"]["F"] + " + bend(i)"}}
    assert wpgnn.fit(wpgnn.Prior(**learned), train).model.simulate(test).rmse < 0.02
    shifted = [wpgnn.Record(own.u, own.y + 0.5) for own in map(static_record, (0, 1))]
    assert [term["kind"] for term in wpgnn.suggest(wpgnn.Prior(**STATIC), *shifted).terms] == ["offset"]


@pytest.mark.parametrize("format", ["json", "python", "c", "fmu", "matlab", "casadi", "onnx", "torch"])
@pytest.mark.parametrize("force", ["", " + 0.1*sin(t)"], ids=["static", "with time"])
def test_a_static_map_in_every_export(format, force, tmp_path):
    if format in PROGRAMS and not shutil.which(PROGRAMS[format]):
        pytest.skip(f"needs {PROGRAMS[format]}")
    prior = wpgnn.Prior(**STATIC | {"outputs": {"F": STATIC["outputs"]["F"] + force}})
    model = wpgnn.fit(prior, static_record(bend=1), training=wpgnn.Training(iterations=10)).model
    assert (exported := model.export(format, tmp_path)).checked, exported.message


def switching(step):
    prior = lag_prior(dt=0.1, inputs=[], parameters=fitted(a=3, ts=10), dynamics={"x": f"a*{step} - 0.3*x"})
    x = integrated(lambda k, t, x: 2 * (k < 120) - 0.3 * x, [0], 300, 0.1)
    return wpgnn.fit_physics(prior, wpgnn.Record(y=noisy(x, 0.01))).model


def test_a_comparison_has_no_slope():
    assert [(finding.code, finding.key) for finding in switching("(t < ts)").findings] == [
        ("no-slope", "prior.parameters.ts")
    ]
    assert switching("(1 + tanh((ts - t)/0.1))/2").parameters["ts"] == pytest.approx(12, abs=0.02)


def test_a_condition_on_a_state_has_no_slope_but_a_kink_has():
    def ball(parameters):
        dynamics = {"h": "h + v*dt - g*dt^2/2", "v": "-e*v if h <= 0 and v < 0 else v - g*dt"}
        start = {"h": 2, "v": 0}
        return wpgnn.Prior(
            dt=0.01,
            states=["h", "v"],
            parameters=parameters,
            dynamics=dynamics,
            outputs={"y": "h"},
            initial_state=start,
        )

    y = as_written(ball({"g": 9.81, "e": 0.8})).simulate(400).y
    assert "no-slope" in codes(wpgnn.fit_physics(ball(fitted(g=9, e=0.7)), wpgnn.Record(y=noisy(y, 0.01))).model)
    kinked, u = lag_prior(dynamics={"x": "(K*u - x)/tau + where(x > K, 0.001*(K - x), 0)"}), steps(200, 0)
    assert not wpgnn.fit_physics(kinked, wpgnn.Record(u, noisy(lag_response(u), 0.01))).model.findings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mass": {"z": {"x": 1}}}, "mass.z: not a state"),
        ({"mass": {"x": 2}}, "mass.x: expected a row"),
        ({"mass": {"x": {"x": 0}}}, "mass: the matrix is singular"),
        ({"mass": {"x": {"x": "J"}}}, "mass.x.x: in 'J': unknown name"),
        ({"jumps": {"y": "u"}}, "jumps.y: not a state"),
        ({"input_hold": {"v": "linear"}}, "input_hold.v: not an input"),
        ({"input_hold": {"u": "cubic"}}, "input_hold.u: expected step or linear"),
        ({"initial_state": "rest"}, "initial_state: expected steady"),
        ({"initial_state": {"x": "2*x"}}, "initial_state.x: it reads the state x"),
        ({"initial_state": {"x": "2*k"}}, "initial_state.x: in '2.k': unknown name"),
        ({"parameters": {"K": {"value": 1, "std": 1}, "tau": 1}}, "parameters.K: it has a std but is not fitted"),
        ({"parameters": {"K": {"value": 1, "std": 0, "fit": True}, "tau": 1}}, "parameters.K.std: must be above zero"),
    ],
)
def test_mistakes_name_their_place(changes, message):
    with pytest.raises(wpgnn.InputError, match=message):
        lag_prior(**changes)


def test_a_plant_that_cannot_rest_is_refused():
    prior = lag_prior(dynamics={"x": "K*u/tau"}, initial_state={"x": "steady"})
    with pytest.raises(wpgnn.InputError, match="no rest point was found under the first inputs in training record 1"):
        wpgnn.fit_physics(prior, wpgnn.Record(np.ones(9), np.arange(9.0)))
