"""Unknown functions within the equations."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import wpgnn
from support.sweeps import ROOT
from wpgnn.core.records import bind
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.training.penalties import penalised
from wpgnn.training.surrogate.inputs import surrogate_records

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
SHAPES = [
    {},
    {"symmetry": "odd"},
    {"symmetry": "even"},
    {"monotonic": "increasing"},
    {"monotonic": "decreasing", "symmetry": "odd"},
]
SHORT = {"training": wpgnn.Training(iterations=15), "surrogate": wpgnn.Surrogate(samples=60)}


def friction(w):
    return 0.5 * np.tanh(w / 0.1) + w


def motor(dynamics="K*u - f(w)", output="w", learned=None, **more):
    return wpgnn.Prior(
        time="continuous",
        dt=0.1,
        states=["w"],
        inputs=["u"],
        dynamics={"w": dynamics},
        outputs={"y": output},
        learned={"f": {"symmetry": "odd"}} if learned is None else learned,
        **{"parameters": {"K": {"value": 1, "fit": True}}} | more,
    )


@pytest.fixture(scope="module")
def log():
    rng, w = np.random.default_rng(0), [0.0]
    u = np.repeat(rng.uniform(-1, 1, 20), 20)
    for now in u[:-1]:
        w.append(solve_ivp(lambda t, w, u=now: 2 * u - friction(w), (0, 0.1), w[-1:], rtol=1e-7).y[0, -1])
    return wpgnn.Record(u, w + 0.02 * rng.normal(size=len(u)))


def curve_error(model, truth, factor=1.0):
    w = np.linspace(*model.info["learned"]["f"][0], 200)
    return np.sqrt(np.mean((model.learned["f"](w) / factor - truth(w)) ** 2))


@pytest.mark.parametrize("method", [wpgnn.Baseline(), wpgnn.PGNN(gamma=1e-6), wpgnn.WPGNN(gamma_x=1e-6)], ids=str)
@pytest.mark.parametrize("horizon", [None, 5])
def test_the_curve_and_the_parameter_beside_it_are_found(log, method, horizon):
    model = wpgnn.fit(motor(), log, method=method, horizon=horizon).model
    assert curve_error(model, friction) < 0.04
    assert model.parameters["K"] == pytest.approx(2, rel=0.03)
    assert not data_of(model).state_network.targets and not model.findings


def test_wpgnn_does_not_bend_a_monotonic_curve_back_to_zero(log):
    model = wpgnn.fit(motor(learned={"f": {"monotonic": "increasing", "symmetry": "odd"}}), log).model
    assert curve_error(model, friction) < 0.06


def test_wpgnn_takes_a_curve_to_zero_beyond_its_own_data(log):
    prior, far = motor("2*u - w - f(w)", parameters={}), wpgnn.Surrogate(range={"u": (-5, 5)})
    free, held = (wpgnn.fit(prior, log, method=m, surrogate=far).model for m in (wpgnn.Baseline(), wpgnn.WPGNN()))
    assert abs(held.learned["f"](6.0)) < 0.03 < 0.3 < abs(free.learned["f"](6.0))
    assert held.learned["f"](0.7) == pytest.approx(0.5, abs=0.05)


def test_the_units_of_the_function_and_of_its_argument_do_not_matter(log):
    model = wpgnn.fit(motor("K*u - 1e6*f(w)"), log, method=wpgnn.Baseline()).model
    assert curve_error(model, friction, 1e-6) < 0.04
    model = wpgnn.fit(motor("K*u - f(1e5*w + 3e7)", learned={"f": {}}), log, method=wpgnn.Baseline()).model
    assert curve_error(model, lambda a: friction((a - 3e7) / 1e5)) < 0.04


def test_an_untrained_model_and_the_physics_alone_have_it_at_zero(log):
    prior, plain = motor("K*u - w*exp(f(w))"), motor("K*u - w", learned={})
    untrained, reference = (wpgnn.fit(p, log, training=wpgnn.Training(iterations=0)).model for p in (prior, plain))
    np.testing.assert_array_equal(untrained.simulate(log).y, reference.simulate(log).y)
    alone = wpgnn.fit_physics(prior, log).model
    assert alone.parameters == wpgnn.fit_physics(plain, log).model.parameters
    assert alone.learned["f"](np.ones((2, 3))).tolist() == [[0.0] * 3] * 2


def with_random_weights(model, seed=0):
    data, rng = data_of(model), np.random.default_rng(seed)
    curves = [
        own.with_flat(np.clip(own.flat() + 0.3 * rng.normal(size=own.size), *(end.flat() for end in own.bounds())))
        for own in data.curves
    ]
    return wpgnn.Model(replace(data, curves=tuple(curves)))


@pytest.mark.parametrize("shape", SHAPES[1:], ids=str)
@pytest.mark.parametrize("arguments", ["w", "w + 0.3, u, w*u"])
def test_symmetry_and_monotonicity_hold_everywhere(log, shape, arguments):
    """Also where the data want another shape, and after a PyTorch loop that knows no bounds."""
    torch = pytest.importorskip("torch")
    trained = wpgnn.fit(motor(f"K*u - w + 0.5 - f({arguments})", learned={"f": shape}), log, **SHORT).model
    module, rng = trained.to_torch(), np.random.default_rng(1)
    for weights in module.learned.parameters():
        weights.data += torch.tensor(rng.normal(size=weights.shape))
    a = np.sort(rng.standard_cauchy(500))[:, None]
    others = rng.standard_cauchy((arguments.count(","), 1, 20))
    for f in trained.learned["f"], module.to_model().learned["f"]:
        if "symmetry" in shape:
            np.testing.assert_array_equal(f(-a, *others), {"odd": -1, "even": 1}[shape["symmetry"]] * f(a, *others))
        if "monotonic" in shape:
            rises = np.diff(f(a, *others), axis=0) * {"increasing": 1, "decreasing": -1}[shape["monotonic"]]
            assert rises.min() >= 0


def tangled(log, shape):
    prior = motor(
        "K*delay(u, 0.15) - w - f(w, u) + 0.5*f(g(w), 0)", "w*exp(g(u - K))", {"f": shape, "g": {}}, substeps=2
    )
    network = wpgnn.Network(neurons=2, states=["w"])
    return with_random_weights(wpgnn.fit(prior, log, network=network, **SHORT).model)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(
    "method", [wpgnn.PGNN(gamma=0.1), wpgnn.WPGNN(gamma_x=0.1, gamma_y=0.3)], ids=["pgnn", "wpgnn"]
)
def test_the_cost_and_its_gradient_are_those_of_autograd(log, shape, method):
    pytest.importorskip("torch")
    model, u_bar = tangled(log, shape), 2 * log.u[100:130]
    data = data_of(model)
    series = bind(wpgnn.Record(log.u[:45], log.y[:45], initial_state={"w": data.x0[0]}), data.physics)
    runs = surrogate_records(u_bar, data.without_networks(), [series])
    objective = penalised(data_objective(data, [series]), method, runs, "auto")
    cost, gradient, *_ = objective.linearize(objective.evaluate(data.theta()))
    module = model.to_torch()
    value = module.cost(series.u, series.y, method=method, surrogate=u_bar)
    value.backward()
    curves = [w.grad.ravel() for w in module.learned.parameters() if w.numel()]
    assert cost == pytest.approx(value.item(), rel=1e-10)
    np.testing.assert_allclose(2 * gradient[: data.free], np.concatenate([module.physical.grad, *curves]), 1e-7, 1e-10)


def test_linearize_matches_finite_differences(log):
    model = tangled(log, SHAPES[1])
    point = np.append(model.simulate(log).x[30], 0.3)

    def step(z):
        return np.concatenate(model.step(z[:-1], z[-1:]))

    changes = np.transpose([(step(point + h) - step(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))])
    a, b, c, d = model.linearize(point[:-1], point[-1:])
    np.testing.assert_allclose(np.block([[a, b], [c, d]]), changes, atol=1e-7)


@pytest.mark.parametrize("format", ["json", "python", "c", "onnx", "torch", "casadi", "matlab", "fmu"])
def test_every_export_has_it(log, format, tmp_path):
    if not shutil.which({"c": "gcc", "fmu": "gcc", "matlab": "octave"}.get(format, "env")):
        pytest.skip("its runtime is missing")
    exported = tangled(log, SHAPES[1]).export(format, tmp_path, estimator=format in ("python", "c", "casadi", "matlab"))
    assert exported.checked, exported.message
    assert "## Learned: g(argument 1), over the range of the data" in (tmp_path / "model_card.md").read_text("utf-8")


def test_a_learned_flux_keeps_the_total():
    a = solve_ivp(lambda t, a: -0.4 * a / (1 + a), (0, 30), [3.0], t_eval=np.arange(0, 30, 0.5), rtol=1e-8).y[0]
    prior = wpgnn.Prior(
        time="continuous",
        dt=0.5,
        states=["A", "B"],
        learned={"flux": {}},
        dynamics={"A": "-flux(A)", "B": "flux(A)"},
        outputs={"a": "A", "b": "B"},
    )
    y = np.column_stack([a, 3 - a]) + 0.01 * np.random.default_rng(0).normal(size=(60, 2))
    model = wpgnn.fit(prior, wpgnn.Record(None, y), method=wpgnn.Baseline()).model
    assert model.learned["flux"]([1.0, 2.0]) == pytest.approx([0.4 / 2, 0.8 / 3], rel=0.05)
    np.testing.assert_allclose(model.simulate(500, initial_state=[2, 1]).x.sum(axis=1), 3, rtol=1e-14)


def test_noise_alone_leaves_it_near_zero(log):
    exact = motor("2*u - w - 0.5*tanh(w/0.1) - f(w)", learned={"f": {}}, parameters={})
    assert curve_error(wpgnn.fit(exact, log, method=wpgnn.Baseline()).model, np.zeros_like) < 0.02


def test_a_parameter_whose_work_the_curve_can_do_is_held(log):
    parameters = {"K": {"value": 1, "fit": True}, "c": {"value": 1, "fit": True}}
    prior = motor("K*u - c*w - f(w)", parameters=parameters)
    with pytest.warns(wpgnn.WpgnnWarning.of("learned-confounded"), match="cannot tell f from c"):
        model = wpgnn.fit(prior, log, method=wpgnn.Baseline()).model
    c = wpgnn.fit_physics(prior, log).model.parameters["c"]
    assert model.parameters == {"K": pytest.approx(2, rel=0.03), "c": c}
    assert curve_error(model, lambda w: friction(w) - c * w) < 0.04

    monotonic = motor("K*u - c*w - f(w)", learned={"f": {"monotonic": "increasing"}}, parameters=parameters)
    with pytest.warns(wpgnn.WpgnnWarning.of("learned-confounded"), match="hardly tell f from c"):
        wpgnn.fit(monotonic, log, method=wpgnn.Baseline())


def test_a_product_of_two_says_that_it_cannot_start(log):
    model = wpgnn.fit(motor("K*u - w - f(w)*g(u)", learned={"f": {}, "g": {}}), log, **SHORT).model
    assert [finding.key for finding in model.findings] == ["prior.learned.f", "prior.learned.g"]


def test_training_goes_on_from_a_model(log):
    first = wpgnn.fit(motor(), log, method=wpgnn.Baseline(), training=wpgnn.Training(iterations=6)).model
    assert curve_error(wpgnn.fit(first, log, method=wpgnn.Baseline()).model, friction) < 0.04


@pytest.mark.parametrize(
    ("dynamics", "learned", "message"),
    [
        ("u - w", {"f": {}}, "learned.f: no equation depends on it"),
        ("f(w) + f(w, u)", {"f": {}}, r"dynamics.w: .*2 argument\(s\) here, and 1"),
        ("f(w, w, w, u)", {"f": {}}, "1 to 3 arguments, not 4"),
        ("f()", {"f": {}}, "one or more"),
        ("u/(w + log(f(w)))", {"f": {}}, r"log\(0\) has no finite value"),
        ("f(w)", {"f": {"symmetry": "od"}}, "learned.f.symmetry: .*did you mean 'odd'"),
        ("f(w)", {"f": {"monotone": "increasing"}}, "did you mean 'monotonic'"),
        ("f(w)", {"f": {"symmetry": "even", "monotonic": "increasing"}}, "only a constant"),
        ("f(w)", {"f": "odd"}, "such as {symmetry: odd}"),
        ("f(w)", ["f"], "expected a mapping"),
        ("valve(w)", {"valve": {}}, "a table or another"),
    ],
)
def test_a_mistake_is_named(dynamics, learned, message):
    with pytest.raises(wpgnn.InputError, match=message):
        motor(dynamics, learned=learned, tables={"valve": {"x": [0, 1], "y": [0, 1]}})


def test_a_stored_model_opens_and_a_damaged_one_does_not(tmp_path):
    path = ROOT / "tests/fixtures/model-format-3-learned.json"
    stored = json.loads(path.read_text("utf-8"))
    own, w = {key: np.array(value) for key, value in stored["curves"]["f"].items()}, np.linspace(-3, 3, 7)
    z = (w / own["width"])[:, None] * own["V"].T
    expected = own["scale"] * (np.tanh(own["b"] + z) - np.tanh(own["b"] - z)) @ own["W"]
    np.testing.assert_allclose(wpgnn.load(path).learned["f"](w), expected, atol=1e-13)
    for change in {"W": [-1.0] * 6}, {"b": [0.0]}, {"width": [0.0]}:
        (tmp_path / "model.json").write_text(json.dumps(stored | {"curves": {"f": stored["curves"]["f"] | change}}))
        with pytest.raises(wpgnn.InputError, match="damaged"):
            wpgnn.load(tmp_path / "model.json")


def test_it_is_found_where_the_physics_alone_is_bent_or_does_not_move():
    """Without its spring a mass looks overdamped, and without its valve nothing drives a lag."""
    u = np.repeat(np.random.default_rng(0).uniform(-2, 2, 30), 15)
    q, v, x, rows = 0.0, 0.0, 0.0, []
    for now in u:
        rows.append((q, x))
        q, v, x = q + 0.1 * v, v + 0.1 * (now - 0.8 * v - q - q**3), x + 0.1 * (np.tanh(now) - x)
    y = rows + 0.01 * np.random.default_rng(1).normal(size=(len(u), 2))
    plants = [
        ({"q": "q + 0.1*v", "v": "v + 0.1*(u - c*v - f(q))"}, 0.8, lambda q: q + q**3),
        ({"q": "q + 0.1*(f(u) - c*q)"}, 1.0, np.tanh),
    ]
    for (dynamics, c, truth), measured in zip(plants, y.T, strict=True):
        prior = wpgnn.Prior(
            states=list(dynamics),
            inputs=["u"],
            parameters={"c": {"value": 2, "fit": True}},
            learned={"f": {}},
            dynamics=dynamics,
            outputs={"y": "q"},
        )
        model = wpgnn.fit(prior, wpgnn.Record(u, measured), method=wpgnn.Baseline()).model
        assert curve_error(model, truth) < 0.05
        assert abs(model.parameters["c"] - c) < 4 * model.parameter_std["c"] < 0.1
        assert not model.findings


def test_a_factor_before_the_curve_is_held(log):
    prior = motor("(K*u - f(w))/J", parameters={name: {"value": 1, "fit": True} for name in "KJ"})
    model = wpgnn.fit(prior, log, method=wpgnn.Baseline()).model
    (finding,) = model.findings
    assert "was held" in finding.text
    assert model.parameters["K"] / model.parameters["J"] == pytest.approx(2, rel=0.03)
    assert curve_error(model, friction, model.parameters["J"]) < 0.04


def test_the_wrong_direction_is_noticed(log):
    prior = motor("2*u - w - f(w)", learned={"f": {"monotonic": "decreasing"}}, parameters={})
    assert [f.key for f in wpgnn.fit(prior, log, method=wpgnn.Baseline()).model.findings] == [
        "prior.learned.f.monotonic"
    ]


def test_an_argument_without_a_value_is_refused_unless_its_branch_is_not_taken(log):
    with pytest.raises(wpgnn.InputError, match=r"learned\.f: an argument has no finite value in"):
        wpgnn.fit(motor("K*u - w - f(log(u))"), log, **SHORT)
    assert wpgnn.fit(motor("K*u - w - where(u > 0, f(log(u)), 0)"), log, **SHORT).model.learned["f"](-1.0) != 0


@pytest.mark.parametrize("name", ["θ", "_a__b_"])
def test_any_name_reaches_casadi(log, name, tmp_path):
    model = wpgnn.fit(motor(f"K*u - {name}(w)", learned={name: {}}), log, **SHORT).model
    assert model.export("casadi", tmp_path, estimator=True).checked
