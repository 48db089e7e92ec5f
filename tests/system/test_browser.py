"""The report and MLflow's UI in a real browser, and the registered model behind a real server."""

import doctest
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import wpgnn
import wpgnn_pipeline
from support.plants import tanks_prior, tanks_record
from support.sweeps import ROOT, WPGNN, free_port, listens, mlflow_runs, query, small, started, until, written

pytestmark = pytest.mark.slow
BROKEN_NUMBERS = r"""
    const broken = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range();
    while (walker.nextNode())
        for (const match of walker.currentNode.data.matchAll(/-?\d[\d.]*(e-?\d+)?( ± [\d.e-]*\d)?/g)) {
            range.setStart(walker.currentNode, match.index);
            range.setEnd(walker.currentNode, match.index + match[0].length);
            if (range.getClientRects().length > 1 && !walker.currentNode.parentNode.closest("pre"))
                broken.push(match[0]);
        }
    return broken;
"""
CUT_OFF_TABLES = """
    const edge = document.querySelector("[role=main]").getBoundingClientRect().right + 1;
    return [...document.querySelectorAll("table")]
        .filter(table => table.getBoundingClientRect().right > edge).map(table => table.rows[0].innerText);
"""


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
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def resized(browser, width, height=768):
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


@pytest.fixture(autouse=True)
def laptop(browser):
    resized(browser, 1366)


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
    assert len(image_widths(browser)) >= 10
    assert min(image_widths(browser)) > 500


def test_the_report_answers_on_the_first_screen_and_can_be_read_on_a_phone(browser, results):
    browser.get((results.folder / "report.html").as_uri())
    answers = browser.find_element("css selector", ".answers")
    assert len(answers.find_elements("tag name", "dt")) == 5
    assert answers.rect["y"] + answers.rect["height"] < 768
    for link in answers.find_elements("tag name", "a"):
        assert browser.find_element("id", link.get_attribute("hash")[1:])

    resized(browser, 390)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 390
    assert not browser.execute_script(BROKEN_NUMBERS)
    for image in browser.find_elements("tag name", "img"):
        assert image.rect["width"] < 390
        image.click()
        assert image.rect["width"] == image.get_property("naturalWidth")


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


def names_in(rows):
    return [row["attributes.`Run Name`"].splitlines()[-1] for row in rows]  # after the run's colour


def in_view(browser):
    """The columns whose headings are wholly on the screen."""
    return browser.execute_script("""
        const edge = document.querySelector(".ag-header-viewport").getBoundingClientRect().right;
        const cells = [...document.querySelectorAll(".ag-header-viewport .ag-header-cell")];
        return cells.filter(own => own.getBoundingClientRect().right <= edge).map(own => own.getAttribute("col-id"));
    """)


@pytest.fixture(scope="module")
def searched(results):
    """Two outputs, a search for the structure with every default setting in it, and a final stage."""
    signals = {"pump": "1 + 0.5*sin(0.2*k)", "valve": "1 + 0.3*sin(0.07*k)"}
    record = {"signals": signals, "samples": 150, "snr_db": 40}
    sweep = {
        "name": "searched",
        "prior": tanks_prior(),
        "system": {"dynamics": {"h1": "k1*pump - k2*flow - 0.3*sin(3*h1)"}},
        "data": dict.fromkeys(("train", "validation", "test", "final"), record),
        "regularization": {"samples": 150},
        "search": {"structure": "auto", "terms": "off", "trials": 4},
        "seeds": 2,
    }
    return wpgnn_pipeline.sweep(sweep, out=results.folder.parent, workers=0, quiet=True)


@pytest.fixture(scope="module")
def links(results, searched, tmp_path_factory):
    """From `wpgnn ui`, while the last of three sweeps is running."""
    port, out = free_port(), results.folder.parent
    endless = written(tmp_path_factory.mktemp("live"), small(name="live", methods={"baseline": {}}, seeds=1000))
    with started(WPGNN, "sweep", endless, "--out", out, "--workers", 0) as driver:
        until(
            lambda: query(
                out / "mlflow.db", "SELECT 1 FROM runs WHERE name = 'baseline 0 seed 2' AND experiment_id = 3"
            )
        )
        driver.send_signal(signal.SIGSTOP)
        with started(WPGNN, "ui", "--out", out, "--port", port) as server:
            yield dict(server.stdout.readline().strip().split(": ") for _ in range(3)) | {
                "": f"http://127.0.0.1:{port}"
            }
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 130
            until(lambda: not listens(port), 30)


