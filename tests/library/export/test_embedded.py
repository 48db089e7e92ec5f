"""C for a microcontroller: exports with names, and in single precision."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from benchmarks import microcontroller
from support import plants
from support.features import draw
from wpgnn.core.noise import Noise
from wpgnn.export.check import check_inputs
from wpgnn.export.check_precision import LONGER
from wpgnn.model import data_of

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


def output_of(main, folder, *sources):
    (folder / "main.c").write_text(main)
    command = ["gcc", *microcontroller.STRICT, "-O2", "main.c", *sources, "-lm", "-o", "main.exe"]
    subprocess.run(command, cwd=folder, check=True)
    return np.array(subprocess.check_output([folder / "main.exe"], text=True).split(), dtype=float)


def test_every_format_takes_a_name(format, tanks, tmp_path):
    estimator = format in ("python", "c", "matlab", "casadi")
    exported = tanks.export(format, tmp_path, name="Tanks_2", estimator=estimator)
    assert exported.checked, exported.message
    assert all(path.name.startswith("Tanks_2") for path in exported.files)
    assert not re.search(
        r"\bmodel(_[a-z]|\.(?!X0|P0|step|estimate)\w)|MODEL_", (tmp_path / "Tanks_2_card.md").read_text("utf-8")
    )


def test_named_exports_link_together(tanks, paper, tmp_path):
    static = wpgnn.fit_physics(wpgnn.Prior(inputs=["u"], outputs={"y": "3*u"}), wpgnn.Record([1, 2], [3, 6])).model
    tanks.export("c", tmp_path, name="tanks", estimator=True)
    paper.export("c", tmp_path, name="lag", estimator=True, precision="single")
    static.export("c", tmp_path, name="valve")
    main = """
