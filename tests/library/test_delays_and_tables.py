"""Dead time, lookup tables and inputs that move linearly, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import RegularGridInterpolator

import wpgnn
from support.physics import pipe_arguments
from support.plants import bare
from wpgnn.calibration.advice.input_hold import hold_findings
from wpgnn.calibration.attempts import Attempt
from wpgnn.core.criterion import Criterion
from wpgnn.core.model import ModelData
from wpgnn.prior import physics_of
from wpgnn.solvers.levenberg_marquardt import minimize
from wpgnn.stages.schedule import schedule
from wpgnn.training.problem import training_records

LAG = {"states": ["x"], "inputs": ["u"], "outputs": {"y": "x"}, "initial_state": {"x": 0}}
STEPS = np.repeat(np.random.default_rng(0).uniform(-1, 1, 30), 20)


def outputs_of(equation, u, inputs=("u",), **arguments):
    prior = wpgnn.Prior(states=["x"], inputs=inputs, dynamics={"x": 0}, outputs={"y": equation}, **arguments)
    return wpgnn.Model(bare(prior)).simulate(u).y[:, 0]


@pytest.mark.parametrize("theta", [0, 0.04, 0.1, 0.3, 0.7, 1.25, 50])
def test_a_delay_interpolates_and_starts_from_the_first_input(theta):
    t, u = 0.1 * np.arange(40), np.random.default_rng(0).normal(size=40)
    np.testing.assert_allclose(outputs_of(f"delay(u, {theta})", u, dt=0.1), np.interp(t - theta, t, u), atol=1e-12)


@pytest.mark.findings("relative-noise")
def test_a_fitted_delay_is_found_to_a_fraction_of_a_sample():
    fine = np.concatenate([np.full(174, STEPS[0]), np.repeat(STEPS, 10)])[:6000]
    pole = np.exp(-0.1 / 40)
    y = signal.lfilter([0, 0.6 * (1 - pole)], [1, -pole], fine)[::10]
    guesses = {"K": 0.5, "tau": 30, "theta": 12}
    prior = wpgnn.Prior(
        **LAG,
        time="continuous",
        dt=1,
        parameters={name: {"value": value, "fit": True, "max": 60} for name, value in guesses.items()},
        dynamics={"x": "(K*delay(u, theta) - x)/tau"},
    )
    found = wpgnn.fit_physics(prior, wpgnn.Record(STEPS, y)).model.parameters
    assert found == pytest.approx({"K": 0.6, "tau": 40, "theta": 17.4}, rel=1e-3)


def test_a_long_delay_adds_memory_but_no_state_to_fit():
    model = bare(wpgnn.Prior(**LAG, dynamics={"x": "delay(u, 500)"}))
    assert model.states == ("x",)
    assert wpgnn.Model(model).states == ("x", *(f"u_past_{age}" for age in range(1, 501)), "started")


def test_held_parameters_give_the_same_run():
    physics = physics_of(wpgnn.Prior(**pipe_arguments()))
    held, u = physics.changed(parameters=physics.nominal), np.random.default_rng(0).uniform(0, 2, (30, 2))
    free, fixed = (wpgnn.Model(ModelData.untrained(p)) for p in (physics, held))
    np.testing.assert_allclose(*(model.simulate(u, initial_state=[1, 1]).y for model in (free, fixed)), atol=1e-14)


def test_a_model_file_holds_them(tmp_path):
    model, u = wpgnn.Model(bare(wpgnn.Prior(**pipe_arguments()))), np.random.default_rng(0).uniform(0, 2, (30, 2))
    model.save(tmp_path / "model.json")
    runs = (each.simulate(u, initial_state=[1, 1]) for each in (model, wpgnn.load(tmp_path / "model.json")))
    np.testing.assert_array_equal(*(run.to_frame() for run in runs))


@pytest.mark.parametrize("delay", [0, 3])
def test_inputs_that_move_linearly_follow_the_exact_solution(delay):
    t = 0.02 * np.arange(80)
    u = np.sin(9 * t) + np.cos(31 * t)
    prior = wpgnn.Prior(
        time="continuous",
        dt=0.02,
        substeps=8,
        input_hold="linear",
        states=["x", "v"],
        inputs=["F"],
        dynamics={"x": "v", "v": f"delay(F, {delay}*dt) - 4*v - 250*x"},
        outputs={"y": "x"},
        initial_state={"x": 0, "v": 0},
    )
    model = wpgnn.Model(bare(prior))
    _, expected, _ = signal.lsim(([1], [1, 4, 250]), np.interp(t - 0.02 * delay, t, u), t)
    run = model.simulate(u)
    np.testing.assert_allclose(run.x[:, 0], expected, atol=1e-8)
    x = run.x[0]
    for k in range(len(u)):
        x, y = model.step(x, u[k])
        assert y[0] == pytest.approx(expected[k], abs=1e-8)


@pytest.mark.parametrize("size", [2, 3, 4, 5, 6, 17, 18, 3000])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_table_is_numpys_interpolation(size, direction):
    rng = np.random.default_rng(size)
    x, y = np.sort(np.append(rng.integers(0, size, size - 2), [0, size])) / size, rng.normal(size=size)
    u = np.append(rng.uniform(-0.2, 1.2, 200), x)
    found = outputs_of("f(u)", u, tables={"f": {"x": x[::direction], "y": y[::direction]}})
    np.testing.assert_allclose(found, np.interp(u, x, y), atol=1e-12)


def test_a_table_in_two_dimensions_is_scipys_interpolation():
    rng = np.random.default_rng(0)
    x, y, z, u = [0, 1, 3], [4, 2, 1, -1], rng.normal(size=(3, 4)), rng.uniform(-2, 5, (200, 2))
    found = outputs_of("f(a, b) + f(3, 2)", u, ["a", "b"], tables={"f": {"x": x, "y": y, "z": z}})
    np.testing.assert_allclose(found, RegularGridInterpolator((x, y), z)(np.clip(u, [0, -1], [3, 4])) + z[2, 1])


def test_a_parameter_inside_a_table_is_fitted():
    table = {"x": [-1, 0, 0.5, 2], "y": [-1, 0, 2, 2.5]}
    y = signal.lfilter([0, 0.2], [1, -0.8], np.interp(1.3 * STEPS, table["x"], table["y"]))
    parameters = {"k": {"value": 1, "fit": True}}
    prior = wpgnn.Prior(**LAG, parameters=parameters, tables={"f": table}, dynamics={"x": "0.8*x + 0.2*f(k*u)"})
    assert wpgnn.fit_physics(prior, wpgnn.Record(STEPS, y)).model.parameters["k"] == pytest.approx(1.3)


def test_a_users_names_win():
    assert outputs_of("delay*delay(u, delay)", [1, 2, 3, 4], parameters={"delay": 2}).tolist() == [2, 2, 2, 4]
    tables = {name: {"x": [0, 1], "y": [0, 3]} for name in ("delay", "f")}
    assert outputs_of("delay(u) + f", [0.5], tables=tables, definitions={"f": "f(u)"}).tolist() == [3]
    prior = wpgnn.Prior(states=["started"], inputs=["u"], dynamics={"started": "delay(u, 1)"}, outputs={"y": "u"})
    assert wpgnn.Model(bare(prior)).states == ("started", "u_past_1", "started_")


def test_old_priors_gain_no_argument():
    assert not {"tables", "input_hold"} & set(physics_of(wpgnn.Prior(**LAG, dynamics={"x": "u"})).arguments())


def test_a_part_of_the_memory_is_refused():
    model = wpgnn.Model(bare(wpgnn.Prior(**LAG, dynamics={"x": "delay(u, 1)"})))
    with pytest.raises(wpgnn.InputError, match=r"all of the memory.*'started'"):
        model.simulate([1.0], initial_state={"u_past_1": 2})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dynamics": {"x": "delay(x, 1)"}}, "only an input"),
        ({"dynamics": {"x": "delay(u, x)"}}, "one fitted parameter"),
        ({"dynamics": {"x": "delay(u, -1)"}}, "cannot be negative"),
        ({"dynamics": {"x": "delay(u, 1e9)"}}, "100,000 samples"),
        ({"dynamics": {"x": "delay(u, T)"}, "parameters": {"T": {"value": 1, "fit": True}}}, "'T' needs a max"),
        ({"dynamics": {"x": "interp(u, [0, 1], [2, 3])"}}, "lookup table.*tables"),
        ({"tables": {"f": {"x": [0, 2, 1], "y": [0, 1, 2]}}}, r"tables\.f\.x: .*rises to 2 at entry 1"),
        ({"tables": {"f": {"x": [1, 1], "y": [0, 1]}}}, "two different numbers"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, 1, 2]}}}, "2 in all, not 3"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, 1, 2], "z": np.ones((3, 2))}}}, "2 × 3 in all, not 3 × 2"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, 1], "z": [[1], [2, 3]]}}}, "of one length"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, np.nan]}}}, "entry 1 is nan"),
        ({"tables": {"f": {"x": "soc", "y": "volts"}}}, "list of numbers"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, 1]}}, "dynamics": {"x": "f(u, x)"}}, "takes 1 argument"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, 1]}}, "dynamics": {"x": "f"}}, "needs its arguments"),
        ({"tables": [1]}, "expected a mapping"),
        ({"definitions": {"q": "u - p", "p": "0.1*q^2"}}, "algebraic loop: q uses p, which uses q.*not solved"),
        ({"definitions": {"q": "u - q"}}, "algebraic loop: q uses q"),
        ({"definitions": {"q": "u - p", "p": "x"}}, r"definitions\.q: it uses 'p', which is defined after it"),
    ],
)
def test_a_mistake_is_explained(arguments, message):
    with pytest.raises(wpgnn.InputError, match=message):
        wpgnn.Prior(**LAG, **{"dynamics": {"x": "u"}} | arguments)


@pytest.mark.parametrize("smooth", [True, False])
def test_a_smooth_input_is_noticed(smooth):
    t = 0.02 * np.arange(200)
    u = np.sin(9 * t) + np.sin(17 * t)
    y = signal.lsim(([1], [1, 4, 250]), u, t, interp=smooth)[1] + 1e-5 * np.random.default_rng(0).normal(size=200)
    prior = wpgnn.Prior(
        time="continuous",
        dt=0.02,
        states=["x", "v"],
        inputs=["F"],
        parameters={"c": {"value": 3, "fit": True}, "k": {"value": 240, "fit": True}},
        dynamics={"x": "v", "v": "F - c*v - k*x"},
        outputs={"y": "x"},
        initial_state={"x": 0, "v": 0},
    )
    physics, criterion = physics_of(prior), Criterion()
    start = Attempt.at(physics, physics.first_guess(), training_records(wpgnn.Record(u, y), physics), criterion)
    found = hold_findings(start.continued(schedule(criterion), minimize, 30), start.objective)
    assert [finding.code for finding in found] == ["input-hold"] * smooth
