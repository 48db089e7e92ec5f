"""What `wpgnn check` says of the fitted parameters."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from support.sweeps import written
from wpgnn_pipeline.cli.check import check_plan
from wpgnn_pipeline.spec.plan import read_plan


def test_check_gives_standard_errors_and_names_what_is_not_determined(tmp_path, capsys):
    rng = np.random.default_rng(0)
    u, a = np.repeat(rng.normal(size=30), 10), np.exp(-0.1)
    y = lfilter([0, 2 * (1 - a)], [1, -a], u) + 0.02 * rng.normal(size=300)
    np.savetxt(tmp_path / "log.csv", np.column_stack([u, y]), delimiter=",", header="u,y", comments="")
    prior = {
        "time": "continuous",
        "dt": 1,
        "substeps": "auto",
        "states": ["x"],
        "inputs": ["u"],
        "parameters": {name: {"value": value, "fit": True} for name, value in {"h": 2, "A": 0.4, "C": 8}.items()},
        "dynamics": {"x": "(u - h*A*x)/C"},
        "outputs": {"y": "x"},
    }
    data = {"train": {"file": "log.csv"}, "validation": {"tail": 0.25}}
    plan = read_plan(written(tmp_path, {"name": "lag", "prior": prior, "data": data, "methods": {"baseline": {}}}), [])

    check_plan(plan, as_json=True, plot=None)
    found = json.loads(capsys.readouterr().out)
    std = found["prior"]["parameter_std"]
    assert (std["h"], std["A"], found["substeps"]) == (None, None, 1)
    assert found["prior"]["parameters"]["C"] == pytest.approx(5, abs=3 * std["C"])
    assert any("h and A" in warning for warning in found["warnings"])
    assert "estimate" not in found

    check_plan(plan, as_json=False, plot=tmp_path / "check.png")
    text = capsys.readouterr().out
    assert "(first guess 2), not determined by the data" in text
    assert f"(first guess 8), standard error {std['C']:.2g}" in text
    assert "RMSE of a linear model: train 0.0" in text
    assert "The fits will take about" in text


def test_derivatives_taken_for_next_states_are_suspected_first(tmp_path, capsys):
    u = np.repeat(np.random.default_rng(0).normal(size=30), 10)
    y = lfilter([0, 0.2], [1, -0.8], u)
    np.savetxt(tmp_path / "log.csv", np.column_stack([u, y]), delimiter=",", header="u,y", comments="")
    prior = {"states": ["x"], "inputs": ["u"], "dynamics": {"x": "(u - x)/0.9"}, "outputs": {"y": "x"}}
    data = {"train": {"file": "log.csv"}, "validation": {"tail": 0.25}}
    plan = read_plan(written(tmp_path, {"name": "lag", "prior": prior, "data": data, "methods": {"baseline": {}}}), [])
    check_plan(plan, as_json=True, plot=None)
    codes = [finding["code"] for finding in json.loads(capsys.readouterr().out)["findings"]]
    assert codes[:2] == ["time-not-stated", "unstable-physics"]
