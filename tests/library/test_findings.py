"""Every finding is raised, stored and shown."""

import pickle
import re
import warnings

import numpy as np
import pytest

import wpgnn
from support.sweeps import ROOT
from wpgnn.export.card import describe
from wpgnn.findings import CODES
from wpgnn.model import data_of


def lag(a=0.5, b=1.0):
    parameters = {"a": {"value": a, "fit": True}, "b": {"value": b, "fit": True}}
    return wpgnn.Prior(
        states=["x"], inputs=["u"], parameters=parameters, dynamics={"x": "a*x + b*u"}, outputs={"y": "x"}
    )


def closed_loop():
    rng, x, u, y = np.random.default_rng(0), 0.0, [], []
    for setpoint in np.repeat(rng.uniform(-1, 1, 50), 10):
        y.append(x + 0.01 * rng.normal())
        u.append(setpoint - 2 * y[-1])
        x = 1.1 * x + 0.2 * u[-1] + 0.005 * rng.normal()
    return wpgnn.Record(u, y)


def raised(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = action()
    assert all(warning.filename == __file__ for warning in caught)
    return result, tuple(warning.message.finding for warning in caught)


@pytest.fixture(scope="module")
def drifted():
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 60), 5)
    y = np.convolve(u, 0.3 * 0.8 ** np.arange(40))[: len(u)]
    record, network = wpgnn.Record(u, np.tanh(3 * y) + y**2), wpgnn.Network(outputs=["y"], neurons=4)
    result, found = raised(lambda: wpgnn.fit(lag(), record, network=network, method=wpgnn.Baseline()))
    return result.model, found, record


def test_an_unstable_plant_is_named_in_python_in_the_file_and_on_the_card(tmp_path):
    result, found = raised(lambda: wpgnn.fit(lag(1.2, 0.1), closed_loop(), network=wpgnn.Network(neurons=2)))
    result.model.save(tmp_path / "model.json")
    model = wpgnn.load(tmp_path / "model.json")
    assert (found[0].code, found[0].key) == ("unstable-physics", "horizon")
    assert model.findings == found
    assert model.info["warnings"] == [finding.text for finding in found]
    assert "parameters that are fitted to one mean nothing" in describe(data_of(model))


def test_the_finding_on_a_free_run_hides_no_other():
    prior = lag(1.2, -0.1)
    _, found = raised(lambda: wpgnn.fit_physics(prior, closed_loop()))
    assert found[0].code == "unstable-physics"
    assert found[1].code.startswith("parameter-")


def test_drift_is_raised_as_well_as_stored(drifted):
    model, found, _ = drifted
    assert {"parameter-drift", "state-drift"} & {finding.code for finding in found}
    assert model.findings == found


def test_a_model_that_is_trained_on_measures_drift_from_the_physics_alone(drifted):
    model, _, record = drifted
    alone, _ = raised(lambda: wpgnn.fit_physics(lag(), record))
    module = model.to_torch()
    module.physical.data[1] = 7.0
    moved, _ = raised(module.to_model)
    result, _ = raised(lambda: wpgnn.fit(moved, record, training=wpgnn.Training(iterations=0)))
    (drift,) = (finding for finding in result.model.findings if finding.code == "parameter-drift")
    assert f"b from {alone.model.parameters['b']:.4g} to 7" in drift.text


def test_one_kind_can_be_filtered_and_travels_between_processes():
    unstable = wpgnn.WpgnnWarning.of("unstable-physics")
    with warnings.catch_warnings(action="ignore"), pytest.raises(unstable) as caught:
        warnings.simplefilter("error", unstable)
        wpgnn.fit_physics(lag(1.2, 0.1), closed_loop())
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.finding, str(copy)) == (unstable, caught.value.finding, caught.value.finding.text)
    assert isinstance(copy, UserWarning) and not isinstance(copy, wpgnn.WpgnnWarning.of("spikes"))


def test_the_manual_lists_exactly_the_codes_that_the_source_uses():
    source = "".join(path.read_text("utf-8") for top in ("wpgnn", "pipeline") for path in (ROOT / top).rglob("*.py"))
    first_cells = re.findall(r"(?m)^\| `([a-z`, -]+)` \|", (ROOT / "docs/findings.md").read_text("utf-8"))
    listed = {code for cell in first_cells for code in cell.split("`, `")}
    assert listed == set(CODES)
    with pytest.raises(wpgnn.InputError, match="did you mean 'spikes'"):
        wpgnn.WpgnnWarning.of("spike")
    assert set(re.findall(r'Finding\(\s*"([a-z-]+)"', source)) <= listed
    assert [code for code in listed if f'"{code}"' not in source] == []


def two_sensors(unit):
    """The physics has no parameter that could make up for the first output's unit."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 60), 5)
    x = np.convolve(u, np.append(0, 0.3 * 0.7 ** np.arange(40)))[: len(u)]
    y = (np.column_stack([x, x]) + 0.01 * rng.normal(size=(len(u), 2))) * [unit, 1000]
    prior = wpgnn.Prior(
        states=["x"],
        inputs=["u"],
        parameters={"a": {"value": 0.5, "fit": True}},
        dynamics={"x": "a*x + 0.3*u"},
        outputs={"angle": "x", "rpm": "1000*x"},
    )
    return prior, wpgnn.Record(u, y)


@pytest.mark.parametrize(("unit", "codes"), [(1, []), (180 / np.pi, ["output-not-followed"])])
def test_an_output_in_the_wrong_unit_is_named(unit, codes):
    _, found = raised(lambda: wpgnn.fit_physics(*two_sensors(unit)))
    assert [finding.code for finding in found if "angle no better" in finding.text] == codes


def test_terms_do_not_hide_a_wrong_unit_and_each_output_has_its_own_error():
    prior, record = two_sensors(180 / np.pi)
    suggestion, found = raised(lambda: wpgnn.suggest(prior, record, record))
    assert "output-not-followed" in [finding.code for finding in found]
    before, after = np.transpose(list(suggestion.by_output.values()))
    np.testing.assert_allclose([np.hypot(*before), np.hypot(*after)], suggestion.validation)
    assert f"angle goes from {before[0]:.3g} to {after[0]:.3g}" in str(suggestion)
