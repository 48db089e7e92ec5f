"""Results folders that earlier releases wrote, under this one."""

import json
import shutil
import sqlite3
from dataclasses import replace

import numpy as np
import pytest

import wpgnn_pipeline
from support.sweeps import ROOT, finished_fits, query, wpgnn
from wpgnn import InputError, Record, WpgnnWarning
from wpgnn_pipeline.logs import measured
from wpgnn_pipeline.study import fingerprints

RELEASE = ROOT / "tests/fixtures/release-0.1"


@pytest.fixture
def home(out):
    shutil.copytree(RELEASE, out.parent, dirs_exist_ok=True)
    return out.parent


@pytest.fixture
def new_numerics(monkeypatch):
    monkeypatch.setattr(fingerprints, "NUMERICS", 99)


def sweep(home, **overrides):
    return wpgnn_pipeline.sweep(home / "sweep.yaml", out=home / "runs", overrides=overrides, workers=0)


def stored(home):
    return [(home / "runs/lag" / name).read_bytes() for name in ("summary.json", "fits.csv", "best/model.json")]


def change_reader(monkeypatch, change):
    read = measured.read_record
    monkeypatch.setattr(measured, "read_record", lambda *args, **options: change(read(*args, **options)))


@pytest.fixture
def structure_home(out):
    """Of release 0.2, with `structure: auto`."""
    shutil.copytree(RELEASE.with_name("release-0.2"), out.parent, dirs_exist_ok=True)
    return out.parent


def test_a_structure_search_of_release_0_2_opens_whole(structure_home):
    before, folder = stored(structure_home), structure_home / "runs/lag"
    with pytest.warns(WpgnnWarning.of("parameter-on-bound")):
        results = sweep(structure_home)
    assert results.summary == json.loads(before[0])
    assert "with 1 extra state" in wpgnn("status", folder).stdout
    wpgnn("report", folder)
    assert stored(structure_home) == before
    log, model = np.loadtxt(structure_home / "log.csv", delimiter=",", skiprows=1), results.model()
    run = model.simulate(Record(log[:, 1], log[:, 2], warmup=150))
    assert run.rmse == pytest.approx(model.info["rmse"]["validation"], rel=1e-6)
    assert [finding.code for finding in model.findings] == ["parameter-on-bound"]
    assert model.export("python", structure_home / "model", estimator=True).checked


@pytest.mark.slow
@pytest.mark.findings("parameter-drift")
def test_a_structure_search_of_release_0_2_can_be_extended(structure_home):
    old = finished_fits(structure_home / "runs/lag")
    results = sweep(structure_home, **{"search.trials": 3})
    assert finished_fits(results.folder).items() > old.items()
    assert "lag" in [term["kind"] for term in results.summary["terms"]["found"]]  # which was an extra state
    assert results.summary["best"]["rmse"]["validation"] < 0.1 * results.summary["prior"]["rmse"]["validation"]


def test_the_same_command_keeps_a_finished_sweep(home):
    before = stored(home), finished_fits(home / "runs/lag")
    wpgnn("sweep", "sweep.yaml", cwd=home)
    assert (stored(home), finished_fits(home / "runs/lag")) == before


def test_new_numerics_keep_a_finished_sweep(home, new_numerics, capsys):
    results = sweep(home)
    assert results.summary == json.loads((RELEASE / "runs/lag/summary.json").read_bytes())
    assert "kept as they are" in capsys.readouterr().out
    assert (results.folder / "report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("state", ["extended", "unfinished"])
@pytest.mark.findings("parameter-drift")
def test_other_sweeps_are_fitted_again_and_never_ranked_with_old_fits(home, new_numerics, state, capsys):
    folder, seeds = home / "runs/lag", 3 if state == "extended" else 2
    with sqlite3.connect(folder / "ledger.db") as db:
        db.execute("UPDATE trials SET scores = '[1e-9, 1e-9]'")  # These would win any ranking that they entered.
        if state == "unfinished":
            db.execute("UPDATE meta SET value = 'null' WHERE key = 'finished'")
    db.close()
    old = finished_fits(folder)
    results = sweep(home, seeds=seeds)
    assert "6 finished fit(s) must be fitted again" in capsys.readouterr().out
    assert finished_fits(folder).items() > old.items()
    assert len(results.fits) == len(finished_fits(folder)) - len(old) == 3 * seeds
    assert results.trials.score.min() > 1e-3
    assert query(folder / "ledger.db", "SELECT count(*) FROM trials WHERE NOT active") == [(3,)]
    assert sweep(home, seeds=seeds).summary == results.summary
    assert "fitted again" not in capsys.readouterr().out


@pytest.mark.slow
def test_a_corrected_reader_is_an_upgrade(home, monkeypatch, capsys):
    sweep(home, seeds=3)
    change_reader(monkeypatch, lambda read: replace(read, y=read.y + 1e-3))
    before = stored(home)
    sweep(home, seeds=3)
    assert stored(home) == before
    assert len(sweep(home, seeds=4).fits) == 12
    assert "An upgrade has changed data.train, data.validation, so 9" in capsys.readouterr().out


@pytest.mark.findings("refused-after-upgrade")
def test_a_file_that_is_now_refused_leaves_a_finished_sweep_standing(home, monkeypatch, capsys):
    def refuse(read):
        raise InputError("1.000 may be one or a thousand")

    change_reader(monkeypatch, refuse)
    assert sweep(home).summary["best"]
    assert "one or a thousand" in capsys.readouterr().out
    with pytest.raises(InputError, match="one or a thousand"):
        sweep(home, seeds=3)


@pytest.mark.parametrize("edit", ["file", "rows", "equation"])
def test_a_users_edit_stays_refused(home, new_numerics, edit):
    overrides = {"rows": {"data.train.rows": [0, 100]}, "equation": {"prior.dynamics.x": "a*x - b*u"}}.get(edit, {})
    if edit == "file":
        (home / "log.csv").write_text((home / "log.csv").read_text() + "120,0,0\n")
    with pytest.raises(InputError, match=r"yaml: (data\.train, data\.validation|prior\.dynamics) changed since"):
        sweep(home, **overrides)
