import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wpgnn_pipeline
from support.plants import paper_model, random_model, tanks_prior, tanks_record
from support.sweeps import ROOT, mlflow_runs, query, small, summary, wpgnn, written
from wpgnn import WpgnnError
from wpgnn.export import export_with
from wpgnn.model import data_of
from wpgnn_pipeline import shell
from wpgnn_pipeline.execution.cpus import available_cpus
from wpgnn_pipeline.redaction import redacted
from wpgnn_pipeline.report.verdict import verdict
from wpgnn_pipeline.results.standings import Standings
from wpgnn_pipeline.tracking import pyfunc
from wpgnn_pipeline.worker import scoring


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wpgnn_pipeline", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sweep" in done.stdout
    assert not re.findall(
        r"\| +(numpy|llvmlite|pandas|pydantic|ray|mlflow|optuna|torch|matplotlib)$", done.stderr, re.M
    )


def test_init_never_overwrites(tmp_path):
    wpgnn("init", "paper", cwd=tmp_path)
    assert (tmp_path / "paper.yaml").read_bytes() == (ROOT / "sweeps/paper.yaml").read_bytes()
    (tmp_path / "paper.yaml").write_text("mine")
    wpgnn("init", "paper", cwd=tmp_path, status=2)
    assert (tmp_path / "paper.yaml").read_text() == "mine"
    assert "did you mean 'paper'" in wpgnn("init", "papre", cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_the_template_checks_and_sweeps_a_log_with_defaults(tmp_path, out):
    rng, temperature = np.random.default_rng(0), [31.0]
    power = np.repeat(rng.uniform(0, 100, 12), 40)
    for p in power[:-1]:
        rise = temperature[-1] - 20
        temperature.append(temperature[-1] + (0.7 * p - rise - 0.02 * rise**2) / 50)
    pd.DataFrame({"Power": power, "Temperature": temperature + 0.03 * rng.normal(size=480)}).to_csv(
        tmp_path / "log.csv"
    )
    wpgnn("init", cwd=tmp_path)
    assert "power ← log.csv: Power" in wpgnn("check", "sweep.yaml", cwd=tmp_path).stdout
    assert (tmp_path / "my-plant-check.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads(wpgnn("check", "sweep.yaml", "--json", cwd=tmp_path).stdout)
    assert (found["records"]["train"][0]["samples"], found["fits"]) == (360, 95)
    assert found["regularization"]["range"]["power"][0] <= power[:360].min()
    assert found["records"]["train"][0]["mean"]["power"] == pytest.approx(power[:360].mean())

    wpgnn("sweep", "sweep.yaml", "--workers", 0, "--set", "seeds=1", "--set", "search.trials=3", cwd=tmp_path)
    found = summary(out / "my-plant")
    assert list(found["methods"]) == ["baseline", "pgnn", "wpgnn"]
    assert found["methods"]["wpgnn"]["score"] < 0.2 * found["prior"]["score"]


def test_a_perfect_prior_is_said_to_be_unbeaten_and_labels_stay_text(out):
    methods = {"=1+1": {"method": "wpgnn"}, "baseline": {}}
    results = wpgnn_pipeline.sweep(small(system={}, methods=methods, seeds=3), out=out, workers=0, quiet=True)
    assert "does not beat the physics" in verdict(Standings(results.folder))[0]
    assert "does not beat the physics" in (results.folder / "report.html").read_text(encoding="utf-8")
    assert (results.folder / "fits.csv").read_text().splitlines()[1].startswith("'=1+1,")
    assert "--label physics" in wpgnn("export", results.folder, "--format", "json", "--to", out / "model").stdout
    assert results.model("physics").step([1.0], [0.0])[0] == [0.8187]


@pytest.mark.parametrize("make", [paper_model, lambda: random_model(tanks_prior(), tanks_record())])
def test_the_mlflow_export_keeps_the_contract_and_can_be_repeated(tmp_path, make):
    import mlflow

    model = make()
    assert export_with(pyfunc.EXPORTER, data_of(model), tmp_path).checked
    assert export_with(pyfunc.EXPORTER, data_of(model), tmp_path).checked
    u, x0 = tanks_record(500).u[:, : len(model.inputs)], (data_of(model).x0 + 0.1).tolist()
    loaded = mlflow.pyfunc.load_model(str(tmp_path / "mlflow_model"))
    table = loaded.predict(pd.DataFrame(u, columns=list(model.inputs)), params={"initial_state": x0})
    np.testing.assert_allclose(table, model.simulate(u, initial_state=x0).to_frame().iloc[:, :-1], rtol=0, atol=1e-9)
    assert not list(tmp_path.rglob("*.pkl"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sweep", "missing.yaml"), "missing.yaml"),
        (("sweep", "sweep.yaml", "--set", "seeds"), "expected KEY=VALUE"),
        (("sweep", "sweep.yaml", "--out", "sweep.yaml"), "cannot be made"),
        (("sweep", "sweep.yaml", "--tracking-uri", "./mlruns"), "no MLflow store"),
        (("sweep", "sweep.yaml", "--address", "head"), "HOST:PORT"),
        (("export", "sweep.yaml", "--format", "json", "--to", "x"), "not a model file"),
        (("ui",), "holds no mlflow.db"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, arguments, message):
    written(tmp_path, small())
    (line,) = wpgnn(*arguments, cwd=tmp_path, status=2).stderr.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("https://ann:p%40ss@host:5000/x", "https://***@host:5000/x"),
        ("postgresql://ann:se/c@ret@db/mlflow", "postgresql://***@db/mlflow"),
        ("postgresql://db/mlflow?user=ann&password=secret", "postgresql://db/mlflow?user=ann&password=***"),
    ],
)
def test_credentials_are_hidden(uri, shown):
    assert redacted(uri, uri) == shown


def test_a_password_is_hidden_wherever_it_is_quoted():
    assert redacted("login with p@ss failed", "http://ann:p%40ss@host") == "login with *** failed"


def test_cpus_respect_affinity_cgroups_and_slurm(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    (own := tmp_path / "jobs/mine").mkdir(parents=True)
    (own / "cpu.max").write_text("max 100000")
    (membership := tmp_path / "membership").write_text("0::/jobs/mine\n4:cpu,cpuacct:/\n")
    assert available_cpus(tmp_path, membership) == 16
    (own.parent / "cpu.max").write_text("650000 100000")
    assert available_cpus(tmp_path, membership) == 6
    (version_1 := tmp_path / "cpu,cpuacct").mkdir()
    (version_1 / "cpu.cfs_quota_us").write_text("400000")
    (version_1 / "cpu.cfs_period_us").write_text("100000")
    assert available_cpus(tmp_path, membership) == 4
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert available_cpus(tmp_path, membership) == 3


@pytest.mark.slow
def test_an_outside_store_follows_a_sweep_that_changes(out):
    def run(decay, seeds, **changes):
        sweep = small(methods={"baseline": {"training.weight_decay": decay}}, seeds=seeds, **changes)
        uri = f"sqlite:///{out}/mlflow.db"
        results = wpgnn_pipeline.sweep(sweep, out=out / "elsewhere", tracking_uri=uri, workers=0, quiet=True)
        return results.summary["methods"]["baseline"]["score"]

    run(0, 3)
    score = run(0.0, 2, data=small()["data"] | {"final": small()["data"]["train"]})
    runs = mlflow_runs(out, "small")[1]
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs)
    assert named["baseline 0"].data.metrics["score"] == score
    assert named["baseline final"].info.artifact_uri.startswith((out / "elsewhere").as_uri())


def test_a_failed_fit_keeps_its_traceback_in_the_ledger(out, monkeypatch):
    def broken(*_):
        raise ZeroDivisionError("in the fit")

    scoring.load_kernels()
    monkeypatch.setattr(scoring, "train", broken)
    with pytest.raises(WpgnnError, match="ZeroDivisionError: in the fit"):
        wpgnn_pipeline.sweep(small(), out=out, workers=0, quiet=True)
    details = json.loads(query(out / "small/ledger.db", "SELECT details FROM fits")[0][0])
    assert 'in broken\n    raise ZeroDivisionError("in the fit")' in details["traceback"]


def test_the_next_steps_are_quoted_for_cmd_on_windows(monkeypatch):
    monkeypatch.setattr(shell.sys, "platform", "win32")
    words = "wpgnn", "export", r"C:\my runs\a", "--to", r"runs\R&D"
    assert shell.command_line(*words) == r'wpgnn export "C:\my runs\a" --to "runs\R&D"'
    assert shell.opening(r"runs\a\report.html") == r"explorer runs\a\report.html"