def test_the_link_opens_on_the_ranking_and_back_leads_there_again(browser, results, links):
    rows = opened(browser, links["small"], "params.`gamma_x`")
    best, *others = (f"{trial.label} {trial.trial}" for trial in results.trials.sort_values("score").itertuples())
    assert names_in(rows) == [best, "summary", *others]
    errors = results.summary["methods"][results.summary["best"]["label"]]["rmse"]["validation"]
    assert float(rows[0]["metrics.`rmse_validation_mean`"]) == errors["mean"]
    assert {row["params.`gamma_x`"] for row in rows} == {"0.001", "0.01", "0.1", "-"}

    summary = browser.find_element("link text", "summary").get_attribute("href")
    browser.find_element("link text", "pgnn 0").click()
    until(lambda: "pgnn 0 seed 1" in text(browser), 30)
    browser.back()
    until(lambda: (rows := table(browser)) and (rows[0] or {}).get("tags.`outcome`") == "★ chosen", 30)
    resized(browser, 2600)
    until(lambda: "simulated" in table(browser)[0].get("attributes.`Dataset`", ""), 30)

    browser.get(summary.partition("?")[0])
    until(lambda: re.search(r"physics alone {3,}[\d.]+ {3,}[\d.]+", text(browser)), 30)
    browser.get(summary.partition("?")[0] + "/artifacts/figures/correction.png")
    until(lambda: max(image_widths(browser), default=0) > 500, 60)


def test_the_chosen_trial_comes_first_with_its_settings_in_view(browser, searched, links):
    rows, label = opened(browser, links["searched"], "tags.`structure`"), searched.summary["best"]["label"]
    assert names_in(rows)[:3] == [f"{label} {searched.summary['best']['trial']}", f"{label} final", "summary"]
    assert [row["tags.`outcome`"] for row in rows[:2]] == ["★ chosen"] * 2
    assert float(rows[0]["tags.`validation score`"].split()[0]) == pytest.approx(
        searched.summary["methods"][label]["score"], rel=1e-3
    )
    tuned = {f"params.`{name}`" for name in ("gamma", "gamma_x", "sigma", "training.weight_decay")}
    assert {*tuned, "tags.`structure`"} <= {*in_view(browser)}
    assert {"dropped", "explored"} & {row["tags.`outcome`"] for row in rows}
    assert {run.info.status for run in mlflow_runs(searched.folder.parent, "searched")[1]} == {"FINISHED"}


def test_the_charts_and_the_comparison_open_on_the_score_against_logarithms(browser, links):
    opened(browser, links["searched"], "tags.`outcome`")
    browser.find_element("css selector", ".ag-header-select-all input").click()
    until(lambda: browser.find_elements("xpath", "//*[text()='Compare']"), 30)[0].click()
    axes = "return [...document.querySelectorAll('.axis-title')].map(title => title.textContent)"
    assert until(lambda: browser.execute_script(axes), 60) == [
        *(f"Log10_{name}" for name in ("gamma", "gamma_x", "training.weight_decay")),
        "score",
    ]
    opened(browser, links["searched"], "tags.`outcome`")
    browser.execute_script("document.querySelector('input[value=CHART]').click()")
    until(lambda: len(browser.find_elements("css selector", ".scatterlayer .point")) > 10, 60)
    assert "Log10_gamma_x" in text(browser)


def test_the_bare_address_shows_the_latest_sweep_while_it_runs(browser, links):
    (row,) = opened(browser, links[""], "tags.`outcome`")
    assert row["tags.`outcome`"] == "running"
    assert float(row["tags.`validation score`"].split()[0]) > 0


def test_the_registered_version_says_what_it_is(browser, searched, links):
    browser.get(f"{links['']}/#/models/searched/versions/1")
    until(lambda: "trained again in the final stage" in text(browser), 30)
    assert "It simulates level, load from pump, valve" in text(browser)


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


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "--quiet", "-d", folder], cwd=ROOT, check=True)
    return folder


def test_each_page_of_the_manual_fits_the_screen_and_its_links_lead_somewhere(browser, site):
    pages = [page for page in site.glob("*.html") if page.name != "404.html"]
    assert len(pages) > 20
    for page in pages:
        browser.get(page.as_uri())
        assert browser.execute_script(CUT_OFF_TABLES) == [], page.name
        assert 0 not in image_widths(browser), page.name
        for link in browser.execute_script("return [...document.links].map(link => link.href)"):
            if (parts := urlsplit(link)).scheme == "file":
                assert Path(urllib.request.url2pathname(parts.path)).is_file(), (page.name, link)


def test_the_examples_of_the_reference_are_shown_as_code(browser, site):
    browser.get((site / "reference.html").as_uri())
    code = "\n".join(block.text for block in browser.find_elements("tag name", "pre"))
    assert code.count(">>>") == text(browser).count(">>>") > 30
    for line in doctest.DocTestParser().get_examples(wpgnn.fit.__doc__):
        assert line.source.splitlines()[0] in code
    assert "*" in code


def test_the_manual_can_be_searched_from_disk(browser, site):
    browser.get((site / "index.html").as_uri())
    browser.find_element("name", "q").send_keys("hysteresis\n")
    until(lambda: browser.find_elements("css selector", "#mkdocs-search-results a"))
    browser.find_element("css selector", "#mkdocs-search-results a").click()
    assert "hysteresis" in text(browser).lower()
