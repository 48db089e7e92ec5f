import signal

import numpy as np
import pandas as pd
import pytest

import wpgnn
from support.plants import paper_model, paper_outputs, paper_prior, paper_record
from wpgnn.model import data_of
from wpgnn.prior import physics_of
from wpgnn.stages.journal import Journal

pytestmark = pytest.mark.findings(
    "parameter-drift",
    "parameter-on-bound",
    "parameter-uncertain",
    "parameter-undetermined",
    "relative-noise",
    "useless-free-run",
)
NETWORK = wpgnn.Network(neurons=20, inputs=["x"])
FIT = {"fit": True}


def lag(**changes):
    parameters = {"a": {"value": 0.5} | FIT, "b": {"value": 1} | FIT}
    given = {"states": ["x"], "inputs": ["u"], "parameters": parameters, "dynamics": {"x": "a*x + b*u"}}
    return wpgnn.Prior(**given | {"outputs": {"y": "x"}} | changes)


def experiment(step, samples=150, x=0.0, seed=0, noise=0.0):
    rng = np.random.default_rng(seed)
    u, y = np.repeat(rng.uniform(-1, 1, samples), 5)[:samples], []
    for value in u:
        y.append(x)
        x = step(x, value)
    return pd.DataFrame({"u": u, "y": y + noise * rng.normal(size=samples)})


def train_error(result):
    return result.model.info["rmse"]["train"]


@pytest.mark.parametrize("method", [wpgnn.Baseline(), wpgnn.PGNN(), wpgnn.WPGNN()])
def test_every_seed_reaches_the_noise_on_the_unstable_example(method):
    fits = [wpgnn.fit(paper_prior(), paper_record(), method=method, network=NETWORK, seed=seed) for seed in range(10)]
    assert max(map(train_error, fits)) < 0.005
    assert {stage for stage, _ in fits[0].history} == {"observer", "free run"}


def test_wpgnn_falls_back_to_the_physics_and_the_baseline_does_not():
    u = 2.5 * np.sin(0.03 * np.arange(400))
    far = wpgnn.Record(u, paper_outputs(u))
    options = {"network": NETWORK, "surrogate": wpgnn.Surrogate(range={"u": (-5, 5)})}
    guided, free = (
        wpgnn.fit(paper_prior(), paper_record(), method=method, **options).model.simulate(far)
        for method in (wpgnn.WPGNN(gamma_x=0.01), wpgnn.Baseline())
    )
    assert guided.rmse < 0.01 < 0.1 < free.rmse
    assert guided.coverage[np.abs(guided.x[:, 0]) > 1.5].max() < 0.01
    assert guided.coverage[np.abs(guided.x[:, 0]) < 0.5].min() > 0.9


def test_an_untrained_model_is_the_prior():
    model = wpgnn.fit(paper_prior(), paper_record(), training=wpgnn.Training(iterations=0)).model
    assert model.step([1.0], [2.0])[0] == pytest.approx([0.8187 + 2 * 0.1813], abs=1e-15)


def test_a_seed_gives_the_same_bits_and_another_seed_does_not():
    a, b, c = (data_of(wpgnn.fit(paper_prior(), paper_record(), seed=seed).model).theta() for seed in (1, 1, 2))
    assert a.tobytes() == b.tobytes() != c.tobytes()


@pytest.mark.parametrize("iterations", [1, 7, 25])
def test_iterations_cap_all_stages_together(iterations):
    result = wpgnn.fit(lag(), paper_record(), training=wpgnn.Training(iterations=iterations))
    assert len(result.history) == iterations
    assert result.stop_reason == "iteration limit"


def test_parameters_and_each_records_initial_state_are_recovered():
    prior = lag(outputs={"y": "2*x"})
    records = [experiment(lambda x, u: 0.9 * x + 0.4 * u, n, x0, seed=n) for n, x0 in ((80, 3.0), (133, -1.0))]
    result = wpgnn.fit(prior, records)
    assert result.model.parameters == pytest.approx({"a": 0.9, "b": 0.2}, abs=1e-6)
    assert np.ravel(result.initial_states) == pytest.approx([1.5, -0.5], abs=1e-6)


def test_bounds_hold():
    prior = lag(parameters={"a": {"value": 0.5, "max": 0.7} | FIT, "b": 0.4})
    assert wpgnn.fit(prior, experiment(lambda x, u: 0.9 * x + 0.4 * u)).model.parameters["a"] <= 0.7


@pytest.mark.parametrize("method", [wpgnn.PGNN(), wpgnn.WPGNN()])
def test_a_change_of_unit_changes_the_result_by_that_unit_only(method):
    def simulated(input_unit, output_unit):
        table = experiment(lambda x, u: 0.8 * x + 0.3 * u - 0.2 * x**3, noise=0.005) * [input_unit, output_unit]
        prior = lag(parameters={"a": {"value": 0.5} | FIT, "b": {"value": output_unit / input_unit} | FIT})
        model = wpgnn.fit(prior, table, method=method, training=wpgnn.Training(weight_decay=1e-5)).model
        return model.simulate(table).y / output_unit

    for units in ((1000, 1), (1, 1000), (1e-3, 1e3)):
        # The tolerance allows for amplified rounding. The noise is 5e-3.
        np.testing.assert_allclose(simulated(*units), simulated(1, 1), atol=1e-4)


