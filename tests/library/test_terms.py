"""Missing terms: the library of effects, their screening, and what the search finds."""

import numpy as np
import pytest

import wpgnn
from benchmarks.planted import CASES, draw
from benchmarks.terms import false_finds, true_finds
from wpgnn.core.records import bind
from wpgnn.discovery.effects import EFFECTS, Place
from wpgnn.discovery.evidence import Errors, compared
from wpgnn.discovery.screening import Screen
from wpgnn.discovery.signals import Isolated
from wpgnn.discovery.sites import Sites, replaced
from wpgnn.discovery.terms import Draft
from wpgnn.discovery.writing import Written
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.prior import physics_of, prior_of

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")


def free(value):
    return {"value": value, "fit": True}


def lag(**changes):
    arguments = {"states": ["x"], "inputs": ["u"], "parameters": {"a": free(0.7), "b": free(0.4)}}
    return wpgnn.Prior(**arguments | {"dynamics": {"x": "a*x + b*u"}, "outputs": {"y": "x"}} | changes)


def log(step, seed, noise=0.01, samples=400, sensor=lambda x: x, low=-1.0):
    rng = np.random.default_rng(seed)
    u, x = np.repeat(rng.uniform(low, 1, samples // 8), 8), np.zeros(samples)
    for k in range(samples - 1):
        x[k + 1] = step(x[k], u[k])
    return wpgnn.Record(u, sensor(x) + noise * rng.normal(size=samples))


def suggested(step, prior=None, training=None, **options):
    return wpgnn.suggest(prior or lag(), log(step, 0, **options), log(step, 1, **options), training=training)


def screen_of(prior, record):
    model = data_of(wpgnn.fit_physics(prior, record).model)
    objective, physics = data_objective(model, [bind(record, model.physics, training=True)]), model.physics
    point = objective.evaluate(objective.vector(model.theta(), [model.x0]))
    effects = {e: Isolated(e, physics.time, physics.dt) for e in EFFECTS if e.time in (None, physics.time)}
    draft, sites = Draft((), {}, (), 1).at(model, [model.x0]), Sites(physics)
    return Screen(sites, effects, draft, objective, point), sites, model


@pytest.mark.parametrize("seed", range(len(CASES)), ids=[f"{i} {case.kind}" for i, case in enumerate(CASES)])
def test_a_planted_effect_is_found_by_name_and_alone(seed):
    found = wpgnn.suggest(*draw(CASES[seed], seed, 0.0)[:3])
    assert [term["kind"] for term in found.terms] == [CASES[seed].kind]


def test_slow_noise_is_not_taken_for_a_term():
    assert false_finds(range(20), 0.95) == 0


@pytest.mark.slow
@pytest.mark.parametrize("colour", [0.0, 0.9])
def test_the_rates_of_false_and_true_finds(colour):
    assert false_finds(range(2000, 2100), colour) <= 5
    assert true_finds(range(2000, 2100), colour)[1] >= 90


def test_the_evidence_has_the_scale_of_chi_squared_in_slow_noise():
    """Fitting one useless slow signal to noise should give a mean evidence of one, however slow the noise is."""
    rng, found, signal = np.random.default_rng(0), [], np.sin(np.arange(1000) / 30)[:, None]
    for _ in range(200):
        noise = np.convolve(rng.normal(size=1100), 0.9 ** np.arange(101), "valid")[:, None]
        fitted = noise - signal * (signal * noise).sum() / (signal**2).sum()
        found.append(compared(Errors(fitted, noise, 0), Errors(noise, noise, 0), robust=False).evidence)
    assert 0.75 < np.mean(found) < 1.35


def test_the_screen_promises_what_least_squares_on_finite_differences_gives():
    record = log(lambda x, u: 0.8 * x + 0.3 * u - 0.05 * x * u, 0)
    screen, _, model = screen_of(lag(), record)

    def run(a, b, x0, c):
        x = [x0]
        for u in record.u[:-1]:
            x.append(a * x[-1] + b * u + c * x[-1] * u)
        return np.array(x)

    at = np.array([*model.fitted_values, *model.x0, 0.0])
    jacobian = np.transpose([(run(*at + step) - run(*at - step)) / 2e-6 for step in 1e-6 * np.eye(4)])
    errors = record.y - run(*at)
    left = [np.linalg.lstsq(columns, errors)[1][0] for columns in (jacobian[:, :3], jacobian)]
    (promised,) = (g for g, own in screen.gains() if own.effect.kind == "product" and own.site.place == Place.STATE)
    assert promised == pytest.approx((left[0] - left[1]) / (errors @ errors), rel=1e-5)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_every_effect_can_be_written_at_every_site_and_spares_the_exact_states(time):
    """The user's names include some that terms would like, and one equation binds more loosely than a sum."""
    rates = {"q": "v", "v": "(force - v_offset*v - q) if q < 9 else 0", "charge": "0.1*u"}
    prior = wpgnn.Prior(
        time=time,
        dt=0.1,
        states=list(rates),
        inputs=["u", "s"],
        parameters={"v_offset": free(0.5), "x": 2.0, "theta": {"value": 0.15, "fit": True, "max": 0.5}},
        definitions={"force": "x*u + delay(s, theta) + delay(s, 2*dt)"},
        dynamics=rates if time == "continuous" else {name: f"{name} + dt*({rate})" for name, rate in rates.items()},
        outputs={"the height [m]": "q + 0.01*charge", "v": "v"},
        initial_state=dict.fromkeys(rates, 0),
    )
    rng = np.random.default_rng(0)
    record = wpgnn.Record(rng.normal(size=(60, 2)), rng.normal(size=(60, 2)))
    screen, sites, model = screen_of(prior, record)
    candidates = {(own.effect, own.site): own for _, own in screen.gains()}
    assert {effect for effect, _ in candidates} == {effect for effect in EFFECTS if effect.time in (None, time)}
    assert {site.name for _, site in candidates} == {
        "v",
        "the height [m]",
        "u",
        "delay(s, theta)",
        "delay(s, 2*dt)",
        "v_offset",
        "x",
    }
    x, u = rng.normal(size=3), rng.normal(size=6)
    for candidate in candidates.values():
        physics = Written(sites, screen.with_term(candidate)).physics()
        for exact in "q", "charge":
            assert physics.written["dynamics"][exact] == model.physics.written["dynamics"][exact]
        if candidate.effect.coefficients:  # They start at zero, where the equations are the user's.
            np.testing.assert_allclose(rates_of(physics, x, u), rates_of(model.physics, x, u, model.fitted_values))


def rates_of(physics, x, u, values=None):
    states, taps, fitted = physics.dynamics.arguments
    values = physics.first_guess() if values is None else values
    named = dict(zip([*states, *sorted(taps), *fitted], [*np.resize(x, len(states)), *u, *values], strict=True))
    return physics.dynamics.graph.evaluate(physics.dynamics.roots[:3] + physics.output_map.roots, named)


def test_names_are_replaced_whole_and_never_within_a_delay():
    text = "u + u2 + max(u, 1e3) + delay( u,2*(dt) ) + delay(u, 1) + u (3)"
    assert replaced(text, {"u": "w", "e3": "no", "delay(u, 2*(dt))": "late"}) == (
        "w + u2 + max(w, 1e3) + late + delay(u, 1) + u (3)"
    )


def test_two_effects_are_written_as_a_person_would_with_their_true_values():
    found = suggested(lambda x, u: 0.8 * x + 0.3 * (u - np.clip(u, -0.3, 0.3)), sensor=lambda x: x - 0.2)
    arguments = physics_of(found.prior).arguments()
    assert arguments["definitions"] == {"u_actual": "u - clip(u, -u_gap, u_gap)"}
    assert (arguments["dynamics"], arguments["outputs"]) == ({"x": "a*x + b*u_actual"}, {"y": "x - y_offset"})
    for name, truth in {"a": 0.8, "b": 0.3, "u_gap": 0.3, "y_offset": 0.2}.items():
        assert abs(found.model.parameters[name] - truth) < 3 * found.model.parameter_std[name] < 0.05 * truth
    assert {(term["kind"], term["equation"]) for term in found.terms} == {("dead zone", "x"), ("offset", "y")}
    assert all(term["validation_without"] > 3 * found.validation[1] for term in found.terms)
    assert "the input u has a dead zone" in str(found)


def test_of_terms_that_fit_alike_the_one_that_grows_least_is_taken_and_the_other_is_told():
    """With three levels of the input, any curve through them fits."""

    def record(seed):
        rng = np.random.default_rng(seed)
        u, x = np.repeat(rng.choice([-1.0, -0.4, 0.4, 1.0], 50), 8), np.zeros(400)
        for k in range(399):
            x[k + 1] = 0.8 * x[k] + 0.3 * u[k] + 0.2 * u[k] ** 3
        return wpgnn.Record(u, x + 0.02 * rng.normal(size=400))

    (term,) = wpgnn.suggest(lag(), record(0), record(1)).terms
    assert term["kind"] == "dead zone"
    assert "x lacks the signed square of u" in term["alike"]


def test_a_constant_that_was_fixed_wrongly_is_fitted():
    found = suggested(
        lambda x, u: 0.8 * x + 0.3 * u, lag(parameters={"a": {"value": 0.7, "fit": False, "max": 0.9}, "b": free(0.4)})
    )
    assert [term["words"] for term in found.terms] == ["a has another value"]
    assert found.prior.parameters["a"] == pytest.approx(0.8, abs=0.005)
    assert physics_of(found.prior).parameters["a"].max == 0.9


def test_a_delay_and_a_lag_are_not_taken_for_one_resonance():
    def record(seed):
        clean = log(lambda x, u: 0.85 * x + 0.3 * u, seed, noise=0.0)
        seen = np.zeros(400)
        for k in range(3, 399):
            seen[k + 1] = 0.7 * seen[k] + 0.3 * clean.y[k - 3]
        return wpgnn.Record(clean.u, seen + 0.02 * np.random.default_rng(seed).normal(size=400), warmup=20)

    assert sorted(term["kind"] for term in wpgnn.suggest(lag(), record(0), record(1)).terms) == ["delay", "lag"]


def test_a_delay_that_was_fixed_wrongly_is_fitted():
    records = [log(lambda x, u: 0.8 * x + 0.3 * u, seed) for seed in (0, 1)]
    early = (wpgnn.Record(own.u[3:], own.y[:-3], warmup=20) for own in records)
    found = wpgnn.suggest(lag(dynamics={"x": "a*x + b*delay(u, 1)"}), *early)
    assert [term["words"] for term in found.terms] == ["u has another delay"]
    assert found.prior.parameters["u_delay"] == pytest.approx(3, abs=0.05)


def test_a_store_starts_empty_if_the_plant_rested_until_the_input_came_on():
    def record(seed):
        own = log(lambda x, u: 0.97 * x + 0.03 * u, seed, low=0.5, noise=0.002)
        return wpgnn.Record(own.u, own.y + 0.5 * own.u)

    prior = lag(dynamics={"x": "x + u"}, outputs={"y": "b*u"}, parameters={"b": free(1)}, initial_state={"x": 0})
    found = wpgnn.suggest(prior, record(0), record(1))
    assert [term["kind"] for term in found.terms] == ["hidden store"]
    assert found.validation[1] < 0.0025


def test_a_state_that_is_guessed_from_an_output_gives_that_output_at_first():
    prior = lag(outputs={"y": "2*x + 1"}, initial_state={"x": {"guess": "y"}})
    model = wpgnn.fit_physics(prior, log(lambda x, u: 0.8 * x + 0.3 * u, 0, sensor=lambda x: 2 * x + 1)).model
    assert model.simulate(wpgnn.Record([0.0, 0.0], [2.0, 1.8])).x[0, 0] == pytest.approx(0.5, abs=1e-3)


def test_a_term_that_would_run_away_beyond_the_data_is_held_there():
    found = suggested(lambda x, u: 0.7 * x + 0.2 * u + 0.08 * x**2, noise=0.002)
    assert [term["words"] for term in found.terms] == ["x lacks the square of x (held beyond the data)"]
    assert found.validation[1] < 0.0025
    assert np.abs(found.model.simulate(np.full(500, 10.0), initial_state=[0]).y).max() < 10


def test_a_term_is_found_where_the_physics_alone_blows_up_on_validation():
    def step(x, u):
        return 1.06 * x - 0.05 * x**3 + 0.1 * u

    prior = lag(parameters={"a": 1.06, "b": 0.1})
    found = wpgnn.suggest(prior, log(step, 0, samples=48, noise=0.001), log(step, 1, samples=4800, noise=0.001))
    assert found.validation[0] == np.inf > found.validation[1]


def test_exact_data_leave_nothing_to_find():
    found = suggested(lambda x, u: 0.8 * x + 0.3 * u, noise=0.0)
    assert (found.terms, found.prior.parameters) == ([], {"a": 0.8, "b": 0.3})
    assert str(found).startswith("No term pays")


def test_spikes_hide_no_term_from_the_robust_loss():
    def spiked(x):
        return x + 0.2 + 50 * (np.arange(len(x)) % 57 == 30)

    found = suggested(lambda x, u: 0.8 * x + 0.3 * u, training=wpgnn.Training(loss="huber"), sensor=spiked)
    assert [term["kind"] for term in found.terms] == ["offset"]


@pytest.mark.parametrize(("cube", "kinds"), [(0.0, []), (0.1, ["power"])])
def test_feedback_around_an_unstable_plant_gives_no_false_term_and_hides_no_true_one(cube, kinds):
    def record(seed):
        rng, x, rows = np.random.default_rng(seed), 0.0, []
        for reference in np.repeat(rng.uniform(-1, 1, 40), 15):
            y = x + 0.005 * rng.normal()
            rows.append((u := 1.2 * (reference - y) + 0.1 * rng.normal(), y))
            x = 1.05 * x - cube * x**3 + 0.3 * u + 0.003 * rng.normal()
        return wpgnn.Record(*np.transpose(rows))

    found = wpgnn.suggest(lag(), record(0), record(1), horizon=5)
    assert [term["kind"] for term in found.terms] == kinds
    assert found.model.parameters["a"] == pytest.approx(1.05, abs=0.01)


def test_the_result_does_not_depend_on_units():
    prior, train, validation, _ = draw(CASES[9], 9, 0.0)
    arguments = physics_of(prior).arguments()
    arguments["parameters"]["b"]["value"] *= 1e-9
    scaled = (wpgnn.Record(own.u * 1e4, own.y * 1e-5, warmup=own.warmup) for own in (train, validation))
    ours, theirs = wpgnn.suggest(wpgnn.Prior(**arguments), *scaled), wpgnn.suggest(prior, train, validation)
    assert [term["text"] for term in ours.terms] == [term["text"] for term in theirs.terms]
    assert ours.validation[1] == pytest.approx(1e-5 * theirs.validation[1], rel=0.01)


def test_a_guess_may_name_an_input():
    prior = lag(initial_state={"x": {"guess": "u"}})
    assert bind(wpgnn.Record([3.0, 1.0]), physics_of(prior)).x0.tolist() == [3.0]
    assert prior_of(physics_of(prior).changed()).states == ("x",)


@pytest.mark.parametrize(
    ("prior", "validation", "message"),
    [
        ({"dynamics": lambda x, u: 0.5 * x + u}, wpgnn.Record([0, 1], [0, 1]), "no PyTorch code"),
        ({}, wpgnn.Record([0, 1]), "validation: no measured output"),
        ({}, ([0, 1], [0, 1]), "validation: pass Record"),
        ({}, wpgnn.Record([0, 1], [np.nan, 1]), "validation: record 1 has no measurement to guess the initial x"),
    ],
)
def test_bad_input_is_named(prior, validation, message):
    if prior:
        pytest.importorskip("torch")
    with pytest.raises(wpgnn.InputError, match=message):
        wpgnn.suggest(lag(**prior), log(lambda x, u: 0.8 * x + u, 0), validation)
