"""One small sweep on real Ray, and all that is done with it afterwards."""

import json
import math
import os
import shutil
import statistics
import subprocess
import sys

import numpy as np
import optuna
import pandas as pd
import pytest

import wpgnn as library
import wpgnn_pipeline
from support.plants import paper_outputs
from support.sweeps import ROOT, finished_fits, mlflow_runs, outcome, small, summary, wpgnn, written
from wpgnn.model import data_of

FINAL = {"signals": {"u": "1.05*sin(0.15*k) - 0.2"}, "samples": 250, "snr_db": 40}
SWEEP = small(data=small()["data"] | {"final": FINAL})


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    home = tmp_path_factory.mktemp("é a")
    (home / "pipeline.py").write_text("raise SystemExit('the user has a pipeline.py')")
    run = wpgnn("sweep", written(home, SWEEP), cwd=home)
    return home / "runs/small", run


def test_the_terminal_shows_the_table_and_no_chatter(done):
    assert done[1].stderr == ""
    for text in ("16/16 fits", "physics alone", "wpgnn, final", "±", "wpgnn export runs/small"):
        assert text in done[1].stdout


def test_summary_and_fits_agree(done):
    found, fits = summary(done[0]), pd.read_csv(done[0] / "fits.csv")
    search = fits[fits.stage == "search"]
    label, trial = search.groupby(["label", "trial"]).rmse_validation.mean().idxmin()
    final = fits[(fits.stage == "final") & (fits.label == label)]
    assert (found["best"]["label"], found["best"]["trial"]) == (label, trial)
    assert found["best"]["rmse"]["test"] == pytest.approx(final.set_index("seed").rmse_test[found["best"]["seed"]])
    values = search[(search.label == label) & (search.trial == trial)].rmse_test.tolist()
    expected = {"mean": statistics.mean(values), "std": np.std(values, ddof=1), "median": statistics.median(values)}
    assert found["methods"][label]["rmse"]["test"].pop("values") == pytest.approx(values)
    assert found["methods"][label]["rmse"]["test"] == pytest.approx(expected)
    assert {"test/0/y", "test_noise_free"} <= found["methods"][label]["final"]["rmse"].keys()
    assert found["prior"]["rmse"]["train"] == pytest.approx(0.435, abs=0.005)


def test_the_best_model_has_the_error_that_was_reported(done):
    k, found = np.arange(500), summary(done[0])
    u = np.sin(0.01 * k + 0.5) + np.sin(0.02 * k - 0.1) - 2 * np.sin(0.03 * k + 0.2)
    error = library.load(done[0] / "best/model.json").simulate(u).y[:, 0] - paper_outputs(u)
    reported = found["methods"][found["best"]["label"]]["final"]["rmse"]["test_noise_free"]["values"]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(reported[found["best"]["seed"]], rel=1e-6)


def test_in_process_gives_the_same_bits_as_ray(done, out):
    results = wpgnn_pipeline.sweep(SWEEP, out=out, workers=0, quiet=True)
    assert outcome(results.folder) == outcome(done[0])
    assert (len(results.fits), len(results.trials)) == (16, 5)
    assert results.table.loc["pgnn", "test_mean"] == results.summary["methods"]["pgnn"]["rmse"]["test"]["mean"]
    assert results.model("baseline").info["sweep"]["label"] == "baseline"


def test_the_test_record_changes_no_choice_even_if_every_model_blows_up_on_it(done, out):
    overrides = {"data.test": library.Record(np.full(50, 1e9), np.zeros(50))}
    results, before = wpgnn_pipeline.sweep(SWEEP, out=out, overrides=overrides, workers=0, quiet=True), summary(done[0])
    assert results.summary["best"] | {"rmse": None} == before["best"] | {"rmse": None}
    assert np.array_equal(data_of(results.model()).theta(), data_of(library.load(done[0] / "best/model.json")).theta())
    for label, method in summary(results.folder)["methods"].items():
        assert (method["score"], method["diverged"]) == (before["methods"][label]["score"], 0)
        assert method["rmse"]["test"]["values"] == [None, None]


def test_mlflow_holds_trials_fits_curves_and_the_summary(done):
    client, runs = mlflow_runs(done[0].parent, "small")
    named, found = {run.info.run_name: run for run in runs}, summary(done[0])
    assert len(named) == len(runs) == 8 + 16 + 1
    parent, child = named["pgnn 0"], named["pgnn 0 seed 1"]
    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert parent.data.metrics["rmse_test_std"] == found["methods"]["pgnn"]["rmse"]["test"]["std"]
    assert child.data.metrics["rmse_test"] == found["methods"]["pgnn"]["rmse"]["test"]["values"][1]
    assert len(client.get_metric_history(child.info.run_id, "cost")) > 10
    assert library.load(client.download_artifacts(child.info.run_id, "model.json")).info["settings"]["seed"] == 1
    figures = {file.path for file in client.list_artifacts(named["summary"].info.run_id, "figures")}
    assert figures >= {f"figures/{name}.png" for name in ("signals", "correction", "trajectories", "seeds")}


