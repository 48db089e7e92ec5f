"""The card, and that its examples work."""

import html
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt

import wpgnn
from support.physics import pipe_arguments
from support.plants import changed
from wpgnn.export.card import describe
from wpgnn.export.parts import typical_input, typical_output
from wpgnn.model import data_of


def examples(folder):
    return re.findall(r"```(\w+)\n(.*?)```", (folder / "model_card.md").read_text("utf-8"), re.S)


def printed_by(language, code, format, capfd):
    capfd.readouterr()
    if language == "c":
        Path("example.c").write_text(code)
        subprocess.run(
            ["gcc", "-std=c99", "-Wall", "-Werror", "example.c", "model.c", "-lm", "-o", "a.exe"], check=True
        )
        subprocess.run([Path("a.exe").resolve()], check=True)
    elif language == "matlab":
        subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", code], check=True)
    elif format == "python":
        subprocess.run([sys.executable, "-c", code], check=True)
    else:
        exec(code, {})
    return np.array(capfd.readouterr().out.split(), dtype=float)


@pytest.mark.parametrize("inputs", [["u", "v"], []])
def test_the_example_prints_the_models_outputs(format, inputs, build, tmp_path, monkeypatch, capfd):
    dynamics = {"a": " + ".join(["0.5*a", *inputs]), "b": "delay(v, 1.5)" if inputs else "a"}
    model = build(states=["a", "b"], inputs=inputs, dynamics=dynamics, outputs={"y": "a", "z": "-b"})
    model.export(format, tmp_path)
    monkeypatch.chdir(tmp_path)
    expected = model.simulate(np.tile(typical_input(data_of(model)), (10, 1)) if inputs else 10).y
    (example,) = examples(tmp_path)
    np.testing.assert_allclose(printed_by(*example, format, capfd), np.ravel(expected), atol=1e-12)


@pytest.mark.parametrize("format", ["python", "c", "matlab", "casadi"], indirect=True)
def test_the_estimators_example_prints_the_predictions(format, build, tmp_path, monkeypatch, capfd):
    model = build(states=["a"], inputs=["u"], dynamics={"a": "0.5*a + delay(u, 2)"}, outputs={"y": "a"})
    model.export(format, tmp_path, estimator=True)
    monkeypatch.chdir(tmp_path)
    record = wpgnn.Record(*(10 * typical(data_of(model)) for typical in (typical_input, typical_output)))
    np.testing.assert_allclose(printed_by(*examples(tmp_path)[1], format, capfd), model.predict(record).y[:, 0])


def test_it_explains_memory_errors_and_warnings(build):
    model = data_of(build(**pipe_arguments()))
    findings = (wpgnn.Finding("parameter-drift", "k is <no> estimate."),)
    card = describe(replace(model, findings=findings, horizon=7, parameter_std={"k": 0.125, "theta": np.inf}))
    for text in (
        "| x | 4 to 10 | pump_past_1 to pump_past_7 | 0 |",
        "from index 2 on are memory",
        "pump with a delay of theta = 0.47",
        "input moving linearly",
        "horizon of 7",
        "| k | 0.9 | fitted | 0.125 |",
        "| theta | 0.47 | fitted | not determined |",
        "- k is &#60;no&#62; estimate. (parameter-drift)",
    ):
        assert text in card


def test_it_describes_the_model(tanks):
    sweep = {"name": "rig", "label": "wpgnn", "trial": 7, "seed": 3, "stage": "final"}
    info = tanks.info | {"rmse": {"train": 0.25, "test": None}, "sweep": sweep, "ranges": {"valve": [0.5, 1.5]}}
    card = describe(replace(data_of(tanks), info=info))
    for text in (
        "dt = 0.2",
        "| u | 1 | valve |  | 0.5 to 1.5 |",
        "| k1 | 0.6 | fitted |",
        "| gain | 0.3 | fixed |",
        "| train | 0.25 |",
        "| test | – |",
        "| network.neurons | 11 |",
        "| trial | 7 |",
    ):
        assert text in card


def test_a_model_without_info_is_exported_and_checked(tanks, tmp_path):
    assert changed(tanks, info={}).export("python", tmp_path).checked
    assert "RMSE" not in (tmp_path / "model_card.md").read_text("utf-8")


@pytest.mark.parametrize("name", ["<script>*a* | `b` [c](http://d)\n# _e_", "&amp; ![i][r] [x]: y \\* ~~s~~ $1$"])
def test_names_stay_text(build, name):
    card = describe(data_of(build(states=["x"], dynamics={"x": "x"}, outputs={name: "x"})))
    page = MarkdownIt().enable(["table", "strikethrough"]).render(card)
    assert name.replace("\n", "\\n") in map(html.unescape, re.findall("<td>([^<]*)</td>", page))


def test_advice_is_legible_as_plain_text(tanks):
    card = describe(replace(data_of(tanks), findings=(wpgnn.Finding("other", "set `missing: [0]` in a*b"),)))
    assert r"set \`missing: [0]\` in a\*b" in card
