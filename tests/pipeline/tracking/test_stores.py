"""What a sweep leaves in its ledger and in MLflow's store, and how each is recovered from damage."""

import contextlib
import json
import math
import os
import random
import shlex
import shutil
import signal
import sqlite3
from pathlib import Path

import optuna
import pytest

import wpgnn_pipeline
from support.sweeps import (
    WPGNN,
    descendants,
    finished_fits,
    mlflow_runs,
    outcome,
    query,
    small,
    started,
    until,
    wpgnn,
    written,
)
from wpgnn.errors import InputError
from wpgnn_pipeline.spec.space import Range, Space
from wpgnn_pipeline.store.ledger import Ledger, Trial
from wpgnn_pipeline.store.salvage import COLUMNS, readable_fits
from wpgnn_pipeline.tracking import blanks, optuna_store, view
from wpgnn_pipeline.tracking.datasets import datasets
from wpgnn_pipeline.tracking.mirror import Mirror
from wpgnn_pipeline.tracking.optuna_store import optuna_trials

PAGE = 4096


@pytest.fixture(scope="module")
def done(tmp_path_factory, empty_store):
    """The results stay open, as in a notebook, which keeps SQLite from tidying up by itself."""
    out = shutil.copytree(empty_store, tmp_path_factory.mktemp("done") / "runs")
    return wpgnn_pipeline.sweep(small(), out=out, workers=0, quiet=True)


@pytest.fixture
def folder(done, out):
    """A copy of the finished sweep's ledger, beside an empty store."""
    (out / "small").mkdir()
    shutil.copy(done.folder / "ledger.db", out / "small")
    return out / "small"


def rows_of_a_lone_copy(database, table, scratch):
    return query(shutil.copy(database, scratch / f"lone-{table}.db"), f"SELECT count(*) FROM {table}")[0][0]


def ranking(out):
    """The runs that the saved view asks MLflow for."""
    client, runs = mlflow_runs(out, "small")
    experiment = client.get_experiment(runs[0].info.experiment_id)
    state = json.loads(json.loads(experiment.tags[view.TAG])["state"])
    order = f"{state['orderByKey']} {'ASC' if state['orderByAsc'] else 'DESC'}"
    found = client.search_runs([experiment.experiment_id], state["searchFilter"], order_by=[order])
    return {run.info.run_name: run for run in found}


def test_a_finished_sweep_leaves_each_database_whole_in_its_one_file(done, tmp_path):
    assert rows_of_a_lone_copy(done.folder / "ledger.db", "fits", tmp_path) == 10
    assert rows_of_a_lone_copy(done.folder / "optuna.db", "trials", tmp_path) == 5
    assert rows_of_a_lone_copy(done.folder.parent / "mlflow.db", "runs", tmp_path) == 5 + 10 + 1


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_so_does_an_interrupted_one_and_no_trial_stays_running(tmp_path, out, number):
    def statuses():
        return {status for (status,) in query(out / "mlflow.db", "SELECT status FROM runs")}

    file = written(tmp_path, small(seeds=1000))
    with started(WPGNN, "sweep", file, "--out", out, "--workers", 0) as driver:
        until(lambda: statuses() >= {"RUNNING", "FINISHED"})
        (follower,) = (child for child in descendants(driver.pid) if child.cmdline()[-1].endswith(".follow"))
        if Path("/proc").is_dir():  # On Windows, NumPy's import hangs while a thread reads standard input.
            assert os.readlink(f"/proc/{follower.pid}/fd/0") == os.devnull
        driver.send_signal(number)
        driver.wait(60)
        if number == signal.SIGKILL:  # The process that writes MLflow is left to tidy up.
            until(lambda: not list(out.rglob("*-wal")), 30)
    fits = rows_of_a_lone_copy(out / "small/ledger.db", "fits", tmp_path)
    runs = rows_of_a_lone_copy(out / "mlflow.db", "runs", tmp_path)
    assert fits == len(finished_fits(out / "small")) > 0
    assert [(runs,)] == query(out / "mlflow.db", "SELECT count(*) FROM runs")
    assert statuses() == {"KILLED", "FINISHED"}


