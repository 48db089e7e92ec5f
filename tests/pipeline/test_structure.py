"""`search.structure: auto`, on a plant whose prior lacks a delay."""

import json
import shutil
import sqlite3

import numpy as np
import optuna
import pytest

import wpgnn as library
import wpgnn_pipeline
from support.sweeps import finished_fits, mlflow_runs, outcome, query, report_text, small, summary, wpgnn, written
from wpgnn.core.model import without_guards
from wpgnn.export import card
from wpgnn_pipeline.cli.models import export_model
from wpgnn_pipeline.cli.show import show_status
from wpgnn_pipeline.progress import time_left
from wpgnn_pipeline.report import verdict
from wpgnn_pipeline.results.standings import Standings
from wpgnn_pipeline.search.schedule import Schedule
from wpgnn_pipeline.worker import scoring


def record(samples, **more):
    return {"signals": {"u": "sin(0.2*k) + normal()"}, "samples": samples, "snr_db": 30, **more}


SWEEP = {
    "name": "late",
    "prior": {
        "states": ["x"],
        "inputs": ["u"],
        "parameters": {"a": {"value": 0.5, "fit": True}, "b": {"value": 0.5, "fit": True}},
        "dynamics": {"x": "a*x + b*u"},
        "outputs": {"y": "x"},
    },
    "system": {"states": ["x", "d", "e"], "dynamics": {"x": "0.7*x + 0.3*e", "d": "u", "e": "d"}},
    "data": {"train": record(300), "validation": record(200, warmup=20), "test": record(200, warmup=20)},
    "regularization": {"samples": 200},
    "search": {"structure": "auto", "terms": "off", "trials": 3},
    "seeds": 2,
}


def sweep(out, **overrides):
    return wpgnn_pipeline.sweep(SWEEP, out=out, overrides=overrides, workers=0, quiet=True)


@pytest.fixture(scope="module")
def done(tmp_path_factory, empty_store):
    home = tmp_path_factory.mktemp("structure")
    shutil.copytree(empty_store, home / "runs")
    return home / "runs/late", wpgnn("sweep", written(home, SWEEP), cwd=home).stdout


def test_it_finds_the_missing_states_and_keeps_the_parameters(done):
    found, model = summary(done[0]), library.load(done[0] / "best/model.json")
    best = found["methods"][found["best"]["label"]]
    assert list(found["methods"]) == ["baseline", "pgnn", "wpgnn"]
    assert (best["settings"]["network.extra_states"], best["settings"]["network.neurons"], best["seeds"]) == (3, 0, 2)
    assert best["rmse"]["test_noise_free"]["mean"] < 0.03 * found["prior"]["rmse"]["test_noise_free"]
    assert model.parameters == found["prior"]["parameters"]
    assert found["linear"]["order"] == 3
    assert "A plain linear model does as well" in done[1]
    assert found["linear"]["rmse"].keys() == found["prior"]["rmse"].keys()


def test_the_terminal_and_the_report_say_what_each_addition_bought(done):
    steps = summary(done[0])["structure"]["steps"]
    for text in done[1], report_text(done[0]):
        assert "with 3 extra states" in text
        assert f"score {steps[0]['after']:.4g}, where the physics alone has {steps[0]['before']:.4g}" in text
        assert all(f"from {step['before']:.4g} to {step['after']:.4g}" in text for step in steps[1:])


def test_declined_structures_are_shown_with_the_score_that_they_had_to_beat(done):
    structure = summary(done[0])["structure"]
    assert f"Against {structure['declined_against']:.4g}, validation did not clearly gain" in done[1]
    assert min(step["score"] for step in structure["declined"]) > 0.5 * structure["declined_against"]


def test_the_verdict_warns_of_a_choice_that_is_far_from_the_physics(done, monkeypatch):
    standings = Standings(done[0])
    departure = standings.best()[1].details["departure"]
    assert any("fades out" in line for line in verdict.verdict(standings))
    monkeypatch.setattr(verdict, "guard_of_best", lambda standings: "")
    for limit, warned in (0.9 * departure, True), (1.1 * departure, False):
        monkeypatch.setattr(verdict, "FAR_FROM_PHYSICS", limit)
        assert any("does not fall back" in line for line in verdict.verdict(standings)) == warned


