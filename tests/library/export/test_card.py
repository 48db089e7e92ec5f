"""The card, and that its examples work."""

import html
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from support.plants import changed
from wpgnn.export.card import describe
from wpgnn.export.parts import typical_input
from wpgnn.model import data_of


@pytest.mark.parametrize("inputs", [["u", "v"], []])
def test_the_example_prints_the_models_outputs(format, inputs, build, tmp_path, monkeypatch, capfd):
    dynamics = {"a": " + ".join(["0.5*a", *inputs]), "b": "a"}
    model = build(states=["a", "b"], inputs=inputs, dynamics=dynamics, outputs={"y": "a", "z": "-b"})
    model.export(format, tmp_path)
    ((language, code),) = re.findall(r"```(\w+)\n(.*?)```", (tmp_path / "model_card.md").read_text("utf-8"), re.S)
    monkeypatch.chdir(tmp_path)
    capfd.readouterr()
    if language == "c":
        (tmp_path / "example.c").write_text(code)
        subprocess.run(
            ["gcc", "-std=c99", "-Wall", "-Werror", "example.c", "model.c", "-lm", "-o", "a.exe"], check=True
        )
        subprocess.run([tmp_path / "a.exe"], check=True)
    elif language == "matlab":
        subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", code], check=True)
    elif format == "python":
        subprocess.run([sys.executable, "-c", code], check=True)
    else:
        exec(code, {})
    expected = model.simulate(np.tile(typical_input(data_of(model)), (10, 1)) if inputs else 10).y
    np.testing.assert_allclose(np.array(capfd.readouterr().out.split(), dtype=float), np.ravel(expected), atol=1e-12)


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


def test_names_stay_text(build):
    name = "<script>*a* | `b` [c](http://d)\n# _e_"
    card = describe(data_of(build(states=["x"], dynamics={"x": "x"}, outputs={name: "x"})))
    (row,) = (line for line in card.splitlines() if line.startswith("| y |"))
    cell = row.split("|")[3].strip()
    assert not set(cell) & set("<>*`[]_:")
    assert html.unescape(cell) == name.replace("\n", "\\n")