def test_the_direct_writer_and_mlflows_client_store_the_same(done, out):
    wpgnn("sync", done[0], "--tracking-uri", f"sqlite:///{out}/mlflow.db", cwd=out)

    def stored(folder):
        client, runs = mlflow_runs(folder, "small")
        names = {run.info.run_id: run.info.run_name for run in runs}
        return {
            run.info.run_name: (
                (run.info.status, run.info.start_time, run.info.end_time, run.info.user_id, run.data.params),
                {key: None if math.isnan(value) else value for key, value in run.data.metrics.items()},
                {key: names.get(value, value) for key, value in run.data.tags.items()},
                sorted((point.step, point.value) for point in client.get_metric_history(run.info.run_id, "cost")),
                [(file.path, file.file_size) for file in client.list_artifacts(run.info.run_id)],
            )
            for run in runs
        }

    assert stored(out) == stored(done[0].parent)


def test_optuna_can_load_the_studies(done):
    study = optuna.load_study(study_name="small/wpgnn", storage=f"sqlite:///{done[0]}/optuna.db")
    method = summary(done[0])["methods"]["wpgnn"]
    assert (study.best_value, study.best_params["gamma_x"]) == (method["score"], method["settings"]["gamma_x"])


@pytest.mark.slow
def test_a_copied_folder_resumes_and_serves_its_own_artifacts(done, tmp_path):
    copy = shutil.copytree(done[0].parent, tmp_path / "co?py 50%")
    run = wpgnn("sweep", written(tmp_path, SWEEP), "--out", copy, "--workers", 0, "--set", "seeds=3")
    assert "of 24 fits were in the ledger" in run.stdout
    assert finished_fits(copy / "small").items() >= finished_fits(done[0]).items()
    copy = copy.rename(tmp_path / "moved")
    wpgnn("sync", copy / "small")
    client, runs = mlflow_runs(copy, "small")
    assert len({run.data.tags["wpgnn.key"] for run in runs}) == len(runs)
    assert {run.data.metrics["seeds"] for run in runs if run.info.run_name == "pgnn 0"} == {3}
    assert all(run.info.artifact_uri.startswith(copy.as_uri()) for run in runs)
    code = "import mlflow, pandas; model = mlflow.pyfunc.load_model('models:/small@best');"
    code += "print(model.predict(pandas.DataFrame({'u': [1., 1, 1]})).y[2])"
    env = os.environ | {"MLFLOW_TRACKING_URI": client.tracking_uri}
    served = float(subprocess.check_output([sys.executable, "-c", code], env=env, cwd=tmp_path))
    assert served == pytest.approx(library.load(copy / "small/best/model.json").simulate([1, 1, 1]).y[2, 0], abs=1e-12)


def test_changed_data_or_equations_are_refused_and_nothing_is_lost(done):
    before = finished_fits(done[0]), outcome(done[0])
    for change, named in (("data.seed=1", "data.train"), ("prior.dynamics.x=a*x", "prior.dynamics")):
        message = wpgnn("sweep", "sweep.yaml", "--set", change, cwd=done[0].parents[1], status=2).stderr
        assert named in message
        assert "--set name=small-2" in message
    assert (finished_fits(done[0]), outcome(done[0])) == before


def test_status_and_report_need_only_the_ledger(done, tmp_path):
    shutil.copy(done[0] / "ledger.db", tmp_path)
    assert "16 of 16 fits, finished" in wpgnn("status", tmp_path).stdout
    wpgnn("report", tmp_path)
    assert outcome(tmp_path) == outcome(done[0])
    assert (tmp_path / "report.html").read_bytes() == (done[0] / "report.html").read_bytes()
    assert "did you mean" in wpgnn("status", done[0].parent, status=2).stderr


def test_a_ledger_of_format_1_opens_whole(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/ledger-format-1.db", tmp_path / "ledger.db")
    wpgnn("report", tmp_path)
    assert summary(tmp_path) == json.loads((ROOT / "tests/fixtures/summary-format-1.json").read_bytes())
    assert wpgnn_pipeline.Results(tmp_path).model().simulate([0.0, 0.0]).y.shape == (2, 1)


def test_simulate(done, tmp_path):
    u = np.linspace(0, 4, 60)
    pd.DataFrame({"Pump (V)": u}).to_csv(tmp_path / "in.csv", sep=";", decimal=",", index=True)
    model, files = done[0] / "best/model.json", (tmp_path / "in.csv", "--to", tmp_path / "out.csv")
    wpgnn("simulate", model, *files, "--columns", "u=Pump (V)")
    table = pd.read_csv(tmp_path / "out.csv", dtype=str).map(float)
    np.testing.assert_array_equal(table.y, library.load(model).simulate(u).y[:, 0])
    assert table.coverage[0] > 0.9 > 0.01 > table.coverage[59]
    assert "in.csv" in wpgnn("simulate", model, *files, status=2).stderr


def test_export(done, tmp_path):
    wpgnn("export", done[0], "--format", "json", "--to", tmp_path)
    assert (tmp_path / "model.json").read_bytes() == (done[0] / "best/model.json").read_bytes()
    other = ("export", done[0], "--format", "json", "--to", tmp_path, "--label", "baseline")
    assert "--force" in wpgnn(*other, status=2).stderr
    wpgnn(*other, "--force")
    assert library.load(tmp_path / "model.json").info["sweep"]["label"] == "baseline"
