"""A user's own method in a sweep."""

import importlib
import sys

import numpy as np
import pytest

import wpgnn_pipeline
from support.sweeps import finished_fits, mlflow_runs, small, summary, wpgnn, written
from wpgnn import InputError
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.user_code import load, meaning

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


@pytest.mark.slow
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
        (CODE.replace("@dataclass(frozen=True)", ""), "mine.py:Far", "needs @dataclass"),
        (CODE + "    seed: int = 0", "mine.py:Far", "a column 'seed' already"),
        (CODE.replace("    gamma: f", "    size: int\n    gamma: f"), "mine.py:Far", "raised TypeError: .*'size'"),
        (CODE + "    shape: object = np.tanh", "mine.py:Far", "shape: in a sweep, a setting is"),
        (CODE.replace("=self.gamma", "=-self.gamma"), "mine.py:Far", r"method: in Far\.residuals\(\), gamma: expected"),
        (CODE + "    name = 'pgnn'", "mine.py:Far", "another method is named 'pgnn'"),
    ],
)
def test_a_wrong_one_is_named_with_its_line(code, method, message, tmp_path):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=rf"sweep\.yaml, line \d+: methods\.own\..*{message}"):
        read_plan(written(tmp_path, keys(method)))


WAYS_TO_A_NUMBER = [
    "value = functools.partial(max, NUMBER, 0)",
    "@functools.lru_cache\ndef value(): return NUMBER",
    "class Own:\n    def __call__(self): return NUMBER\nvalue = Own()",
    "class Own:\n    def __init__(self): self.a = NUMBER\ndef value(): return Own().a",
    "class Own:\n    @property\n    def a(self): return NUMBER\ndef value(): return Own().a",
    "class Own:\n    @staticmethod\n    def a(): return NUMBER\ndef value(): return Own.a()",
    "class Own(enum.Enum):\n    A = NUMBER\ndef value(): return Own.A.value",
    "config = types.SimpleNamespace(a=np.array([NUMBER]), b={'x', 'y'})\ndef value(): return config.a[0]",
    "value = np.array([NUMBER]).sum",
    "import math\nvalue = math.sin if NUMBER > 0.3 else math.sinh",
    "import collections\nqueue = collections.deque([NUMBER])\ndef value(): return queue[0]",
    "import pandas\ntable = pandas.DataFrame({'a': [NUMBER]})\ndef value(): return table.a[0]",
    "import own_helper\nown_helper.SCALE = NUMBER\ndef value(): return own_helper.SCALE",
]


@pytest.mark.parametrize("way", WAYS_TO_A_NUMBER)
def test_the_fingerprint_of_its_code_follows_all_that_it_reads(way, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "own_helper", type(sys)("own_helper"))

    def fingerprint(number, head=""):
        code = f"{head}import enum, functools, types\n{CODE.replace('=self.gamma', '=value()')}\n{way}"
        (tmp_path / "mine.py").write_text(code.replace("NUMBER", number))
        return meaning(load("mine.py:Far", tmp_path, "class", callable))

    assert fingerprint("0.5") == fingerprint("0.5", head="# A comment.\n\n") != fingerprint("0.25")


def test_numpy_values_are_settings_too():
    plan = read_plan(small(methods={"baseline": {"network.neurons": {"choices": np.arange(2, 4)}}}))
    assert [type(value) for value in plan.spaces["baseline"].possible("network.neurons")] == [int, int]
