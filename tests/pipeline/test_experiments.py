"""Many records, imperfect sensors and every form of equation, through whole sweeps."""

import runpy
import threading

import numpy as np
import pytest

import wpgnn_pipeline
from support.lag import fitted, lag_response, noisy, steps
from support.lag_logs import csv
from support.sweeps import mlflow_runs, written
from wpgnn import InputError
from wpgnn_pipeline import progress
from wpgnn_pipeline.cli.check import check_plan
from wpgnn_pipeline.cli.show import show_outcome
from wpgnn_pipeline.results.standings import Standings
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
HEATER = {
    "time": "continuous",
    "dt": 1,
    "states": ["x"],
    "inputs": ["u"],
    "parameters": fitted(K=1.5, tau=15) | {"Ta": {"value": 20, "per_record": True}},
    "dynamics": {"x": "(K*u + Ta - x)/tau"},
    "outputs": {"y": "x", "z": "x"},
    "initial_state": "steady",
}
SCREEN = 50
QUICK = {"methods": {"wpgnn": {}}, "seeds": 1, "network": {"neurons": 2}, "regularization": {"samples": 100}}


def heater_sweep(folder, records, **changes):
    """Each log starts at rest under its own ambient temperature. The second sensor is far noisier than the first."""
    ambients = np.random.default_rng(0).uniform(15, 25, records)
    for i, ambient in enumerate(ambients):
        y = lag_response(u := steps(100, i), 2 * u[0] + ambient, offset=ambient)
        (folder / f"run{i}.csv").write_text(csv(u=u, y=noisy(y, 0.01, i), z=noisy(y, 0.5, 1000 + i)))
    cuts = {"train": [0, records // 2], "validation": [records // 2, -records // 4], "test": [-records // 4, None]}
    data = {split: {"file": "run*.csv", "matches": cut} for split, cut in cuts.items()}
    sweep = {"name": "heater", "prior": HEATER, "data": data, "training": {"noise": "auto", "iterations": 10}, **QUICK}
    return written(folder, sweep | changes), ambients


@pytest.mark.slow
def test_200_records_fit_on_one_screen(out, capsys):
    path, ambients = heater_sweep(out.parent, 200)
    check_plan(read_plan(path), as_json=False, plot=path.with_name("check.png"))
    assert len([line for line in capsys.readouterr().out.splitlines() if not line.endswith(" s)")]) < SCREEN

    results = wpgnn_pipeline.sweep(path, out=out, workers=0, quiet=True)
    physics = results.summary["prior"]
    assert physics["parameters"] == pytest.approx({"K": 2, "tau": 20, "Ta": ambients[:100].mean()}, rel=0.005)
    each = physics["per_record"]["Ta"]
    assert [each[key] for key in each if key.endswith(("run7", "run199"))] == pytest.approx(
        ambients[[7, 199]], abs=0.03
    )
    assert results.summary["best"]["rmse"]["test/run199/y"] < 0.02

    show_outcome(Standings(results.folder), None)
    text = capsys.readouterr().out
    assert "5 of 50 test records" in text
    assert len(text.splitlines()) < SCREEN
    page = (results.folder / "report.html").read_text("utf-8")
    assert all(f"run{i}<" in page for i in range(150, 200))
    assert mlflow_runs(out, "heater")[1]


def test_a_record_states_its_parameter_and_is_predicted_ahead(out):
    path, ambients = heater_sweep(out.parent, 3)
    names = "train", "validation", "test"
    data = {
        split: {"name": f"run{i}", "file": f"run{i}.csv", "parameters": {"Ta": float(ambients[i])}}
        for i, split in enumerate(names)
    }
    prior = HEATER | {"parameters": fitted(K=1.5, tau=15) | {"Ta": 0}}
    path, _ = heater_sweep(out.parent, 3, prior=prior, data=data, horizon=5)
    summary = wpgnn_pipeline.sweep(path, out=out, workers=0, quiet=True).summary
    assert summary["prior"]["parameters"] == pytest.approx({"K": 2, "tau": 20}, rel=0.03)
    assert summary["prior"]["rmse"]["test/run2/y"] < 0.02


def test_labels_cannot_differ_in_their_noise(tmp_path):
    path, _ = heater_sweep(tmp_path, 4, methods={"baseline": {}, "wpgnn": {"training.noise": {"y": 0.1}}})
    with pytest.raises(InputError, match="noise"):
        read_study(read_plan(path))


def test_a_static_map_gets_its_missing_term_and_is_exported(out):
    record = {"signals": {"u": "2*normal()"}, "samples": 200, "snr_db": 50}
    sweep = {
        "name": "valve",
        "prior": {"inputs": ["u"], "parameters": fitted(c=1), "outputs": {"y": "c*u"}},
        "system": {"outputs": {"y": "3*u + 1.5"}},
        "data": dict.fromkeys(("train", "validation", "test"), record),
        "search": {"structure": "auto", "trials": 2},
        "seeds": 2,
    }
    results = wpgnn_pipeline.sweep(written(out.parent, sweep), out=out, workers=0, quiet=True)
    assert [term["kind"] for term in results.summary["terms"]["found"]] == ["offset"]
    assert not results.summary["findings"]
    results.model().export("python", out / "model")
    with pytest.raises(InputError, match="no state to estimate"):
        results.model().export("c", out / "model", estimator=True)
    y = runpy.run_path(str(out / "model/model.py"))["step"]([], [1.0])[1]
    assert y == pytest.approx([4.5], abs=0.02)


def test_a_long_phase_breaks_its_silence(monkeypatch):
    monkeypatch.setattr(progress, "PLAIN_INTERVAL", 0.0)
    display, said, spoke = progress.Display(quiet=False), [], threading.Event()
    monkeypatch.setattr(display, "say", lambda text: (said.append(text), spoke.set()))
    with display.phase("Reading the records", lambda: "3 of 200"):
        assert spoke.wait(60)
    assert said[0].startswith("Reading the records: 3 of 200 (")
