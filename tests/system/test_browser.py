"""The report and MLflow's UI in a real browser, and the registered model behind a real server."""

import json
import os
import shutil
import signal
import sys
import urllib.request
from pathlib import Path

import pytest

import wpgnn
import wpgnn_pipeline
from support.plants import tanks_prior, tanks_record
from support.sweeps import WPGNN, free_port, listens, query, small, started, until, written

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in (
        *flags.split(),
        "disable-sync",
        "window-size=1500,1000",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return wpgnn_pipeline.sweep(small(), out=tmp_path_factory.mktemp("runs"), workers=0, quiet=True)


def text(browser):
    return browser.find_element("tag name", "body").text


def image_widths(browser):
    return browser.execute_script("return [...document.images].map(image => image.naturalWidth)")


def test_the_report_shows_everything_and_markup_stays_text(browser, out):
    hostile = "<img src=x onerror=document.title=1>$\\a{$"
    prior = tanks_prior()._physics.arguments()
    prior["outputs"] = {"level": "h2", hostile: prior["outputs"]["load"]}
    signals = {"pump": "1 + 0.5*sin(0.2*k)", "valve": "1 + 0.3*sin(0.07*k)"}
    record = {"signals": signals, "samples": 150, "snr_db": 30, "name": hostile}
    sweep = {
        "name": "<b>&amp;",
        "prior": prior,
        "system": {"dynamics": {"h1": "k1*pump - k2*flow - 0.1*h1^2"}},
        "data": {"train": record, "validation": [record, record | {"name": "</td>"}], "test": tanks_record()},
        "methods": {hostile: {"method": "wpgnn", "sigma": {"choices": [0.2, 1]}}, "pgnn": {}},
        "training": {"iterations": 40},
        "seeds": 2,
    }
    folder = wpgnn_pipeline.sweep(sweep, out=out, workers=0, quiet=True).folder
    browser.get((folder / "report.html").as_uri())
    assert browser.title == "<b>&amp;: wpgnn report"
    for shown in (f"validation/</td>/{hostile}", "physics alone", "median", "covered by training data", "k1"):
        assert shown in text(browser)
    assert len(image_widths(browser)) == 9
    assert min(image_widths(browser)) > 500


def table(browser):
    """MLflow's table from top to bottom, each row by column. It draws only the columns that are in sight."""
    return browser.execute_script("""
        const rows = [];
        for (const cell of document.querySelectorAll(".ag-row .ag-cell"))
            (rows[cell.parentNode.getAttribute("row-index")] ??= {})[cell.getAttribute("col-id")] = cell.innerText;
        return rows;
    """)


def opened(browser, link, column):
    browser.get("about:blank")
    browser.get(link)
    return until(lambda: (rows := table(browser)) and all(row and column in row for row in rows) and rows, 60)


def test_the_link_opens_on_the_ranking_and_shows_trials_while_they_run(browser, results, tmp_path):
    port, out = free_port(), results.folder.parent
    endless = written(tmp_path, small(name="live", methods={"baseline": {}}, seeds=1000))
    with started(WPGNN, "sweep", endless, "--out", out, "--workers", 0) as driver:
        until(lambda: query(out / "mlflow.db", "SELECT 1 FROM runs WHERE name = 'baseline 0 seed 2'"))
        driver.send_signal(signal.SIGSTOP)
        with started(WPGNN, "ui", "--out", out, "--port", port) as server:
            links = dict(server.stdout.readline().strip().split(": ") for _ in range(2))

            *rows, _ = opened(browser, links["small"], "params.`gamma_x`")
            trials = results.trials.sort_values("score")
            names = [row["attributes.`Run Name`"].splitlines()[-1] for row in rows]  # after the run's colour
            assert names == [f"{trial.label} {trial.trial}" for trial in trials.itertuples()]
            best = results.summary["methods"][results.summary["best"]["label"]]
            for statistic in ("mean", "std"):
                assert float(rows[0][f"metrics.`rmse_validation_{statistic}`"]) == best["rmse"]["validation"][statistic]
            assert {row["params.`gamma_x`"] for row in rows} == {"0.001", "0.01", "0.1", "-"}
            browser.set_window_size(2600, 1000)
            until(lambda: "simulated" in table(browser)[0].get("attributes.`Dataset`", ""), 30)

            summary = browser.find_element("link text", "summary").get_attribute("href")
            browser.find_element("link text", "pgnn 0").click()
            until(lambda: "pgnn 0 seed 1" in text(browser), 30)
            browser.get(summary.partition("?")[0] + "/artifacts/figures/correction.png")
            until(lambda: max(image_widths(browser), default=0) > 500, 60)

            (row,) = opened(browser, links["live"], "tags.`wpgnn.state`")
            assert row["tags.`wpgnn.state`"] == "running"
            assert 3 <= int(row["metrics.`seeds`"]) < 1000
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 130
            until(lambda: not listens(port), 30)


def test_the_registered_model_answers_through_mlflow_models_serve(results):
    port = free_port()
    env = os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{results.folder.parent}/mlflow.db"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    command = ["mlflow", "models", "serve", "-m", "models:/small@best", "--env-manager", "local", "--port", port]
    with started(*command, env=env, cwd=results.folder) as server:
        until(lambda: listens(port) or server.poll() is not None)
        body = json.dumps({"dataframe_split": {"columns": ["u"], "data": [[1], [0.5], [-1]]}}).encode()
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/invocations", body, {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=60) as answer:
            served = [row["y"] for row in json.load(answer)["predictions"]]
    expected = wpgnn.load(results.folder / "best/model.json").simulate([1, 0.5, -1]).y[:, 0]
    assert served == pytest.approx(expected, abs=1e-9)