def test_the_view_ranks_the_trials_by_validation_error(done):
    runs, trials = ranking(done.folder.parent), done.trials.sort_values("score")
    best, *others = (f"{t.label} {t.trial}" for t in trials.itertuples())
    assert list(runs) == [best, "summary", *others]
    assert [run.data.tags["outcome"] for run in runs.values()] == ["★ chosen", "the report", *["ranked"] * 4]
    assert runs["summary"].data.metrics["score"] == runs[best].data.metrics["score"]
    assert runs["pgnn 0"].data.params["Log10_gamma"] == "-3.000"
    version = mlflow_runs(done.folder.parent, "small")[0].get_model_version_by_alias("small", "best")
    assert f"test {done.summary['best']['rmse']['test']:.4g}" in version.description
    inputs = runs["pgnn 0"].inputs.dataset_inputs
    assert sorted(given.tags[0].value for given in inputs) == ["test", "training", "validation"]
    for name, key in (("physics", "prior"), ("linear", "linear")):
        assert runs["summary"].data.metrics[f"{name}/rmse_test"] == done.summary[key]["rmse"]["test"]


@pytest.mark.parametrize("through_the_client", [False, True])
def test_a_trial_ranks_only_while_it_can_be_chosen(folder, through_the_client):
    """The best trial goes through every state, and at last leaves the ledger."""
    out = folder.parent
    with contextlib.closing(Ledger(folder, create=True)) as ledger:
        best = min(ledger.trials(), key=Trial.rank)
        name, scores = f"{best.label} {best.number}", best.scores
        mirror = Mirror(folder, f"sqlite:///{out}/mlflow.db" if through_the_client else None)

        def shown(live, **changes):
            vars(best).update(changes)
            ledger.save_trials([best])
            mirror.update_trials(live)
            runs = ranking(out)
            return name in runs and (list(runs).index(name), runs[name].info.status, runs[name].data.tags[view.STATE])

        assert shown(True, state="pending", scores=[]) == (0, "RUNNING", "running")
        assert shown(False) == (4, "KILLED", "stopped")
        assert shown(True, state="pruned", scores=[0.0]) == (4, "FINISHED", "pruned")
        assert shown(True, state="explored") == (4, "FINISHED", "explored")
        assert shown(True, state="complete", scores=scores) == (0, "FINISHED", "complete")
        assert not shown(True, active=False)
        withdrawn = next(run for run in mlflow_runs(out, "small")[1] if run.info.run_name == name)
        assert math.isnan(withdrawn.data.metrics[view.RANKED_BY])
        assert shown(True, active=True) == (0, "FINISHED", "complete")
    with contextlib.closing(sqlite3.connect(folder / "ledger.db")) as db, db:
        db.execute("DELETE FROM trials WHERE configuration = ?", (best.configuration,))
    mirror.update_trials(live=False)
    assert name not in ranking(out)
    assert len(mlflow_runs(out, "small")[1]) == 5 + 10


def trial(number, label="a", state="complete", **settings):
    return Trial(label, "search", number, "tpe:0", {"method": label} | settings, str(number), state, [1.0 + number])


def test_the_columns_are_the_settings_that_differ():
    trials = [trial(0, "b", same=1, fixed=2), trial(1, same=1, fixed=3, states=["x"]), trial(2, same=1, fixed=3)]
    assert view.differing_settings(trials) == ["states", "fixed"]


def test_data_sets_are_named_after_their_files():
    text = "data: {train: [{file: logs/a.csv}, {file: 'C:\\b.mat'}], validation: {tail: 0.2}, test: <Record>}"
    parts = {"data.train": "1", "data.validation": "2", "data.test": "3"}
    assert [(found.name, found.context) for found in datasets(text, parts, "search")] == [
        ("a.csv, b.mat", "training"),
        ("tail of a.csv, b.mat", "validation"),
        ("in memory", "test"),
    ]


def test_optuna_takes_values_outside_the_range_and_settings_outside_the_space():
    space = Space({"method": "a"}, {"sigma": Range(low=0.01, high=0.31622776601683794, log=True)})
    settings = [{"sigma": 0.316227766017}, {"sigma": 0.01, "extra": 2, "states": ["x"]}, {"extra": 0, "states": None}]
    trials = [trial(i, state="pruned" if i == 2 else "complete", **given) for i, given in enumerate(settings)]
    study = optuna.create_study(storage="sqlite://")
    study.add_trials(optuna_trials(space, trials))
    settings[1]["states"] = '["x"]'
    assert [stored.params for stored in study.trials] == settings
    assert [stored.state.name for stored in study.trials] == ["COMPLETE", "COMPLETE", "PRUNED"]


