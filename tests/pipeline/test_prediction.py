"""Prediction from the command line, and its figure in the report."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import wpgnn
from support.closed_loop import pendulum_log, pendulum_prior
from wpgnn.core.records import bind
from wpgnn.model import data_of
from wpgnn_pipeline.cli.models import simulate_file
from wpgnn_pipeline.report.figures.horizon import horizon_figure
from wpgnn_pipeline.study.snapshot import Snapshot
from wpgnn_pipeline.worker.scoring import Experiment


def fitted_pendulum(**changes):
    return wpgnn.fit_physics(pendulum_prior(**changes), pendulum_log(400, 0), horizon=4).model


def simulated(folder, model, table, horizon, *overrides):
    model.save(folder / "model.json")
    pd.DataFrame(table).to_csv(folder / "log.csv", index=False)
    simulate_file(folder / "model.json", folder / "log.csv", folder / "out.csv", [], None, horizon, overrides)
    return pd.read_csv(folder / "out.csv")


def test_a_file_is_predicted_as_the_library_does(tmp_path, capsys):
    model, record = fitted_pendulum(), pendulum_log(300, 1, start=0.2)
    table, ahead = simulated(tmp_path, model, {"u": record.u, "y": record.y}, 5), model.predict(record, 5)
    assert list(table) == ["time", "y", "y_std", "th", "w", "coverage"]
    np.testing.assert_allclose(table[["y", "y_std"]], np.hstack([ahead.y, ahead.y_std]), atol=1e-9)
    printed = capsys.readouterr().out
    assert f"RMSE of y against the file: {ahead.rmse:.6g}" in printed
    assert "within two standard deviations" in printed


def test_predicting_needs_outputs_and_no_initial_state(tmp_path):
    model, record = fitted_pendulum(), pendulum_log(30, 1)
    with pytest.raises(wpgnn.InputError, match="the file has no y"):
        simulated(tmp_path, model, {"u": record.u}, 5)
    with pytest.raises(wpgnn.InputError, match="no initial_state"):
        simulated(tmp_path, model, {"u": record.u, "y": record.y}, 5, "initial_state.w=0")
    assert not (tmp_path / "out.csv").exists()


def test_an_output_named_time_keeps_its_name(tmp_path, capsys):
    model, record = fitted_pendulum(outputs={"time": "th"}), pendulum_log(30, 1)
    table = simulated(tmp_path, model, {"u": record.u, "time": record.y}, 1)
    np.testing.assert_allclose(table["time"], model.predict(record).y[:, 0], atol=1e-9)
    np.testing.assert_allclose(table["time_"], 0.01 * np.arange(30))
    assert "the column time_" in capsys.readouterr().out


def test_the_plot_of_a_prediction_has_its_band():
    import matplotlib.pyplot as plt

    ahead = fitted_pendulum().predict(pendulum_log(100, 1), 4)
    (band,) = (figure := ahead.plot()).axes[0].collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx((ahead.y + 2 * ahead.y_std).max())
    plt.close(figure)


def test_the_figure_plots_each_error_against_the_horizon():
    model, record = fitted_pendulum(), pendulum_log(300, 1)
    physics = data_of(model)
    data = bind(record, physics.physics)
    stage = SimpleNamespace(physics=physics, linear=None, splits={"validation": [Experiment("log", data)]})
    evidence = SimpleNamespace(
        physics=physics,
        records=stage.splits,
        series={"validation": [data]},
        snapshot=Snapshot({"search": stage}, None),
        standings=SimpleNamespace(terms=[], built_in=str),
        labels=[],
        used_name="physics alone",
        used=lambda stage: SimpleNamespace(model=physics),
        shown=str,
    )
    held, alone, _ = horizon_figure(evidence).axes[0].lines
    assert list(alone.get_xdata()) == [1, 2, 4, 10]
    for n, error, repeating in zip(alone.get_xdata(), alone.get_ydata(), held.get_ydata(), strict=True):
        assert error == pytest.approx(model.predict(record, n).rmse)
        assert repeating == pytest.approx(np.sqrt(np.mean((record.y[50:] - record.y[50 - n : -n]) ** 2)))