#include <stdio.h>
#include "tanks.h"
#include "lag.h"
#include "valve.h"
int main(void) {
    double u[] = {1, 1}, x[TANKS_STATES], y[TANKS_OUTPUTS], flow;
    float one = 1, next, output;
    tanks_step(tanks_x0, u, x, y);
    lag_step(&one, &one, &next, &output);
    valve_step(NULL, u, NULL, &flow);
    return printf("%d %d %.17g %.9g %g", TANKS_STATES, LAG_STATES, x[0], (double)next, flow) < 0;
}
"""
    expected = [2, 1, tanks.step(data_of(tanks).x0, [1, 1])[0][0], paper.step([1], [1])[0][0], 3]
    np.testing.assert_allclose(output_of(main, tmp_path, "tanks.c", "lag.c", "valve.c"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "my model"}, "name: it begins the names"),
        ({"name": "../up"}, "name: it begins the names"),
        ({"name": "import"}, "no keyword"),
        ({"precision": "half"}, "choose from double, single"),
        ({"precision": "single"}, "double precision only"),
    ],
)
def test_wrong_options_are_refused(paper, options, message, tmp_path):
    with pytest.raises(wpgnn.InputError, match=message):
        paper.export("python", tmp_path, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
@pytest.mark.parametrize("seed", range(6))
def test_single_precision_has_no_double_and_states_a_small_error(seed, tmp_path):
    message = draw(seed).fit().model.export("c", tmp_path, precision="single", estimator=True).message
    assert "double" not in (tmp_path / "model.c").read_text("utf-8") + (tmp_path / "model.h").read_text("utf-8")
    subprocess.run(["gcc", *microcontroller.STRICT, "-c", "model.c"], cwd=tmp_path, check=True)
    run, estimator = map(float, re.findall(r"(\S+) of (?:its|their) standard deviation", message))
    assert 0 < run < 1e-3
    assert 0 < estimator < 0.05


def test_the_check_tells_of_a_change_that_single_precision_loses(build, tmp_path):
    model = build(
        states=["p"],
        inputs=["u"],
        dynamics={"p": "p + 1e-3*(u - 0.4)"},
        outputs={"y": "p - 1e5"},
        initial_state={"p": 1e5},
    )
    message = plants.changed(model, misfit=0.01).export("c", tmp_path, precision="single").message
    exact = model.simulate(check_inputs(data_of(model), LONGER), initial_state=[1e5]).y.max()
    assert float(re.search(r"changes 'y' by at most (\S+)", message)[1]) == pytest.approx(exact, rel=0.05)
    assert "more than the model's own error" in message


def test_numbers_beyond_single_precision_are_refused(build, tmp_path):
    model = build(states=["n"], inputs=["u"], dynamics={"n": "n/2 + 1e45*u"}, outputs={"y": "1e-45*n"})
    with pytest.raises(wpgnn.WpgnnError, match="no finite value"):
        model.export("c", tmp_path, precision="single")
    assert not list(tmp_path.iterdir())


MILLION_STEPS = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "model.h"
enum { N = MODEL_P_ROWS };
static double normal(void) { double a = -6; for (int i = 0; i < 12; i++) a += rand() / (double)RAND_MAX; return a; }
static int definite(const float *P) {
    double a[N][N];
    for (int i = 0; i < N * N; i++) a[i / N][i % N] = (double)P[i];
    for (int k = 0; k < N; k++) {
        if (!(a[k][k] > 0 && isfinite(a[k][k]))) return 0;
        for (int i = k + 1; i < N; i++) for (int j = k + 1; j < N; j++) a[i][j] -= a[i][k] * a[k][j] / a[k][k];
    }
    for (int i = 0; i < N * N; i++) if (P[i] != P[i % N * N + i / N]) return 0;
    return 1;
}
int main(void) {
    float plant[MODEL_STATES], x[MODEL_STATES], P[N * N], y[MODEL_OUTPUTS], measured[MODEL_OUTPUTS];
    double squares = 0, largest = 0;
    int faults = 0;
    for (int i = 0; i < MODEL_STATES; i++) plant[i] = 0.1f + (x[i] = model_x0[i]);
    for (int i = 0; i < N * N; i++) P[i] = model_p0[i];
    for (int k = 0; k < 1000000; k++) {
        const float u = (float)sin(0.01 * k);
        model_step(plant, &u, plant, measured);
        for (int i = 0; i < MODEL_OUTPUTS; i++) measured[i] += (float)(1e-4 * normal());
        model_estimate(x, P, &u, measured, x, P, y);
        faults += !definite(P);
        if (k >= 900000) squares += pow((double)(y[0] - measured[0]), 2) / 100000;
    }
    for (int i = 0; i < N * N; i++) largest = fmax(largest, (double)P[i]);
    return printf("%d %g %g", faults, sqrt(squares), largest) < 0;
}
"""


@pytest.mark.parametrize(
    ("dynamics", "outputs"),
    [
        ({"a": "0.999*a + 0.01*b", "b": "0.99*b - 0.01*a + 0.01*u", "c": "c"}, {"y": "a + c", "z": "a + c"}),
        ({"a": "0.999*a + 0.001*u", "b": "b", "c": "c"}, {"y": "a + b - c"}),
    ],
    ids=["two sensors of one sum", "a direction that is never seen"],
)
def test_the_filter_stays_positive_definite_over_a_million_steps(build, dynamics, outputs, tmp_path):
    """The first variances are 1e10 times the sensors', which is beyond the digits of a float."""
    data = data_of(build(states=list(dynamics), inputs=["u"], dynamics=dynamics, outputs=outputs))
    noise = Noise(1e-14 * np.eye(3), np.full(len(outputs), 1e-8), 100 * np.eye(3))
    assert wpgnn.Model(replace(data, noise=noise)).export("c", tmp_path, estimator=True, precision="single").checked
    faults, error, largest = output_of(MILLION_STEPS, tmp_path, "model.c")
    assert faults == 0
    assert error < 1.5e-4
    assert largest <= 100


@pytest.mark.skipif(not shutil.which(microcontroller.COMPILER), reason="GCC for Arm is not installed")
def test_it_fits_a_small_cortex_m4_and_uses_its_floating_point_unit(tanks, tmp_path):
    tanks.export("c", tmp_path, estimator=True, precision="single")
    size = microcontroller.size_of(tmp_path, "model_estimate")
    assert not {name for name in size.calls if not (name.endswith("f") or name.startswith("mem"))}
    assert 1000 < size.flash < 16_000
    assert 100 < size.stack < 2000
