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
from support.sweeps import WPGNN, free_port, listens, small, started, until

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
    assert len(image_widths(browser)) == 8
    assert min(image_widths(browser)) > 500


def test_the_link_lands_on_the_runs_and_trials_unfold_and_figures_show(browser, results):
    port = free_port()
    with started(WPGNN, "ui", "--out", results.folder.parent, "--port", port) as server:
        link = server.stdout.readline().split()[1]
        browser.get(link)
        until(lambda: "wpgnn 2" in text(browser), 60)
        assert "seed 0" not in text(browser)
        summary = browser.find_element("link text", "summary").get_attribute("href")
        browser.execute_script(
            "arguments[0].click()",
            browser.find_element("css selector", ".ag-row button[data-component-id*=runnamecell]"),
        )
        until(lambda: "seed 0" in text(browser), 30)
        browser.get(summary.partition("?")[0] + "/artifacts/figures/correction.png")
        until(lambda: max(image_widths(browser), default=0) > 500, 60)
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
