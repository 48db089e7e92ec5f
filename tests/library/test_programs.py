"""A program's tangents against finite differences, and its printed forms against its own values."""

import shutil
import subprocess

import numpy as np
import pytest

import wpgnn
from wpgnn.export.printers.array_languages import Python
from wpgnn.export.printers.source import Source
from wpgnn.programs.functions import counter, repeat, routine
from wpgnn.programs.interpreter import ON_ARRAYS
from wpgnn.programs.tangents import linearised
from wpgnn.programs.values import join, take, where


class Example:
    """With what the model's step does not use yet: a product of two variables, and a limit entry by entry."""

    @routine("out")
    def turn(self, x, u, n):
        """One pass."""
        mixed = (x.constant("M", [[0.5, -1.0, 0.2], [0.1, 0.3, 0.4], [1.0, 0.0, -0.6]]) @ x).apply("tanh")
        return (mixed * take([3, 0, 1], x, u) / (n + 2)).apply("max", -0.1) - x.apply("exp")

    @routine("out")
    def whole(self, x, u):
        """Three passes."""
        (turned,) = repeat(self.turn, 3, x, u, rows=[counter(x, 3)])
        return join(where(u[0] < 0, turned[:2], x[1:] * x[:2]), u, x.number(1))

    @routine("value", "slopes")
    def both(self, x, u):
        """With its Jacobian."""
        return linearised(self.whole, x, u)


@pytest.fixture(params=[-0.7, 0.7])
def point(request):
    return np.array([0.3, -0.2, 0.9]), np.array([request.param])


def test_the_jacobian_is_that_of_finite_differences(point):
    (x, u), whole = point, Example().whole.traced((3,), (1,))
    value, slopes = ON_ARRAYS.call(Example().both.traced((3,), (1,)), x, u)
    moved = [ON_ARRAYS.call(whole, x + h, u)[0] - ON_ARRAYS.call(whole, x - h, u)[0] for h in 1e-6 * np.eye(3)]
    np.testing.assert_array_equal(value, ON_ARRAYS.call(whole, x, u)[0])
    np.testing.assert_allclose(slopes, np.transpose(moved) / 2e-6, atol=1e-8)


def test_printed_python_gives_the_same(point):
    function = Example().both.traced((3,), (1,))
    source = Source([function], Python)
    exec("\n".join(source.functions), module := {"np": np, **source.arrays})
    for found, expected in zip(module["both"](*point), ON_ARRAYS.call(function, *point), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-15)


def test_c_keeps_no_copy_of_a_long_memory_on_the_stack(tmp_path):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics={"x": "0.5*x + delay(u, 5000)"}, outputs={"y": "x"})
    model = wpgnn.fit_physics(prior, wpgnn.Record(np.ones(30), 2 - 0.5 ** np.arange(30))).model
    assert model.export("c", tmp_path, estimator=True).checked
    subprocess.run(["gcc", "-c", "-Werror", "-Wstack-usage=1000", "model.c"], cwd=tmp_path, check=True)