def test_the_report_and_the_model_card_state_the_models_departure(done):
    standings = Standings(done[0])
    fit = standings.best()[1]
    assert f"physics by {fit.details['departure']:.2g} times" in (done[0] / "report.html").read_text()
    assert "fades out" in card.describe(model := standings.model())
    assert f"physics by {fit.details['departure']:.2g} standard deviations" in card.describe(without_guards(model))


def test_the_chosen_model_is_guarded_and_the_summary_has_its_own_errors(done):
    found, model = summary(done[0]), library.load(done[0] / "best/model.json")
    assert found["structure"]["settings"]["network.beyond"] == model.info["settings"]["network.beyond"] == "fade"
    assert found["best"]["rmse"] == model.info["rmse"]
    assert found["best"]["rmse"].keys() == found["prior"]["rmse"].keys()


@pytest.mark.findings("missing-dynamics")
def test_a_model_without_random_weights_is_fitted_once(out, monkeypatch):
    seeds, fit = [], scoring.fit_and_score
    monkeypatch.setattr(scoring, "fit_and_score", lambda *given: seeds.append(given[2]) or fit(*given))
    plain = {"search": {}, "methods": {"baseline": {"network.neurons": 0}}}
    for count in 3, 5:
        assert sweep(out, **plain, seeds=count).summary["methods"]["baseline"]["seeds"] == count
    assert seeds == [0]


def test_simulate_warns_of_an_initial_state_that_leaves_out_the_extra_states(done, tmp_path):
    (tmp_path / "in.csv").write_text("u\n" + "1\n" * 20)
    command = "simulate", done[0], tmp_path / "in.csv", "--to", tmp_path / "out.csv"
    assert "false transient" in wpgnn(*command, "--set", "initial_state.x=3").stdout


def test_optuna_and_mlflow_hold_the_structures_that_were_tried(done):
    study = optuna.load_study(study_name="late/wpgnn", storage=f"sqlite:///{done[0]}/optuna.db")
    assert {trial.params["network.extra_states"] for trial in study.trials} >= {0, 2, 3}
    runs = mlflow_runs(done[0].parent, "late")[1]
    assert {run.data.params.get("network.extra_states") for run in runs} >= {"0", "2", "3"}


@pytest.mark.slow
def test_an_interrupted_search_in_one_process_resumes_to_the_bits_of_ray(done, out):
    folder = shutil.copytree(done[0], out / "late")
    with sqlite3.connect(folder / "ledger.db") as db:
        db.execute("DELETE FROM fits WHERE rowid > 12")
    db.close()
    kept = finished_fits(folder)
    sweep(out)
    assert outcome(folder) == outcome(done[0])
    assert finished_fits(folder).items() > kept.items()
    assert query(folder / "ledger.db", "SELECT count(*) FROM trials WHERE NOT active") == [(0,)]


@pytest.mark.slow
def test_test_data_change_no_choice(done, out):
    results, before = sweep(out, **{"data.test": library.Record(np.full(50, 1e9), np.zeros(50))}), summary(done[0])
    assert results.summary["structure"] == before["structure"]
    assert results.summary["best"] | {"rmse": None} == before["best"] | {"rmse": None}


@pytest.mark.slow
@pytest.mark.findings("parameter-drift", "state-drift", "missing-dynamics")
def test_what_the_user_has_set_stays_fixed_and_a_final_stage_follows_the_choice(out):
    fixed = {"network.extra_states": 1, "network.neurons": 0, "training.parameters": "joint"}
    methods = {"wpgnn": {"gamma_x": {"choices": [1e-4, 1e-2]}}, "baseline": {}}
    results = sweep(out, **fixed, methods=methods, **{"data.final": record(300)})
    assert {key: set(results.fits[key]) for key in fixed} == {key: {value} for key, value in fixed.items()}
    assert all("final" in method for method in results.summary["methods"].values())
    assert any("no longer a physical estimate" in text for text in results.summary["warnings"])
    assert "no longer a physical" in (results.folder / "report.html").read_text(encoding="utf-8")
    results.model().export("python", out / "model")
    assert "no longer a physical" in (out / "model/model_card.md").read_text(encoding="utf-8")