def test_any_damage_to_the_ledger_is_named_and_only_true_fits_are_saved(done, tmp_path):
    whole, rng, saved = (done.folder / "ledger.db").read_bytes(), random.Random(0), 0
    truth = query(done.folder / "ledger.db", f"SELECT {COLUMNS} FROM fits")
    for start in range(0, len(whole), PAGE):
        for rest in (b"", bytes(PAGE) + whole[start + PAGE :], rng.randbytes(PAGE) + whole[start + PAGE :]):
            (tmp_path / "ledger.db").write_bytes(whole[:start] + rest)
            with contextlib.suppress(InputError), contextlib.closing(Ledger(tmp_path)) as ledger:
                ledger.get("study")
                for stored in ledger.trials():
                    for fit in ledger.fits(stored.configuration, 2):
                        ledger.model(stored.configuration, fit.seed)
            rows = list(readable_fits(tmp_path / "ledger.db"))
            assert set(rows) <= set(truth)
            saved += len(rows)
    assert saved > 0.5 * len(truth) * 3 * len(whole) / PAGE


@pytest.mark.slow
def test_the_remedy_for_a_damaged_ledger_gives_the_same_results(done, folder, tmp_path):
    ledger, file = folder / "ledger.db", written(tmp_path, small())
    ledger.write_bytes(ledger.read_bytes()[: -3 * PAGE])
    sweep = ("sweep", file, "--out", folder.parent, "--workers", 0)
    for command in (sweep, ("status", folder)):
        assert "rename it to ledger.db.damaged and run the sweep again" in wpgnn(*command, status=2).stderr
    ledger.rename(folder / "ledger.db.damaged")
    assert "of 10 fits were in the ledger already" in wpgnn(*sweep).stdout
    assert outcome(folder) == outcome(done.folder)
    assert not list(folder.parent.rglob("*.db-wal"))


@pytest.mark.slow
def test_the_remedy_for_a_damaged_mlflow_store_rebuilds_every_sweep(folder, tmp_path):
    out, store = folder.parent, folder.parent / "mlflow.db"
    store.write_bytes(harmed := store.read_bytes()[: 5 * PAGE])
    sweep = written(tmp_path, small(name="other", methods={"baseline": {}}))
    assert "damaged" in wpgnn("sweep", sweep, "--out", out, "--workers", 0).stdout
    remedy = wpgnn("ui", "--out", out, status=2).stderr.partition("from the ledgers: wpgnn")[2]
    assert "is up to date" in wpgnn(*shlex.split(remedy)).stdout
    assert Path(f"{store}.damaged").read_bytes() == harmed
    assert [len(mlflow_runs(out, name)[1]) for name in ("small", "other")] == [5 + 10 + 1, 1 + 2 + 1]


def test_optuna_reads_the_rows_that_were_inserted_as_it_reads_its_own(folder, monkeypatch):
    def stored():
        optuna_store.write_studies(folder, None)
        storage = optuna.storages.RDBStorage(f"sqlite:///{folder}/optuna.db")
        studies = [optuna.load_study(study_name=name, storage=storage) for name in optuna.get_all_study_names(storage)]
        found = [
            (study.study_name, study.direction, t.number, t.state, t.value, t.params, t.distributions, t.user_attrs)
            for study in studies
            for t in study.trials
        ]
        storage.engine.dispose()
        return found

    with contextlib.closing(Ledger(folder, create=True)) as ledger:
        diverged, pruned, *_ = ledger.trials()
        diverged.scores, pruned.state = [math.inf], "pruned"
        ledger.save_trials([diverged, pruned])
    inserted = stored()
    monkeypatch.setattr(optuna_store, "_SCHEMA", "another")
    assert len(inserted) == 5
    assert inserted == stored()


def test_a_blank_database_is_made_once_and_again_if_its_copy_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(blanks, "cache_folder", lambda: tmp_path)
    made = []
    for name in "abc":
        blanks.write_blank("optuna", tmp_path / name, lambda path: (made.append(path.name), path.write_text("tables")))
        assert (tmp_path / name).read_text() == "tables"
        if name == "b":
            next(tmp_path.glob("*.blank")).write_text("torn")
    assert made == ["a", "c"]
