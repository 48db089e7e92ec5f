"""The exported Kalman filter."""

import functools
import re
import runpy
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from support import plants
from support.physics import pipe_arguments
from wpgnn.core.noise import Noise
from wpgnn.export import FORMATS, export_with
from wpgnn.model import data_of

WITH_ESTIMATOR = ["python", "c", "matlab", "casadi"]
BOTH_NETWORKS = {"extra_states": 2, "neurons": 3}
CASES = {
    "delays and tables": pipe_arguments("discrete") | {"network": BOTH_NETWORKS | {"activation": "tanh"}},
    "inputs that move linearly": pipe_arguments() | {"network": BOTH_NETWORKS},
    "no inputs, and a start on a kink": {
        "states": ["x"],
        "dynamics": {"x": "1 - max(x, 0.3) - abs(x - 0.3)^0.5/9"},
        "outputs": {"y": "min(x, 0.3) + x", "constant": 1},
        "time": "continuous",
        "dt": 0.1,
    },
    "unstable, with a long table": {
        "states": ["x", "v"],
        "inputs": ["u"],
        "tables": {"f": {"x": np.linspace(-9, 9, 99), "y": np.sin(np.linspace(-9, 9, 99))}},
        "dynamics": {"x": "x + 0.1*v", "v": "v + x + f(x) + u"},
        "outputs": {"y": "x"},
    },
}


@pytest.mark.parametrize(
    "format", ["python", "c", pytest.param("matlab", marks=pytest.mark.slow), "casadi"], indirect=True
)
@pytest.mark.parametrize("case", CASES)
def test_it_equals_predict(format, case, build, tmp_path):
    model = build(**CASES[case])
    n = len(data_of(model).states)
    root = np.random.default_rng(0).normal(size=(n, n))
    noise = Noise(1e-3 * root @ root.T, np.full(len(model.outputs), 1e-2), np.eye(n) + root.T @ root)
    exported = plants.changed(model, noise=noise).export(format, tmp_path, estimator=True)
    steps, difference = re.search(r"Over (\d+) steps, the estimator .* at most (.*)\.", exported.message).groups()
    assert exported.checked
    assert int(steps) > 10
    assert float(difference) < 1e-10
    if format == "c":
        strict = ["-std=c99", "-Wall", "-Wextra", "-Wshadow", "-Wvla", "-Werror", "-pedantic", "-O2"]
        subprocess.run(["gcc", *strict, "-c", "model.c"], cwd=tmp_path, check=True)
        assert "alloc" not in (tmp_path / "model.c").read_text("utf-8")


@pytest.mark.parametrize("format", WITH_ESTIMATOR, indirect=True)
@pytest.mark.parametrize(
    ("pump", "hold"), [("u", {}), ("delay(u, 1)", {}), ("u", {"input_hold": "linear"})], ids=["held", "delay", "linear"]
)
def test_a_correction_that_would_empty_a_hidden_tank_is_halved(format, pump, hold, build, tmp_path):
    model = build(
        states=["upper", "lower"],
        inputs=["u"],
        dynamics={"upper": f"0.6*{pump} - 0.4*sqrt(upper)", "lower": "0.4*sqrt(upper) - 0.35*sqrt(lower)"},
        outputs={"y": "lower"},
        initial_state={"upper": 1, "lower": 1},
        time="continuous",
        dt=0.5,
        **hold,
    )
    model = plants.changed(model, noise=Noise(1e-6 * np.eye(2), np.array([4e-4]), np.eye(2)))
    u = np.repeat([[0.3], [0.9]], 15, axis=0)
    y = model.simulate(u, initial_state=[0.05, 2]).y
    y[1] -= 0.3  # The whole correction for this low reading takes `upper` far below zero.
    expected = model.predict(wpgnn.Record(u, y)).y
    assert np.isfinite(expected).all()
    assert model.export(format, tmp_path, estimator=True).checked
    found = FORMATS[format].estimator.run(data_of(model), tmp_path, u, y)
    np.testing.assert_allclose(found.reshape(y.shape), expected, atol=1e-9)


def test_python_filters_a_record_with_gaps(tanks, tmp_path):
    record = plants.tanks_record()
    record.y[5:9] = record.y[20, 0] = np.nan
    tanks.export("python", tmp_path, estimator=True)
    module = runpy.run_path(str(tmp_path / "model.py"))
    x, covariance, found = module["X0"], module["P0"], []
    for u, measured in zip(record.u, record.y, strict=True):
        x, covariance, y = module["estimate"](x, covariance, u, measured)
        found.append(y)
    np.testing.assert_allclose(found, tanks.predict(record).y, atol=1e-10)


@pytest.mark.parametrize(("old", "new"), [("AS @ AS.T", "AS @ AS"), ("R[i]", "1.1 * R[i]")])
def test_a_wrong_estimator_leaves_nothing(old, new, tanks, tmp_path):
    python = FORMATS["python"]

    def write(model, folder, noise):
        python.estimator.write(model, folder, noise)
        (folder / "model.py").write_text((folder / "model.py").read_text("utf-8").replace(old, new), "utf-8")

    wrong = replace(python, estimator=replace(python.estimator, write=write))
    with pytest.raises(wpgnn.WpgnnError, match="estimator failed its check"):
        export_with(wrong, data_of(tanks), tmp_path, estimator=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", WITH_ESTIMATOR, indirect=True)
def test_the_same_model_gives_the_same_files(format, tanks, tmp_path):
    tanks.save(tmp_path / "model.json")
    first, second = (
        functools.partial(model.export, format, tmp_path, estimator=True)
        for model in (tanks, wpgnn.load(tmp_path / "model.json"))
    )
    assert first().files == second().files


def test_other_formats_refuse(paper, tmp_path):
    assert [name for name, exporter in FORMATS.items() if exporter.estimator] == ["python", "c", "casadi", "matlab"]
    for format in set(FORMATS) - set(WITH_ESTIMATOR):
        with pytest.raises(wpgnn.InputError, match=f"{format} export has no estimator.*python, c, matlab or casadi"):
            paper.export(format, tmp_path, estimator=True)
