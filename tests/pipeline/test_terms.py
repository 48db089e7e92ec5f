"""`wpgnn suggest`, and `search.terms`."""

import json
import shutil
import sqlite3

import numpy as np
import pytest

import wpgnn as library
import wpgnn_pipeline
from support.sweeps import finished_fits, mlflow_runs, outcome, query, summary, wpgnn
from wpgnn.discovery.problem import TermProblem
from wpgnn.export import card
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
TEXT = """\
# A motor.
name: motor
prior:
  time: continuous
  dt: 0.1  # seconds
  states: [w]
  inputs: [u]
  parameters: {K: {value: 1.5, fit: true}, tau: {value: 1, fit: true, min: 0.1}}
  dynamics:
    w: (K*u - w)/tau  # no dead zone
  outputs: {y: w}
system:
  states: [w, u_actual]
  parameters: {K: 2}
  dynamics: {w: "(K*(u - clip(u, -0.4, 0.4)) - w)/tau", u_actual: (w - u_actual)/0.4}
  outputs: {y: u_actual}  # a name that a term would like
data:
  train: &record {signals: {u: "sin(0.05*k) + sin(0.31*k)*cos(0.011*k)"}, samples: 400, snr_db: 35}
  validation: {<<: *record, warmup: 20}
  test: {<<: *record, warmup: 20}
  final: *record
regularization: {signals: {u: 2*sin(0.1*k)}, samples: 100}
search: {terms: auto}
methods: {wpgnn: {network.neurons: 2, training.iterations: 10}}
seeds: 2
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "motor.yaml").write_text(TEXT)
    return tmp_path / "motor.yaml"


@pytest.fixture(scope="module")
def done(tmp_path_factory, empty_store):
    home = tmp_path_factory.mktemp("terms")
    shutil.copytree(empty_store, home / "runs")
    (home / "motor.yaml").write_text(TEXT)
    return home / "runs/motor", wpgnn("sweep", "motor.yaml", "--workers", 0, cwd=home).stdout


def sweep(file, out, workers=0, **overrides):
    return wpgnn_pipeline.sweep(file, out=out, overrides=overrides, workers=workers, quiet=True)


def test_the_new_file_has_the_terms_the_comments_and_the_same_data(file, done):
    new = file.parent / "elsewhere/new.yaml"
    found = json.loads(wpgnn("suggest", file, "--to", new, "--json", "--set", "seeds=7").stdout)
    assert sorted(term["kind"] for term in found["terms"]) == ["dead zone", "lag"]
    assert found["terms"] == summary(done[0])["terms"]["found"]
    text = new.read_text(encoding="utf-8")
    assert all(
        line in text for line in ("# A motor.", "  dt: 0.1  # seconds", "# no dead zone", "seeds: 7", "  root: ..")
    )
    before, after = (read_study(read_plan(path)) for path in (file, new))
    np.testing.assert_array_equal(after.series("test")[0].y, before.series("test")[0].y)
    checked = json.loads(wpgnn("check", new, "--json").stdout)["prior"]
    assert checked["rmse"]["validation"] == pytest.approx(found["validation"]["after"], rel=1e-3)
    assert checked["parameters"] == pytest.approx(
        {name: after.prior.nominal[name] for name in after.prior.fitted}, 1e-3
    )
    assert "No term pays" in wpgnn("suggest", new).stdout


def test_no_file_is_overwritten_unasked(file):
    refused = wpgnn("suggest", file, "--to", file, status=2)
    assert ("dead zone" in refused.stdout, "--force" in refused.stderr, file.read_text()) == (True, True, TEXT)


def test_the_networks_complete_the_physics_with_its_terms(done):
    found, model = summary(done[0]), library.load(done[0] / "best/model.json")
    assert found["terms"]["rmse"].keys() == found["prior"]["rmse"].keys() == found["terms"]["final"]["rmse"].keys()
    assert found["terms"]["rmse"]["test_noise_free"] < 0.05 * found["prior"]["rmse"]["test_noise_free"]
    assert list(found["prior"]["parameters"]) == ["K", "tau"]
    assert model.parameters["u_gap"] == pytest.approx(0.4, abs=0.02)
    assert "the input u has a dead zone" in card.describe(wpgnn_pipeline.Results(done[0])._standings.model())


def test_the_terms_show_everywhere(done):
    folder, shown = done
    (run,) = (run for run in mlflow_runs(folder.parent, "motor")[1] if run.data.tags["wpgnn.kind"] == "summary")
    for text in shown, (folder / "report.html").read_text(encoding="utf-8"), run.data.tags["wpgnn.terms"]:
        assert "the input u has a dead zone" in text
    assert run.data.metrics["terms/rmse_test"] == summary(folder)["terms"]["rmse"]["test"]
    assert list(wpgnn_pipeline.Results(folder).table.index)[:3] == ["physics alone", "terms", "linear"]


@pytest.mark.slow
def test_each_model_without_a_network_has_the_error_of_its_row(done, tmp_path):
    record = read_study(read_plan(done[0].parent.parent / "motor.yaml")).series("test")[0]
    start = {} if record.estimated else {"w": record.x0[0]}
    for label, row in ("terms", "terms"), ("physics", "prior"):
        wpgnn("export", done[0], "--format", "json", "--to", tmp_path / label, "--label", label)
        model = library.load(tmp_path / label / "model.json")
        run = model.simulate(library.Record(record.u, record.y, initial_state=start, warmup=20))
        assert run.rmse == pytest.approx(summary(done[0])[row]["final"]["rmse"]["test"], rel=1e-9)


@pytest.mark.slow
def test_an_interrupted_search_repeats_no_step(done, file, out, monkeypatch):
    folder, steps, work = shutil.copytree(done[0], out / "motor"), [], TermProblem.work
    (total,) = query(folder / "ledger.db", "SELECT count(*) FROM fits WHERE status = 'step'")[0]
    with sqlite3.connect(folder / "ledger.db") as db:
        db.execute("DELETE FROM fits WHERE rowid > 12")
    db.close()
    monkeypatch.setattr(TermProblem, "work", lambda self, task: steps.append(task) or work(self, task))
    sweep(file, out)
    assert len(steps) == total - 12
    assert outcome(folder) == outcome(done[0])


@pytest.mark.slow
def test_ray_gives_the_same_bits(done, file, out):
    assert outcome(sweep(file, out, workers=2).folder) == outcome(done[0])


@pytest.mark.slow
def test_fits_with_and_without_terms_are_kept_apart(done, file, out):
    folder = shutil.copytree(done[0], out / "motor")
    results = sweep(file, out, **{"search.terms": "off"})
    assert ("terms" in results.summary, results.model().prior.states) == (False, ("w",))
    with pytest.raises(library.InputError, match="has not sought any terms"):
        results.model("terms")
    fits = finished_fits(folder)
    assert sweep(file, out).summary["best"] == summary(done[0])["best"]
    assert finished_fits(folder) == fits


@pytest.mark.slow
def test_a_search_that_fails_leaves_the_users_physics_to_the_networks(file, out, monkeypatch):
    monkeypatch.setattr(TermProblem, "work", lambda self, task: 1 / 0)
    with pytest.warns(library.WpgnnWarning.of("terms-failed"), match="ZeroDivisionError"):
        results = sweep(file, out)
    assert ("terms" in results.summary, results.model().prior.states) == (False, ("w",))


@pytest.mark.parametrize(
    ("search", "learned", "seeks"),
    [
        ({}, None, False),
        ({"structure": "auto"}, None, True),
        ({"structure": "auto", "terms": False}, None, False),
        ({"structure": "auto"}, {"f": {}}, False),
        ({"terms": "auto"}, {"f": {}}, True),
    ],
)
def test_when_terms_are_sought(file, search, learned, seeks):
    assert read_plan(file, [("search", search), ("prior.learned", learned)]).seeks_terms == seeks
