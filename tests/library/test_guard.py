"""`network.beyond: fade`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import wpgnn
from support.features import draw
from wpgnn.core.model import without_guards
from wpgnn.core.records import bind
from wpgnn.estimation.initial_state import estimate_initial_state
from wpgnn.inference.guarding import guard_in_words
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.prior import physics_of
from wpgnn.training.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"
LAG = {"states": ["x"], "inputs": ["u"], "dynamics": {"x": "0.8*x + 0.2*u"}, "outputs": {"y": "x"}}


def record(low, high):
    u, y = np.repeat(np.random.default_rng(0).permutation(np.linspace(low, high, 20)), 10), np.full(200, low)
    for k in range(199):
        y[k + 1] = 0.8 * y[k] + 0.2 * u[k] + 0.05 * np.sin(2 * y[k])
    return wpgnn.Record(u, y)


def fitted(beyond="fade", prior=LAG, method=None, **network):
    network = wpgnn.Network(neurons=3, beyond=beyond, **network)
    return wpgnn.fit(wpgnn.Prior(**prior), record(1.0, 2.0), network=network, method=method or wpgnn.Baseline()).model


def scrambled(model, seed):
    """With large random weights."""
    data = data_of(model)
    theta, free = data.theta(), len(data.fitted_values)
    theta[free:] = 5 * np.random.default_rng(seed).normal(size=len(theta) - free)
    return wpgnn.Model(data.with_theta(theta))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", [wpgnn.Baseline(), wpgnn.PGNN(), wpgnn.WPGNN()], ids=lambda method: method.name)
def test_far_from_the_data_in_any_one_signal_it_is_the_physics_whatever_the_weights(method, seed):
    rng = np.random.default_rng(seed)
    options = {"activation": ["rbf", "tanh"][seed % 2], "extra_states": seed % 3, "outputs": ["y"]}
    model = scrambled(fitted(method=method, **options), seed)
    low, high = np.transpose([model.info["ranges"][name] for name in (*model.states, "u")])
    for far in range(len(low)):
        point = rng.uniform(low, high)
        assert model.step(point[:-1], point[-1:])[1] != point[0]
        distance = rng.choice([0.61, 2, 1e6]) * (high - low)[far]
        point[far] = rng.choice([low[far] - distance, high[far] + distance])
        x, y = model.step(point[:-1], point[-1:])
        assert (x[0], y[0]) == (0.8 * point[0] + 0.2 * point[-1], point[0])


def test_within_the_range_nothing_changes_and_beyond_it_the_factor_has_its_worked_values():
    guarded, free = fitted(), fitted("free")
    np.testing.assert_array_equal(guarded.simulate(record(1.0, 2.0)).y, free.simulate(record(1.0, 2.0)).y)
    for u, factor in (1.0, 1), (2.1, 1), (2.35, 0.5625), (0.65, 0.5625), (2.5, 0.1296), (2.6, 0):
        ours, theirs = (model.step([1.5], [u])[0][0] - (1.2 + 0.2 * u) for model in (guarded, free))
        assert ours == pytest.approx(factor * theirs, abs=1e-14)


@pytest.mark.parametrize("seed", [seed for seed in range(9) if seed % 3])
def test_where_it_fades_the_kernels_the_filter_autograd_and_the_exports_agree(seed, tmp_path):
    torch = pytest.importorskip("torch")
    case = draw(seed)
    case.network |= {"inputs": None, "states": ["q"]}
    u = np.tile(1.5 * np.sin(0.2 * np.arange(60))[:, None], len(case.prior["inputs"]))
    model, wide = case.fit().model, wpgnn.Record(u, case.validation.y)
    run, data = model.simulate(wide), data_of(model)
    assert not np.allclose(run.y, wpgnn.Model(without_guards(data)).simulate(wide).y, rtol=1e-9, atol=0)
    with torch.no_grad():
        np.testing.assert_allclose(model.to_torch().simulate(run.u, run.x[0])[1], run.y, atol=1e-10)

    # An export is checked on inputs within the ranges that the model states.
    wider = data.info | {"ranges": data.info["ranges"] | {"u": [-1.8, 1.8]}}
    for format in "python", ["c", "casadi", "onnx"][seed // 3 % 3]:
        exported = wpgnn.Model(replace(data, info=wider)).export(format, tmp_path / format, estimator=format != "onnx")
        assert exported.checked, exported.message


def test_the_sensitivities_where_it_fades_match_finite_differences():
    data = data_of(fitted(outputs=["y"]))
    objective = data_objective(data, [bind(record(0.6, 2.5), data.physics, training=True)])
    vector = objective.vector(data.theta(), [np.array([0.7])])
    steps = 1e-7 * np.eye(len(vector))
    slopes = [(objective.evaluate(vector + s).cost - objective.evaluate(vector - s).cost) / 2e-7 for s in steps]
    np.testing.assert_allclose(
        2 * objective.linearize(objective.evaluate(vector)).gradient, slopes, rtol=1e-4, atol=1e-7
    )


@pytest.mark.parametrize("shape", [{}, {"symmetry": "odd"}, {"monotonic": "decreasing"}], ids=str)
def test_a_learned_function_fades_and_keeps_its_shape(shape, tmp_path):
    prior = LAG | {"learned": {"f": shape}, "dynamics": {"x": "0.8*x + 0.2*u + f(x, u)"}}
    fitted(prior=prior).save(tmp_path / "model.json")
    f, free = wpgnn.load(tmp_path / "model.json").learned["f"], fitted("free", prior).learned["f"]
    inside, x = np.linspace(1.1, 1.7, 9), np.linspace(-9, 9, 181)
    np.testing.assert_array_equal(f(inside, 1.5), free(inside, 1.5))
    assert not f(inside, 4.0).any()
    if "monotonic" in shape:
        assert (np.diff(f(x, 2.3)) <= 0).all()
    else:
        assert not f(x[np.abs(x) > 5], 1.5).any()
    if "symmetry" in shape:
        np.testing.assert_allclose(f(-x, 1.5), -f(x, 1.5), atol=1e-15)


def test_training_on_goes_into_new_data_and_keeps_the_old_range():
    first = fitted()
    later = wpgnn.fit(first, record(4.0, 5.0), method=wpgnn.Baseline()).model
    assert later.simulate(record(4.0, 5.0)).rmse < 0.1 * first.simulate(record(4.0, 5.0)).rmse
    assert later.step([1.2], [1.0])[0] != 0.8 * 1.2 + 0.2
    assert later.step([1.2], [9.0])[0] == 0.8 * 1.2 + 0.2 * 9


def test_the_words_name_what_does_not_fade():
    def words(model):
        return guard_in_words(data_of(model))

    rising = LAG | {"learned": {"f": {"monotonic": "increasing"}}, "dynamics": {"x": "0.8*x + 0.2*u + f(x)"}}
    assert words(fitted()).endswith("fades out, and the model is only as good as its physics.")
    assert words(fitted("free")) == words(fitted(inputs=[])) == words(fitted(prior=rising)) == ""
    assert "except that f stays bounded" in words(fitted(prior=rising, states=["x"]))


def test_a_warm_up_finds_the_state_from_a_guess_where_the_guard_has_faded():
    """There the output is the bare state, and a state that is twice the true one fits the first samples."""
    u = np.linspace(1.0, 2.0, 200)
    x = 1 + lfilter([0, 0.02], [1, -0.98], u - 1)
    prior = wpgnn.Prior(**LAG | {"dynamics": {"x": "0.98*x + 0.02*u"}})
    network = wpgnn.Network(neurons=0, states=[], outputs=["y"], beyond="fade")
    train = wpgnn.Record(u, 2 * x, initial_state={"x": 1.0})
    data = data_of(wpgnn.fit(prior, train, network=network, method=wpgnn.Baseline()).model)
    later = bind(wpgnn.Record(u[150:], 2 * x[150:], warmup=10), data.physics)
    assert estimate_initial_state(replace(data, x0=later.x0), later) == pytest.approx([x[150]], rel=1e-3)


def test_a_guarded_model_file_still_gives_its_outputs():
    stored = json.loads((FIXTURES / "model-format-3-guarded.run.json").read_text())
    run = wpgnn.load(FIXTURES / "model-format-3-guarded.json").simulate(stored["u"], initial_state=stored["x0"])
    np.testing.assert_allclose(run.to_frame(), stored["expected"], atol=1e-10)


@pytest.mark.parametrize(("drive", "crosses"), [("u", True), ("sqrt(u)", False)])
def test_the_surrogate_input_crosses_zero_only_where_the_physics_can(drive, crosses):
    prior = physics_of(wpgnn.Prior(**LAG | {"dynamics": {"x": f"0.8*x + 0.2*{drive}"}}))
    problem = Problem.of(prior, record(0.0, 1.0))
    lowest = [min(run.u.min() for run in own.surrogate) for own in (problem, problem.across_zero(wpgnn.Surrogate()))]
    assert (lowest[0] >= 0, lowest[1] < -0.4) == (True, crosses)
