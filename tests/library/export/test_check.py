"""The check that an export runs on itself."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from support.plants import changed
from wpgnn import WpgnnError
from wpgnn.export import FORMATS, export_with
from wpgnn.model import data_of

PYTHON = FORMATS["python"]


def altered(old, new):
    def write(model, folder):
        PYTHON.write(model, folder)
        text = (folder / "model.py").read_text("utf-8")
        assert old in text
        (folder / "model.py").write_text(text.replace(old, new), "utf-8")

    return replace(PYTHON, write=write)


@pytest.mark.parametrize(
    "result", ["x_next * (1 + 1e-7), y", "x_next, y + 1e-7", "x_next * np.nan, y", "x_next, 1 / 0"]
)
def test_a_wrong_export_leaves_nothing(result, paper, tmp_path):
    with pytest.raises(WpgnnError, match="failed its check"):
        export_with(altered("return x_next, y", f"return {result}"), data_of(paper), tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_chaos_does_not_fail_a_right_export(build, tmp_path):
    model = build(states=["x"], dynamics={"x": "3.9*x*(1 - x)"}, outputs={"y": "x"})
    exported = export_with(altered("return x_next, y", "return np.nextafter(x_next, 0), y"), data_of(model), tmp_path)
    assert exported.checked
    assert "amplifies rounding" in exported.message


def test_an_unstable_model_is_checked_until_it_diverges(format, build, tmp_path):
    model = build(states=["x"], dynamics={"x": "1.3*x + sin(x)"}, outputs={"y": "x"})
    exported = model.export(format, tmp_path)
    assert exported.checked
    assert "diverges" in exported.message


def test_a_model_that_cannot_start_is_not_checked(build, tmp_path):
    model = build(states=["x"], dynamics={"x": "sqrt(x)"}, outputs={"y": "x"})
    exported = changed(model, x0=np.array([-1.0])).export("python", tmp_path)
    assert not exported.checked
    assert "no finite first step" in exported.message


@pytest.mark.parametrize(("name", "advice"), [("c", "install gcc"), ("matlab", "Octave was not found")])
def test_a_missing_program_is_named(name, advice, paper, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    exported = paper.export(name, tmp_path)
    assert not exported.checked
    assert advice in exported.message
    assert all(path.exists() for path in exported.files)


def test_onnx_is_written_without_its_runtime(paper, tmp_path, monkeypatch):
    pytest.importorskip("onnx")
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    exported = paper.export("onnx", tmp_path)
    assert not exported.checked
    assert 'pip install ".[onnx]"' in exported.message


@pytest.mark.parametrize("name", ["onnx", "torch", "casadi"])
def test_a_missing_extra_is_named(name, paper, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(WpgnnError, match=rf'pip install "\.\[{name}\]"'):
        paper.export(name, tmp_path)
    assert not list(tmp_path.iterdir())
