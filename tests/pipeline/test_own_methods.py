"""A user's own method in a sweep."""

import importlib
import sys

import pytest

import wpgnn_pipeline
from support.sweeps import finished_fits, mlflow_runs, small, summary, wpgnn, written
from wpgnn import InputError
from wpgnn_pipeline.spec.plan import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
CODE = """
from dataclasses import dataclass
import numpy as np
import wpgnn

REACH = 2.0

def far(training, surrogate):
    return np.abs(surrogate - training.mean(axis=0)).sum(axis=1) / REACH

@dataclass(frozen=True)
class Far(wpgnn.Method):
    gamma: float = 1e-3

    def residuals(self):
        return [wpgnn.OutputResiduals(gamma=self.gamma, weights=far)]
"""


def keys(method, **changes):
    methods = {"own": {"method": method, "gamma": {"low": 1e-5, "high": 1, "log": True}}, "baseline": {}}
    return small(methods=methods, training={"iterations": 20}, search={"trials": 2}) | changes


@pytest.mark.slow
def test_it_finds_a_structure_on_ray_from_a_file_that_the_workers_lack(out):
    (out.parent / "code").mkdir()
    (out.parent / "code/mine.py").write_text(CODE)
    written(out.parent, keys("code/mine.py:Far", search={"structure": "auto", "trials": 2}))
    wpgnn("sweep", "sweep.yaml", "--workers", 2, cwd=out.parent)
    found = summary(out / "small")
    assert (found["methods"]["own"]["method"], found["methods"]["own"]["diverged"]) == ("Far", 0)
    assert found["structure"]["steps"] and found["methods"]["own"]["score"] < found["prior"]["score"]
    (out.parent / "code/mine.py").unlink()
    wpgnn("report", "runs/small", cwd=out.parent)
    wpgnn("export", "runs/small", "--label", "own", "--format", "python", "--to", "model", cwd=out.parent)


@pytest.mark.slow
def test_a_class_from_a_module_that_the_workers_cannot_import_travels_with_its_code(out, monkeypatch):
    (path := out.parent / "only_here.py").write_text(CODE)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(out.parent)
        method = importlib.import_module("only_here").Far
    path.unlink()
    try:
        results = wpgnn_pipeline.sweep(keys(method), out=out, workers=1, quiet=True)
    finally:
        del sys.modules["only_here"]
    assert set(results.fits.status) == {"ok"}


def test_an_edit_to_its_code_fits_it_again_and_nothing_else(out):
    def fits_after(code):
        (out.parent / "mine.py").write_text(code)
        results = wpgnn_pipeline.sweep(
            written(out.parent, keys("mine.py:Far", seeds=1)), out=out, workers=0, quiet=True
        )
        assert len(results.fits) == 3
        return len(finished_fits(results.folder))

    edits = CODE, "# A comment.\n" + CODE, CODE.replace("REACH = 2.0", "REACH = 3.0")
    assert list(map(fits_after, edits)) == [3, 3, 5]
    _, runs = mlflow_runs(out, "small")
    assert {run.data.params.get("method") for run in runs} == {"Far", "baseline", None}


@pytest.mark.parametrize(
    ("code", "method", "message"),
    [
        (CODE, "mine.py:Near", "has no subclass of wpgnn.Method 'Near'; choose from Far"),
        (CODE, "other.py:Far", "there is no file"),
        (CODE, "far", "file.py:Class"),
        (CODE.replace("gamma: float", "strength: float"), "mine.py:Far", "gamma: not a setting of Far"),
        (CODE + "    name = 'pgnn'", "mine.py:Far", "another method is named 'pgnn'"),
    ],
)
def test_a_wrong_one_is_named_with_its_line(code, method, message, tmp_path):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=rf"sweep\.yaml, line \d+: methods\.own\..*{message}"):
        read_plan(written(tmp_path, keys(method)))
