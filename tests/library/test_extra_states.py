"""Extra states, held parameters and surrogate runs that cannot block a fit, on plants simulated here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import wpgnn
from wpgnn.baselines.linear import linear_models, started
from wpgnn.core.criterion import Criterion
from wpgnn.estimation.initial_state import with_extra_states
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.physics.roles import uncertain_states
from wpgnn.prior import physics_of
from wpgnn.training.problem import Problem, training_records

pytestmark = pytest.mark.findings("parameter-drift", "state-drift")
FIT = {"fit": True}
HELD = wpgnn.Training(parameters="held", weight_decay=1e-8)


def first_order(**changes):
    parameters = {"a": {"value": 0.5} | FIT, "b": {"value": 0.5} | FIT}
    given = {"states": ["x"], "inputs": ["u"], "parameters": parameters, "dynamics": {"x": "a*x + b*u"}}
    return wpgnn.Prior(**given | {"outputs": {"y": "x"}} | changes)


def steps(samples, seed, hold=3):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, samples), hold)[:samples]


def delayed(seed, samples=400):
    """A first-order lag behind two more samples of delay."""
    u = steps(samples, seed)
    return pd.DataFrame({"u": u, "y": lfilter([0, 0, 0, 0.3], [1, -0.7], u)})


def slow_and_fast(seed, samples=1500):
    """One input acts at once, and the other through a lag of 50 samples."""
    u, v = steps(samples, seed), steps(samples, seed + 10, hold=60)
    return pd.DataFrame({"u": u, "v": v, "y": lfilter([0, 0.3], [1, -0.7], u + lfilter([0, 0.02], [1, -0.98], v))})


@pytest.mark.parametrize("method", [wpgnn.Baseline(), wpgnn.PGNN(gamma=1e-6), wpgnn.WPGNN(gamma_x=1e-6)])
@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_missing_delay_is_learned(method, time):
    prior = first_order(time=time, dt=1, dynamics={"x": "a*x + b*u" + " - x" * (time == "continuous")})
    errors = [
        wpgnn.fit(prior, delayed(0), method=method, network=wpgnn.Network(neurons=2, extra_states=n), training=HELD)
        .model.simulate(delayed(1), warmup=30)
        .rmse
        for n in (0, 2)
    ]
    assert errors[1] < 0.005 < 0.1 < errors[0]


def test_slow_dynamics_of_a_second_input_are_learned():
    prior = first_order(inputs=["u", "v"])
    network = wpgnn.Network(neurons=0, extra_states=1)
    model = wpgnn.fit(prior, slow_and_fast(0), method=wpgnn.Baseline(), network=network, training=HELD).model
    assert model.states == ("x", "extra_1")
    assert model.simulate(slow_and_fast(1), warmup=50).rmse < 1e-3
    assert max(abs(np.linalg.eigvals(model.linearize([0, 0], [0, 0]).A))) == pytest.approx(0.98, abs=1e-3)


def test_a_plant_with_no_input_gains_a_state():
    def response(start):
        def rates(_, x):
            return [x[1], -x[0] - 0.5 * (x[0] - x[2]), 0.4 * (x[0] - x[2])]

        return wpgnn.Record(y=solve_ivp(rates, (0, 30), start, t_eval=0.1 * np.arange(300), rtol=1e-9).y[0])

    prior = wpgnn.Prior(
        time="continuous", dt=0.1, states=["q", "w"], dynamics={"q": "w", "w": "-1.4*q - 0.1*w"}, outputs={"y": "q"}
    )
    network = wpgnn.Network(neurons=0, extra_states=1, states=["w"])
    model = wpgnn.fit(
        prior, [response([1, 0, -1]), response([0, 1, 1])], method=wpgnn.Baseline(), network=network
    ).model
    assert model.simulate(response([-1, 0.5, 0.5]), warmup=60).rmse < 2e-3


def test_physics_in_pytorch_gets_the_same_extra_states():
    pytest.importorskip("torch")
    options = {"network": wpgnn.Network(neurons=1, extra_states=1), "surrogate": wpgnn.Surrogate(samples=30)}
    options["training"] = wpgnn.Training(iterations=6, parameters="held")
    written, coded = (
        wpgnn.fit(first_order(dynamics=dynamics, parameters={"a": 0.7, "b": 0.3}), delayed(0, 60), **options)
        .model.simulate(delayed(1, 60))
        .x
        for dynamics in ({"x": "a*x + b*u"}, lambda x, u, p: p["a"] * x[:, 0] + p["b"] * u[:, 0])
    )
    np.testing.assert_allclose(coded, written, atol=1e-6)


def test_an_untrained_model_is_the_prior_and_a_taken_name_stays_the_users():
    prior = first_order(states=["extra_1"], dynamics={"extra_1": "a*extra_1 + b*u"}, outputs={"y": "extra_1"})
    network = wpgnn.Network(extra_states=2, outputs=["y"])
    model = wpgnn.fit(prior, delayed(0), network=network, training=wpgnn.Training(iterations=0)).model
    assert model.states == ("extra_1", "extra_1_", "extra_2")
    np.testing.assert_allclose(
        model.simulate(delayed(1), initial_state=[0]).y[:, 0], lfilter([0, 0.5], [1, -0.5], delayed(1).u), atol=1e-12
    )


def test_far_from_the_data_wpgnn_is_the_physics_and_the_extra_states_stay_bounded():
    options = {"surrogate": wpgnn.Surrogate(range={"u": (-8, 8)}), "training": HELD}
    model = wpgnn.fit(
        first_order(), delayed(0), method=wpgnn.WPGNN(gamma_x=0.01), network=wpgnn.Network(extra_states=2), **options
    ).model
    far = model.simulate(np.full(3000, 6.0), initial_state={"x": 0})
    assert far.y[-1, 0] == pytest.approx(6 * model.parameters["b"] / (1 - model.parameters["a"]), rel=0.03)
    assert np.abs(far.x[:, 1:]).max() < 30


def test_a_model_with_extra_states_is_saved_and_trained_further(tmp_path):
    network, training = wpgnn.Network(neurons=2, extra_states=2), wpgnn.Training(iterations=15)
    first = wpgnn.fit(first_order(), delayed(0), network=network, training=training).model
    first.save(tmp_path / "model.json")
    loaded = wpgnn.load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.simulate(delayed(1)).x, first.simulate(delayed(1)).x)
    further = wpgnn.fit(loaded, delayed(0), method=wpgnn.Baseline(), training=HELD).model
    assert further.info["rmse"]["train"] < 0.1 * first.info["rmse"]["train"]


def test_held_parameters_are_those_of_the_physics_alone_and_joint_ones_that_stray_are_named():
    alone = wpgnn.fit_physics(first_order(), delayed(0)).model
    network = wpgnn.Network(neurons=2, extra_states=2)
    held, joint = (
        wpgnn.fit(first_order(), delayed(0), method=wpgnn.Baseline(), network=network, training=training).model
        for training in (HELD, replace(HELD, parameters="joint", weight_decay=1e-5))
    )
    assert held.parameters == pytest.approx(alone.parameters, rel=1e-9)
    assert not held.info["warnings"]
    assert abs(joint.parameters["b"] / alone.parameters["b"] - 1) > 0.3
    assert "no longer a physical estimate" in joint.info["warnings"][0]


def test_a_large_output_correction_beside_corrected_states_is_named():
    log = delayed(0).assign(y=lambda table: lfilter([0, 0.3], [1, -0.7], table.u) + 0.3 * table.u)
    prior, options = first_order(initial_state={"x": 0}), {"method": wpgnn.Baseline(), "training": HELD}
    both, output, state = (
        wpgnn.fit(prior, log, network=wpgnn.Network(neurons=0, states=states, outputs=outputs), **options).model
        for states, outputs in ((["x"], ["y"]), ([], ["y"]), (["x"], []))
    )
    run = both.simulate(log)
    share = np.sqrt(np.mean((run.y - run.x) ** 2)) / log.y.std(ddof=0)
    (warning,) = both.info["warnings"]
    assert f"shifts y by {share:.0%} of its standard deviation" in warning
    assert output.info["warnings"] == state.info["warnings"] == []


def pendulum(samples=600):
    """The data swing gently. The surrogate input throws the pendulum over the top, where it is chaotic."""
    parameters = {"k": 130, "c": 1.0}
    arguments = {"time": "continuous", "dt": 0.025, "states": ["q", "w"], "inputs": ["u"], "outputs": {"y": "q"}}
    arguments |= {"parameters": parameters, "initial_state": {"q": 0, "w": 0}}
    prior, plant = (
        wpgnn.Prior(dynamics={"q": "w", "w": f"-k*sin(q) - c*w + 28*u{more}"}, **arguments)
        for more in ("", " - 3*tanh(w)")
    )
    u = steps(samples, 0, hold=5)
    truth = wpgnn.fit_physics(plant, wpgnn.Record(u, np.sin(u))).model
    return prior, wpgnn.Record(u, truth.simulate(u).y), 6 * steps(2000, 1, hold=10)


@pytest.mark.filterwarnings("ignore:.*horizon")
@pytest.mark.parametrize("method", [wpgnn.PGNN(gamma=1e-5), wpgnn.WPGNN(gamma_x=1e-5)])
def test_a_chaotic_surrogate_run_does_not_block_the_fit(method):
    prior, record, surrogate = pendulum()
    assert Problem.of(physics_of(prior), record, surrogate).surrogate[0].restarts is not None
    physics = wpgnn.fit_physics(prior, record).model.info["rmse"]["train"]
    result = wpgnn.fit(prior, record, method=method, surrogate=surrogate, training=wpgnn.Training(iterations=60))
    assert result.model.info["rmse"]["train"] < 0.2 * physics


@pytest.mark.parametrize("method", [wpgnn.PGNN(gamma=1e-5), wpgnn.WPGNN(gamma_x=1e-5)])
def test_a_surrogate_run_that_rests_on_a_kink_does_not_block_the_fit(method):
    u, x, y = 1.5 + steps(150, 0, hold=5), 1.0, []
    for value in u:
        y.append(x)
        x += 0.3 * value - 0.4 * x**0.5 - 0.02 * x**2
    prior, empty = first_order(dynamics={"x": "x + b*u - a*sqrt(max(x, 1e-6))"}), np.full(500, 0.01)
    assert wpgnn.fit(prior, wpgnn.Record(u, y), method=method, surrogate=empty).model.info["rmse"]["train"] < 0.003


def test_a_fit_that_can_take_no_step_says_so():
    """Any change of the state flips the output, though the slope says otherwise."""
    jumps = first_order(parameters={}, dynamics={"x": "0"}, outputs={"y": "x + 5*(x != 0)"}, initial_state={"x": 0})
    training = wpgnn.Training(warm_start="none")
    result = wpgnn.fit(jumps, wpgnn.Record(steps(50, 0), np.roll(steps(50, 0), 1)), training=training)
    assert result.stop_reason == wpgnn.StopReason.NO_STEP
    assert not data_of(result.model).state_network.L.any()


@pytest.mark.parametrize(
    ("time", "dynamics", "expected"),
    [
        ("continuous", {"p": "q", "q": "u - p - q"}, ("q",)),
        ("continuous", {"p": "u/3600", "q": "u - q"}, ("q",)),
        ("continuous", {"p": "q", "q": "u"}, ("q",)),
        ("continuous", {"p": "q", "q": "-sin(p)"}, ("q",)),
        ("discrete", {"p": "p + 0.1*q", "q": "0.9*q + u"}, ("q",)),
        ("discrete", {"p": "0.5*p + q", "q": "u"}, ("p",)),
    ],
)
def test_kinematic_and_conserved_states_are_spared(time, dynamics, expected):
    prior = wpgnn.Prior(time=time, dt=0.1, states=["p", "q"], inputs=["u"], dynamics=dynamics, outputs={"y": "p"})
    assert uncertain_states(physics_of(prior)) == expected


def test_the_linear_model_recovers_a_plant_with_offset_feedthrough_and_gaps():
    def record(seed):
        u = 3 + np.column_stack([steps(400, seed), steps(400, seed + 5, hold=2)])
        y = 7 + lfilter([0.5, 0.2], [1, -1.5, 0.7], u[:, 0]) + lfilter([0, 1], [1, -1.5, 0.7], u[:, 1])
        y[55::7] = np.nan
        return wpgnn.Record(u[50:], y[50:], warmup=10 * seed)

    physics = physics_of(first_order(inputs=["u", "_x0"]))
    train, check = training_records([record(0), record(1)], physics)
    (model,) = (model for model in linear_models(physics, [train], Criterion()) if len(model.states) == 2)
    run = wpgnn.Model(model).simulate(check.u, initial_state=started(model, check, training=False).x0)
    np.testing.assert_allclose(run.y[np.isfinite(check.y)], check.y[np.isfinite(check.y)], atol=1e-4)


def test_no_linear_model_hides_an_unstable_mode_behind_its_start(data_folder):
    """On Cascaded Tanks, refining the fourth order moves a pole to 1.01."""
    table = pd.read_csv(data_folder / "cascaded_tanks/dataBenchmark.csv")
    physics = physics_of(first_order())
    records = training_records([wpgnn.Record(table.uEst, table.yEst)], physics)
    models = [wpgnn.Model(model) for model in linear_models(physics, records, Criterion())]
    assert len(models) == 8
    for model in models:
        A = model.linearize(np.zeros(len(model.states)), [3.0]).A
        assert np.abs(np.linalg.eigvals(A)).max() ** len(table) < 10


def with_two_modes(seed):
    """A first-order lag, beside two lightly damped resonances."""
    u = steps(1500, seed, hold=1)
    modes = (lfilter([0, 0.1], [1, -2 * 0.98 * np.cos(angle), 0.98**2], u) for angle in (0.5, 1.3))
    return pd.DataFrame({"u": u, "y": lfilter([0, 0.3], [1, -0.7], u) + sum(modes)})


@pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
def test_missing_resonances_are_there_from_the_start():
    prior, network = first_order(), wpgnn.Network(neurons=0, states=[], outputs=["y"], extra_states=5)
    model = wpgnn.fit(prior, with_two_modes(0), method=wpgnn.Baseline(), network=network, training=HELD).model
    poles = np.linalg.eigvals(data_of(model).extra.A)
    assert np.sort(np.angle(poles[poles.imag > 0])) == pytest.approx([0.5, 1.3], abs=0.01)
    assert model.simulate(with_two_modes(1), warmup=100).rmse < 1e-3


def test_weight_decay_counts_an_extra_states_distance_from_rest_and_not_a_physical_states():
    network, untrained = wpgnn.Network(neurons=0, extra_states=1), wpgnn.Training(iterations=0)
    model = data_of(wpgnn.fit(first_order(), delayed(0), network=network, training=untrained).model)
    records = [with_extra_states(model, record) for record in training_records(delayed(0), model.physics)]
    plain = data_objective(model, records)
    decayed, vector = replace(plain, weight_decay=0.1), plain.vector(model.theta(), [records[0].x0 + np.array([5, 3])])
    with_decay, without = (own.linearize(own.evaluate(vector)) for own in (decayed, plain))
    assert with_decay.cost - without.cost == pytest.approx(0.1 * 3**2)
    assert (with_decay.gradient - without.gradient)[-2:] == pytest.approx([0, 0.1 * 3])
