"""What a finished sweep tells: the report's answers, bands that hold, and one sweep against another."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import wpgnn as library
import wpgnn_pipeline
from support.lag import fitted, lag_prior, lag_response, noisy, steps
from support.sweeps import report_text, small, wpgnn
from wpgnn.training.flat_settings import setting_names
from wpgnn.training.methods import METHODS
from wpgnn_pipeline.cli.show import show_sweeps
from wpgnn_pipeline.report import page
from wpgnn_pipeline.report.evidence import Evidence
from wpgnn_pipeline.report.figures import canvas
from wpgnn_pipeline.report.glossary import SETTINGS
from wpgnn_pipeline.report.step_responses import step_responses
from wpgnn_pipeline.report.tables import comparison
from wpgnn_pipeline.results.standings import Standings

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")


def log(seed, noise, warmup=None):
    """Two lags in a row, with the gain 2."""
    u = steps(500, seed)
    return library.Record(u, noisy(lag_response(lag_response(u), gain=1, tau=10), noise, seed), warmup=warmup)


DATA = {"train": log(0, 0.01), "validation": log(1, 0.03, 50), "test": log(2, 0.03, 50)}
TWO_LAGS = lag_prior(
    states=["x", "z"],
    parameters=fitted(K=1.5, tau=15, lag=5),
    dynamics={"x": "(K*u - x)/tau", "z": "(x - z)/lag"},
    outputs={"y": "z"},
)
NO_NETWORK = {"methods": {"baseline": {"network.states": []}}, "seeds": 1}


@pytest.fixture(scope="module")
def runs(tmp_path_factory, empty_store):
    out = shutil.copytree(empty_store, tmp_path_factory.mktemp("report") / "runs")
    network = {"extra_states": 1, "neurons": 0, "beyond": "fade"}
    for sweep in (
        {
            "name": "one",
            "prior": lag_prior(),
            "data": DATA,
            "methods": {"wpgnn": {"gamma_x": 1e-7}},
            "network": network,
            "seeds": 2,
        },
        {"name": "two", "prior": TWO_LAGS, "data": DATA | {"validation": log(1, 0.03, 80)}, **NO_NETWORK},
        {"name": "other", "prior": TWO_LAGS, "data": DATA | {"validation": log(3, 0.03)}, **NO_NETWORK},
        small(),
    ):
        wpgnn_pipeline.sweep(sweep, out=out, workers=0, quiet=True)
    return out


def test_the_static_gain_is_the_models_own_and_no_meaningless_curve_is_drawn(runs):
    text = report_text(runs / "one")
    own, physics = map(float, re.search(r"from u to y is (\S+), against (\S+) in the physics alone", text).groups())
    assert own == pytest.approx(2, abs=0.01)
    assert physics == pytest.approx(wpgnn_pipeline.Results(runs / "one").summary["prior"]["parameters"]["K"], abs=0.01)
    assert "Use the file best/model.json, beside this report. It holds your physics with 1 extra state" in text
    assert not (runs / "one/figures/correction.png").exists()
    assert not re.search(r"± 0(?![.\d])", text)


def test_the_step_response_is_that_of_the_plant(runs):
    (step,) = step_responses(Evidence(Standings(runs / "one")))
    y = step.responses["wpgnn"].y[:, 0]
    assert 100 < len(y) < 250
    np.testing.assert_allclose(y, lag_response(lag_response(np.ones(len(y))), gain=1, tau=10), atol=0.01)


def test_trust_is_given_in_the_signals_units(runs):
    low, high = DATA["train"].u.min(), DATA["train"].u.max()
    row = re.search(r" u \| ((?:\S+ to \S+ \| ){5})", report_text(runs / "one"))[1]
    trained, _, _, whole, gone = np.array(re.findall(r"-?[\d.]+", row), dtype=float).reshape(5, 2)
    for found, share in (trained, 0), (whole, 0.1), (gone, 0.6):
        assert found == pytest.approx([low - share * (high - low), high + share * (high - low)], abs=0.006)


@pytest.mark.parametrize("label", [None, "physics"])
def test_the_bands_hold_on_validation_though_it_is_noisier_than_training(runs, label):
    model = wpgnn_pipeline.Results(runs / "one").model(label) if label else library.load(runs / "one/best/model.json")
    for horizon in 1, 5, 20:
        ahead = model.predict(DATA["validation"], horizon)
        assert 0.9 < np.mean((np.abs(ahead.y[:, 0] - DATA["validation"].y) <= 2 * ahead.y_std[:, 0])[50:]) < 0.98
    assert model.simulate(DATA["train"]).coverage.mean() > 0.9


def test_the_report_gives_the_share_on_the_test_records(runs):
    ahead = library.load(runs / "one/best/model.json").predict(DATA["test"])
    share = np.mean((np.abs(ahead.y[:, 0] - DATA["test"].y) <= 2 * ahead.y_std[:, 0])[50:])
    assert f"test: y | {share:.0%} |" in report_text(runs / "one")


def test_every_method_and_setting_has_its_line(runs):
    assert {name for method in METHODS.values() for name in setting_names(method)} == set(SETTINGS)
    explained = report_text(runs / "small").partition("Words and settings")[2]
    assert all(f" {name} " in explained for name in ("baseline", "pgnn", "wpgnn", "linear", "gamma_x"))


@pytest.mark.parametrize("name", ["one", "small"])
def test_every_line_has_a_legend_and_a_colour_means_one_model(runs, name):
    evidence, meanings = Evidence(Standings(runs / name)), {}
    with canvas.style():
        figures = [draw() for draw in page._drawings(evidence, step_responses(evidence)).values()]
    for figure in filter(None, figures):
        (legend,) = figure.legends
        lines = zip(legend.legend_handles, legend.get_texts(), strict=True)
        named = [(to_hex(line.get_color()), text.get_text()) for line, text in lines if hasattr(line, "get_color")]
        assert {to_hex(line.get_color()) for ax in figure.axes for line in ax.lines} <= dict(named).keys()
        for colour, text in named:
            meanings.setdefault(colour, set()).add(re.split(r",| \(", text)[0])
    assert all(len(own) == 1 for colour, own in meanings.items() if colour not in (canvas.MEASURED, canvas.NEUTRAL))


def test_a_seed_that_blows_up_on_the_test_record_counts_as_diverged(runs):
    standings = Standings(runs / "small")
    standings.summary["methods"]["baseline"]["rmse"]["test"] |= {"mean": None, "values": [None, 1.0]}
    (row,) = (row for row in comparison(standings).rows if row[0] == "baseline")
    assert (row[3].startswith("1 of 2 blow up"), row[-1]) == (True, "1/2")


def test_two_priors_are_compared_on_the_samples_that_both_score(runs):
    text = wpgnn("compare", runs / "one", runs / "two").stdout
    assert "With the physics alone, two is clearly better than one on validation." in text
    assert re.search("best model, validation cannot tell (one from two|two from one)", text)
    y = wpgnn_pipeline.Results(runs / "one").model("physics").simulate(DATA["validation"]).y[:, 0]
    assert re.search(rf"one +2 +{np.sqrt(np.mean((y - DATA['validation'].y)[80:] ** 2)):.4g} ", text)


def test_sweeps_on_other_data_are_not_ranked(runs, capsys):
    show_sweeps([runs / "two", runs / "other"])
    assert "cannot compare these sweeps, because they were not validated on the same" in capsys.readouterr().out
    with pytest.raises(library.InputError, match="two or more different sweeps"):
        show_sweeps([runs / "two", runs / "two"])


def test_simulate_takes_other_parameters(runs, tmp_path):
    pd.DataFrame({"u": np.ones(400)}).to_csv(tmp_path / "u.csv", index=False)
    command = "simulate", runs / "two", tmp_path / "u.csv", "--to", tmp_path / "y.csv", "--parameter"
    wpgnn(*command, "K=5")
    assert pd.read_csv(tmp_path / "y.csv").y.iloc[-1] == pytest.approx(5)
    assert "did you mean 'K'?" in wpgnn(*command, "k=5", status=2).stderr