AWKWARD = {
    "redundant parameters": (
        {"parameters": {n: {"value": 0.6} | FIT for n in ("a", "b", "c", "unused")}, "dynamics": {"x": "a*c*x + b*u"}},
        lambda x, u: 0.8 * x + 0.3 * u,
    ),
    "integrator": ({"dynamics": {"x": "x + b*u"}}, lambda x, u: x + 0.1 * u + 0.02 * u**2),
    "saturation": (
        {"dynamics": {"x": "clip(a*x + b*u, -0.5, 0.5)"}},
        lambda x, u: np.clip(0.8 * x + 0.3 * u, -0.5, 0.5),
    ),
    "unstable first guess": ({"parameters": {"a": {"value": 9} | FIT, "b": 0.3}}, lambda x, u: 0.8 * x + 0.3 * u),
    "idle state": ({"states": ["x", "z"], "dynamics": {"x": "a*x + b*u", "z": "z"}}, lambda x, u: 0.8 * x + 0.3 * u),
    "constant output": ({}, lambda x, u: 0.0),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_plants_fit(name):
    changes, step = AWKWARD[name]
    assert train_error(wpgnn.fit(lag(**changes), experiment(step))) < 0.005


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_a_constant_input(level):
    table = pd.DataFrame({"u": level, "y": 2 - 1.5 * 0.9 ** np.arange(60)})
    assert train_error(wpgnn.fit(lag(dynamics={"x": "a*x + b*(u + 1)"}), table)) < 1e-4


def test_a_plant_with_no_input():
    from scipy.integrate import solve_ivp

    t = 0.1 * np.arange(150)
    angle = solve_ivp(lambda _, x: [x[1], -np.sin(x[0]) - 0.2 * x[1]], (0, 15), [2, 0], t_eval=t, rtol=1e-9).y[0]
    prior = wpgnn.Prior(
        time="continuous", dt=0.1, states=["q", "w"], dynamics={"q": "w", "w": "-q - 0.2*w"}, outputs={"y": "q"}
    )
    result = wpgnn.fit(prior, wpgnn.Record(y=angle))
    assert train_error(result) < 0.01
    np.testing.assert_allclose(
        result.model.simulate(150, initial_state=result.initial_states[0]).y[:, 0], angle, atol=0.03
    )


def test_missing_outputs_are_left_out_of_the_cost():
    table = experiment(lambda x, u: 0.9 * x + 0.4 * u)
    table.loc[::2, "y"] = np.nan
    assert wpgnn.fit(lag(), table).model.parameters == pytest.approx({"a": 0.9, "b": 0.4}, abs=1e-6)


def test_training_goes_on_from_a_saved_model(tmp_path):
    first = wpgnn.fit(paper_prior(), paper_record(), network=NETWORK, training=wpgnn.Training(iterations=5))
    first.model.save(tmp_path / "model.json")
    assert train_error(wpgnn.fit(wpgnn.load(tmp_path / "model.json"), paper_record())) < 0.005 < train_error(first)
    with pytest.raises(wpgnn.InputError, match="keeps its networks"):
        wpgnn.fit(paper_model(), paper_record(), network=NETWORK)


@pytest.mark.parametrize("optimizer", ["adam", "lbfgs"])
def test_torch_optimizers_improve_on_the_physics_within_bounds(optimizer):
    table = experiment(lambda x, u: 0.8 * x + 0.3 * u - 0.3 * x**3)
    prior = lag(parameters={"a": {"value": 0.5, "max": 0.6} | FIT, "b": {"value": 1} | FIT})
    result = wpgnn.fit(prior, table, training=wpgnn.Training(optimizer=optimizer, iterations=600))
    physics = wpgnn.fit(prior, table, network=wpgnn.Network(states=[]))
    assert train_error(result) < 0.3 * train_error(physics)
    assert result.model.parameters["a"] <= 0.6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": pd.DataFrame({"U": [1.0, 2], "y": [1.0, 2]})}, "did you mean 'U'"),
        ({"data": wpgnn.Record([1, np.nan], [1, 2])}, "'u' is nan at sample 1"),
        ({"data": wpgnn.Record([1, 2, 3], [1, 2])}, "3 samples and the outputs 2"),
        ({"data": wpgnn.Record(np.ones((1, 9)), np.ones(9))}, r"shape \(1, 9\)"),
        ({"data": wpgnn.Record([1, 2])}, "no measurement of the output"),
        ({"data": ([1, 2], [1, 2])}, "pass Record"),
        ({"method": "wpgnn"}, "expected wpgnn.Baseline"),
        ({"network": wpgnn.Network(inputs=["y"])}, "network.inputs: 'y' cannot"),
        ({"network": wpgnn.Network(neurons=10**9)}, "GB"),
        ({"start": lag(dynamics={"x": "log(x - 5)"})}, "no finite value at the start"),
        ({"start": lag(dynamics={"x": "0.5*x + sqrt(u + 2)"}), "surrogate": [0.0, -9.0, 0.0]}, "blows up at sample 2"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(wpgnn.InputError, match=message):
        wpgnn.fit(**{"start": lag(), "data": paper_record()} | arguments)


def test_a_long_record_with_a_hidden_start_is_found_again():
    """From the guess, one fit over the whole record lands in a local minimum."""
    dynamics = {"q": "w", "w": "-4*sin(q) - 0.02*w"}
    prior = wpgnn.Prior(time="continuous", dt=0.05, states=["q", "w"], dynamics=dynamics, outputs={"y": "q"})
    physics = wpgnn.fit(prior, wpgnn.Record(y=np.linspace(0, 1, 9)), network=wpgnn.Network(states=[])).model
    record = wpgnn.Record(
        y=physics.simulate(1200, initial_state=[0, 3]).y + 0.01 * np.sin(np.arange(1200) ** 2)[:, None]
    )
    assert physics.simulate(record, warmup=1000).x[0] == pytest.approx([0, 3], abs=0.01)
    assert train_error(wpgnn.fit(wpgnn.fit(prior, record).model, record)) < 0.01


def test_a_generated_surrogate_keeps_its_range_or_says_so():
    from wpgnn.training.problem import Problem

    faint = experiment(lambda x, u: 0.8 * x + 0.3 * u) * 1e-3
    (run,) = Problem.of(physics_of(lag()), faint, wpgnn.Surrogate(range={"u": (3, 5)})).surrogate
    assert (len(run), run.u.min(), run.u.max()) == (1000, 3, 5)
    with pytest.warns(UserWarning, match="only 0 of its 1,000"):
        wpgnn.fit(lag(dynamics={"x": "a*x + b*sqrt(u + 2)"}), faint, surrogate=wpgnn.Surrogate(range={"u": (-9, -8)}))


def test_a_generated_surrogate_does_not_rest_where_a_tank_is_empty():
    table = experiment(lambda x, u: x + 0.3 * (u + 1.5) - 0.4 * x**0.5 - 0.02 * x**2, x=1.0, noise=0.002)
    table["u"] += 1.5
    prior = lag(dynamics={"x": "x + b*u - a*sqrt(max(x, 1e-6))"})
    assert train_error(wpgnn.fit(prior, table, surrogate=wpgnn.Surrogate(range={"u": (0, 5)}))) < 0.003


def test_without_the_warm_start_every_iteration_is_a_free_run():
    table, training = experiment(lambda x, u: 0.8 * x + 0.3 * u - 0.2 * x**3), wpgnn.Training(warm_start="none")
    result = wpgnn.fit(lag(parameters={"a": 0.8, "b": 0.3}, initial_state={"x": 0}), table, training=training)
    assert {stage for stage, _ in result.history} == {"free run"}
    assert result.history[-1][1] < 1e-2 * result.history[0][1]


def test_a_chaotic_free_run_stalls_and_says_so():
    """The logistic map doubles a sensitivity in every sample, so 3,000 of them overflow it."""
    prior = lag(parameters={"a": {"value": 3.99} | FIT}, dynamics={"x": "a*x*(1 - x)"}, initial_state={"x": 0.3})
    table = experiment(lambda x, u: 3.9 * x * (1 - x), samples=3000, x=0.3)
    result = wpgnn.fit(prior, table, method=wpgnn.Baseline(), training=wpgnn.Training(warm_start="none"))
    assert result.stop_reason == "stalled" == wpgnn.StopReason.STALLED
    assert "unstable or chaotic" in repr(result)


@pytest.mark.parametrize(("stage", "count"), [("observer", 5), ("free run", 2)])
def test_ctrl_c_carries_the_fit_so_far(stage, count, monkeypatch):
    watcher = Journal.watcher

    def interrupting(journal, name, objective):
        def watch(vector, cost):
            watcher(journal, name, objective)(vector, cost)
            if [past for past, _ in journal._history].count(stage) == count:
                signal.raise_signal(signal.SIGINT)

        return watch

    monkeypatch.setattr(Journal, "watcher", interrupting)
    with pytest.raises(KeyboardInterrupt) as caught:
        wpgnn.fit(paper_prior(), paper_record(), network=NETWORK)
    monkeypatch.undo()
    result = caught.value.result
    assert (result.stop_reason, result.history[-1][0]) == ("interrupted", stage)
    assert result.model.simulate(paper_record()).rmse == pytest.approx(train_error(result))
    assert data_of(result.model).state_network.W.any()