def test_without_it_the_linear_model_wins_and_the_key_is_named(tmp_path, out):
    labels = {"linear": {"method": "baseline"}, "physics": {"method": "wpgnn"}}
    plain = SWEEP | {"search": {}, "methods": labels, "seeds": 1, "training": {"iterations": 30}}
    shown = wpgnn("sweep", written(tmp_path, plain), "--out", out, "--workers", 0).stdout
    assert "A plain linear model wins" in shown
    assert (
        "correlate with past values of u, so dynamics are still missing. Try `wpgnn suggest`, search.structure: auto"
        in shown
    )
    results = wpgnn_pipeline.Results(out / "late")
    assert list(results.table.index) == ["physics alone", "linear_", "linear", "physics"]
    assert results.model("physics").info["sweep"]["label"] == "physics"
    assert "sweep" not in results.model("physics_").info
    assert "goes by physics_" in json.dumps(results.summary["warnings"])


def test_where_the_physics_is_right_the_exported_model_has_no_network(tmp_path, out):
    right = SWEEP | {"system": {"dynamics": {"x": "0.7*x + 0.3*u"}}}
    shown = wpgnn("sweep", written(tmp_path, right), "--out", out, "--workers", 0).stdout
    assert "No network that was tried clearly improves on the physics alone" in shown
    assert "fades out" not in shown
    assert "--label" not in shown
    assert "fades out" not in (out / "late/report.html").read_text(encoding="utf-8")
    results, u = wpgnn_pipeline.Results(out / "late"), 10 * np.sin(np.arange(50))
    ours, physics = (results.model(label).simulate(u, initial_state={"x": 0}).y for label in (None, "physics"))
    np.testing.assert_array_equal(ours, physics)
    assert "warning" not in wpgnn("export", out / "late", "--format", "c", "--to", tmp_path / "c").stdout.lower()


def test_while_the_structure_grows_the_best_model_so_far_is_shown_and_exported(out, monkeypatch, capsys):
    """Each estimate of the fits that are left must hold what does follow."""
    record, outlooks = Schedule.record, []
    sweep = small(methods=None, network=None, scaling="auto", search={"structure": "auto", "terms": "off", "trials": 3})

    def watching(schedule, job, scored):
        record(schedule, job, scored)
        outlooks.append((schedule.finished, *schedule.fits_left()))
        if len(outlooks) == 6:
            assert schedule.stage.startswith("structure round 1 of")
            show_status(out / "small")
            export_model(out / "small", "json", out / "early", None)
            scores.append(query(out / "small/ledger.db", "SELECT min(score) FROM fits")[0][0])

    scores = []
    monkeypatch.setattr(Schedule, "record", watching)
    wpgnn_pipeline.sweep({key: own for key, own in sweep.items() if own}, out=out, workers=0, quiet=True)
    said = capsys.readouterr().out
    assert f"Its validation score is {scores[0]:.4g}," in said
    assert "this is the best model so far" in said
    assert json.loads((out / "early/model.json").read_bytes())["info"]["rmse"]["validation"] == scores[0]
    assert all(fewest <= outlooks[-1][0] - finished <= most for finished, fewest, most in outlooks)


def test_the_time_left_follows_the_latest_fits_and_the_wait_for_the_next():
    history = [(float(n), n) for n in range(1, 61)] + [(60 + 10.0 * n, 60 + n) for n in range(1, 21)]
    assert time_left(history, 260, 30, 30) == "about 5 min 0 s left"
    assert time_left(history, 450, 30, 30) == "about 10 min 0 s left"
    assert time_left(history, 260, 3, 180) == "30 s to 30 min left"
