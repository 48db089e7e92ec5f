"""What a sweep judges its models on, and what it says of them."""

import warnings

import numpy as np
import pytest

import wpgnn
import wpgnn_pipeline
from support.features import draw
from wpgnn_pipeline.report.verdict import verdict
from wpgnn_pipeline.results.standings import Standings
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study
from wpgnn_pipeline.worker.scoring import fit_and_score

PRIOR = {"states": ["x"], "inputs": ["u"], "dynamics": {"x": "0.8*x + 0.2*u"}, "outputs": {"y": "x"}}


@pytest.mark.parametrize("horizon", [None, 5])
@pytest.mark.parametrize("surrogate", [{"samples": 200}, [wpgnn.Record(np.linspace(-2, 2, 200))]])
def test_the_departure_is_measured_on_another_surrogate_input_of_the_same_range(horizon, surrogate):
    plan = read_plan(draw(0).sweep() | {"horizon": horizon, "regularization": surrogate})
    assignment = read_study(plan).assignments()["search"]
    (loss,), trained_on = assignment.probes, assignment.problem.surrogate[0].u
    probed = assignment.probes[loss][0][0].u
    assert np.abs(probed[:200] - trained_on).mean() > 0.1
    assert (probed.min(), probed.max()) == pytest.approx((trained_on.min(), trained_on.max()), abs=0.1)


def test_spikes_in_training_do_not_change_an_outputs_weight_in_the_score():
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 40), 5)
    y = np.convolve(u, 0.2 * 0.8 ** np.arange(50))[:200]
    data = {"train": wpgnn.Record(u, np.where(np.arange(200) % 70 == 33, -127, y)), "validation": wpgnn.Record(u, y)}
    assignment = read_study(read_plan({"name": "s", "prior": PRIOR, "data": data})).assignments()["search"]
    assert assignment.output_size == pytest.approx(y.std(), rel=0.02)


def test_physics_with_a_score_of_exactly_zero_wins(out):
    record = {"signals": {"u": "sin(0.2*k)"}, "samples": 100}
    data = {"train": record, "validation": record | {"samples": 120}}
    keys = {"name": "exact", "prior": PRIOR | {"initial_state": {"x": 0}}, "system": {}, "data": data, "seeds": 2}
    results = wpgnn_pipeline.sweep(keys | {"methods": {"baseline": {}}}, out=out, workers=0, quiet=True)
    assert results.summary["prior"]["score"] == 0
    assert "does not beat the physics alone on validation (0 against 0" in verdict(Standings(results.folder))[0]


def test_a_finding_on_a_file_is_raised_and_stands_in_the_summary_the_report_and_every_card(out):
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 40), 5)
    y = np.where(np.arange(200) % 70 == 33, -127, np.convolve(u, 0.2 * 0.8 ** np.arange(50))[:200])
    np.savetxt(log := out.parent / "log.csv", np.column_stack([u, y]), delimiter=",", header="u,y", comments="")
    keys = {"name": "coded", "prior": PRIOR, "data": {"train": {"file": str(log)}, "validation": {"tail": 0.25}}}
    keys |= {"methods": {"baseline": {}}, "seeds": 1, "training": {"iterations": 5}}
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = wpgnn_pipeline.sweep(keys, out=out, workers=0, quiet=True)
    found = [warning.message.finding for warning in caught if isinstance(warning.message, wpgnn.WpgnnWarning)]
    assert list(map(vars, found)) == results.summary["findings"]
    assert (found[0].code, results.summary["warnings"][0]) == ("output-error-code", found[0].text)
    assert "(output-error-code)" in (results.folder / "report.html").read_text("utf-8")
    assert found[0] in wpgnn.load(results.folder / "best/model.json").findings
    for label in "baseline", "physics":
        results.model(label).export("json", out / label)
        assert "jumps to exactly -127" in (out / label / "model_card.md").read_text("utf-8")


@pytest.mark.parametrize(("neurons", "weights"), [(0, 3), (5, 23)])
def test_a_fit_knows_the_number_of_its_weights(neurons, weights):
    """Each neuron has two inputs, a bias and an output, beside a linear term with a constant."""
    record = wpgnn.Record(np.ones(9), 0.8 ** np.arange(9))
    plan = read_plan({"name": "s", "prior": PRIOR, "data": {"train": record, "validation": record}})
    settings = {"method": "baseline", "network.neurons": neurons, "training.iterations": 0}
    assert fit_and_score(read_study(plan).assignments()["search"], settings, 0, None).weights == weights
