"""Where machine code would not do what the Python says, there is an error that names the function and the line."""

import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest

from wpgnn.compiler.values import UnsupportedError
from wpgnn.engine import jit

PRELUDE = """
from typing import NamedTuple
from wpgnn.engine.simd import call_physics, load, splat, store, total

class Pair(NamedTuple):
    first: float
    second: float

    @property
    def empty(self):
        return self.first == 0

N, SHARES, LISTED, PAIR = 2, (0.5, 0.25, 2.0), [1.0, 2.0], Pair(1.0, 2.0)

def defaulted(x, N=3):
    return x * N

def named(x, *, N=3):
    return x * N

def enclosing(N):
    def enclosed(x):
        return x * N
    return enclosed

enclosed = enclosing(3)

def partial(x):
    if x > 0:
        return x
"""


@pytest.fixture
def define(tmp_path):
    """A kernel with this body, and the place of its line that ends in `#`."""

    def defined(body, returned="None"):
        lines = [*PRELUDE.split("\n"), f"def f(a, grid, whole, x, n) -> {returned}:"]
        lines += [f"    {line}" for line in body.split("\n")]
        path = tmp_path / "generated.py"
        path.write_text("\n".join(lines))
        spec = importlib.util.spec_from_file_location("generated", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        marked = next((i for i, line in enumerate(lines, 1) if line.endswith("#")), len(lines))
        return jit.kernel(module.f), f"in f, line {marked}"

    return defined


def arguments(n=1, a=None):
    return np.zeros(10) if a is None else a, np.zeros((2, 10)), np.zeros(10, np.int64), 1.0, n


REFUSED = {
    "a[-1]": "not negative",
    "grid[0, N - 3] = x": "not negative",
    "a[x > 0]": "must be an integer",
    "SHARES[3]": "has no index 3",
    "a.shape[-2]": "has no index -2",
    "LISTED[n]": "only arrays and tuples",
    "grid[0] = x": "cannot take 1 indices",
    "load(grid, 0)": "cannot take 1 indices",
    "load(whole, 0)": "holds no vectors",
    "for i in range(5, 0, n): a[i] = x": "step of a range",
    "for i in range(5, 0, N - 2): a[i] = x": "step of a range",
    "for i in range(5, step=2): a[i] = x": "keyword is not translated",
    "if x > 0: t = x\na[0] = t": "t may be unset",
    "for i in range(n): t = x\na[0] = t": "t may be unset",
    "for i in range(n): a[i] = x\na[i] = x": "i may be unset",
    "while x:\n    a[0] = t #\n    t = x": "t may be unset",
    "N += 1": "N may be unset",
    "partial(x)": "the result cannot be both a number and None",
    "v = a\nv = whole": "v cannot be both a 1-D array of double and a 1-D array of i64",
    "v = a\nv = grid": "v cannot be both a 1-D array of double and a 2-D",
    "v = a if n else whole": "cannot be both",
    "v = PAIR\nv = x, x": "v cannot be both Pair",
    "count = 0\ncount += x": "type double .* type i64",
    "a[0] = x or 5.0": "type double .* type i1",
    "a[0] = x > 0 and n": "type i64 .* type i1",
    "if splat(x): return": "type <8 x i1>",
    "n >> n": "a shift",
    "n >> 64": "a shift",
    "n + 0x8000000000000000": "64 bits",
    "defaulted(x)": "each parameter",
    "named(x)": "each parameter",
    "enclosed(x)": "closures",
    "PAIR.empty": "empty is not a field",
    "[x][0]": "List is not translated",
}


@pytest.mark.parametrize(("body", "cause"), REFUSED.items())
def test_what_would_be_mistranslated_is_refused(define, body, cause):
    compiled, place = define(body)
    with pytest.raises(UnsupportedError, match=cause) as caught:
        compiled(*arguments())
    assert place in caught.value.__notes__


@pytest.mark.parametrize("body", ["min(x, x, x)", "unknown(x)", "p, q = SHARES", "for i in range(0, 1, 1, 1): x = i"])
def test_any_other_error_has_its_line_too(define, body):
    compiled, place = define(body)
    with pytest.raises((TypeError, AttributeError, ValueError)) as caught:
        compiled(*arguments())
    assert caught.value.__notes__ == [place]


@pytest.mark.parametrize(
    ("returned", "body"),
    [("int", "return x"), ("bool", "return n"), ("None", "return x"), ("float", "if n: return x"), ("float", "return")],
)
def test_a_result_must_fit_the_annotation(define, returned, body):
    compiled, place = define(body, returned)
    with pytest.raises(UnsupportedError) as caught:
        compiled(*arguments())
    assert caught.value.__notes__ == [place]


def test_a_variable_need_not_be_set_on_a_path_that_has_left(define):
    body = "for i in range(9, -1, -1 * N):\n    if i > n: t = i\n    else: continue\n    x += t\n"
    compiled, _ = define(body + "if n: t = 1\nelse: return 0\nreturn x + t", "float")
    assert compiled(*arguments(n=5)) == 18


@pytest.mark.parametrize(
    "body",
    [
        "a[0] = x",
        "a[0] += x",
        "store(a, 0, splat(x))",
        "if n == 0: call_physics(n, grid, grid, grid, a)",
        "v, w = grid[0], a\nfor i in range(2):\n    v[0] = x #\n    v, w = w, v",
    ],
)
def test_a_write_that_would_be_lost_or_is_forbidden_is_refused(define, body):
    compiled, place = define(body)
    frozen, unaligned = np.zeros(10), np.zeros(81, np.uint8)[1:].view(float)
    frozen.flags.writeable = False
    for array in frozen, np.zeros(20)[::2], np.zeros(10, np.dtype(float).newbyteorder()), unaligned:
        with pytest.raises(ValueError, match=f"read-only or strided, {place}$"):
            compiled(*arguments(a=array))
        assert not array.any()
        compiled(*arguments())


def test_an_array_that_is_only_read_may_be_copied_beside_one_that_is_written(define):
    compiled, _ = define("grid[0, 1] = x\nv = a if n else grid[0]\ngrid[1, 0] = v[1]")
    given = arguments(a=np.arange(20.0)[::2])
    compiled(*given)
    assert given[1][1, 0] == 2


@pytest.mark.parametrize(
    ("body", "last"),
    [
        ("a[n]", 9),
        ("a[n] = x", 9),
        ("grid[0, n] += x", 9),
        ("grid[n, 0]", 1),
        ("grid[n]", 1),
        ("SHARES[n]", 2),
        ("load(a, n)", 2),
        ("store(grid, (0, n), splat(x))", 2),
        ("load(grid, (n, 0))", 1),
    ],
)
def test_the_checked_mode_names_an_index_out_of_range(define, monkeypatch, body, last):
    monkeypatch.setattr(jit, "_CHECKED", True)
    compiled, place = define(body)
    for n in -1, last + 1, 2**63 - 1, -(2**63):
        with pytest.raises(IndexError, match=f"the kernel f .* {place}$"):
            compiled(*arguments(n))
    for n in 0, last:
        compiled(*arguments(n))


UNPADDED = """
import numpy as np
from wpgnn.solvers.hessian import DampedSolver, Hessian
solver = DampedSolver(hessian := Hessian(np.eye(2)))
solver._work = solver._work._replace(factor=np.zeros((3, 2)))
solver.step(hessian, np.ones(2), np.ones(2))
"""


def test_the_environment_switches_the_checks_on():
    env = os.environ | {"WPGNN_BOUNDS_CHECK": "1"}
    done = subprocess.run([sys.executable, "-c", UNPADDED], env=env, capture_output=True, text=True)
    assert "IndexError: the kernel solve_damped has an index out of range, in _dot, line" in done.stderr
