"""Kernels are plain Python, so Python itself says what their machine code must give."""

import errno
import importlib.util
import math
import random
import subprocess
import sys
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import wpgnn
from wpgnn.compiler.values import UnsupportedError
from wpgnn.engine import jit
from wpgnn.engine.activation import exp_negative
from wpgnn.engine.jit import kernel
from wpgnn.engine.simd import load, store

SHARES = (0.5, 0.25, 2.0)


class Grid(NamedTuple):
    values: np.ndarray
    limit: float
    order: np.ndarray
    backward: bool


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one. Only the engine's kernels are kept, so `weighted_sum` poses as one."""
    monkeypatch.setattr(weighted_sum, "__module__", "wpgnn.engine.sums")
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    return tmp_path


def first_above(row, limit):
    for j in range(len(row)):
        if row[j] > limit:
            return j, row[j]
    return -1, 0.0


def wander(grid: Grid, out: np.ndarray) -> float:
    total, here, there = 0.0, out[0], out[1]
    for i in range(len(grid.order) - 1, -1, -1):
        row = grid.values[grid.order[i]] if grid.backward else grid.values[i]
        where, value = first_above(row, grid.limit)
        if where < 0 or value != value:
            continue
        here[i] += value * SHARES[min(where, 2)]
        here, there = there, here
        while value > 0.1 and not 0.3 < value < 0.4:
            value /= 2
            total += math.sqrt(value) - math.floor(-3 * value)
        if total > 20:
            break
    for j in range(1, grid.values.shape[1], 3 - 1):
        total -= abs(grid.values[0, j])
    return total


def weighted_sum(values: np.ndarray, weight: float) -> float:
    total = 0.0
    for i in range(len(values)):
        total += weight * values[i]
    return total


def test_control_flow_tuples_and_arrays_agree_with_python():
    compiled, rng = kernel(wander), np.random.default_rng(0)
    for _ in range(200):
        rows = int(rng.integers(1, 9))
        values = np.where(rng.random((rows, 5)) < 0.1, np.nan, rng.normal(size=(rows, 5)))
        values[0] = np.nan_to_num(values[0])
        grid = Grid(values, rng.normal(), rng.permutation(rows), bool(rng.integers(2)))
        found, expected = np.zeros((2, 2, rows))
        assert compiled(grid, found) == wander(grid, expected)
        np.testing.assert_array_equal(found, expected)


def random_float(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "1.5", "float(n)"])
    a, b, whole = random_float(rng, depth - 1), random_float(rng, depth - 1), random_integer(rng, depth - 1)
    forms = [f"{a} + {b}", f"{a} - {whole}", f"{a} * {b}", f"{whole} / 3", f"-{a}", f"abs({a})", f"min({a}, {b})"]
    return f"({rng.choice([*forms, f'{a} if {random_truth(rng, depth - 1)} else {b}'])})"


def random_integer(rng, depth):
    if not depth:
        return rng.choice(["n", "3", "(-2)"])
    a, b = random_integer(rng, depth - 1), random_integer(rng, depth - 1)
    forms = [f"{a} {sign} {b}" for sign in "+-*&|^"]
    return f"({rng.choice([*forms, f'{a} >> 1', f'-{a}', f'{a} + {random_truth(rng, depth - 1)}'])})"


def random_truth(rng, depth):
    if not depth:
        return f"({random_float(rng, 0)} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {random_float(rng, 0)})"
    a, b = random_truth(rng, depth - 1), random_truth(rng, depth - 1)
    return f"({rng.choice([f'{a} and {b}', f'{a} or {b}', f'not {random_float(rng, depth - 1)}', f'{a} & {b}'])})"


def test_random_expressions_agree_with_python(tmp_path):
    rng = random.Random(0)
    lines = [f"    out[{i}] = {rng.choice([random_float, random_integer, random_truth])(rng, 3)}" for i in range(80)]
    path = tmp_path / "generated.py"
    path.write_text("\n".join(["def generated(x, y, n, out) -> None:", *lines]))
    spec = importlib.util.spec_from_file_location("generated", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    compiled = kernel(module.generated)
    for x, y, n in (0.3, -1.7, 4), (1.5, 0.0, -3), (math.nan, 2.0, 0), (-math.inf, math.nan, 2):
        found, expected = np.zeros((2, len(lines)))
        compiled(x, y, n, found)
        module.generated(x, y, n, expected)
        np.testing.assert_array_equal(found, expected)


def test_the_vector_exponential_is_within_two_units_in_the_last_place():
    @kernel
    def exponentials(values) -> None:
        for i in range(0, len(values), 8):
            store(values, i, exp_negative(load(values, i)))

    x = -np.random.default_rng(0).uniform(0, 200, 4000)
    found = x.copy()
    exponentials(found)
    assert (np.abs(found - np.exp(x)) <= 2 * np.spacing(np.exp(x))).all()


def test_arguments_of_another_kind_are_never_read_as_the_first_kind():
    compiled, values = kernel(weighted_sum), np.arange(6.0)
    frozen = values.copy()
    frozen.flags.writeable = False
    ordered = [values.astype(values.dtype.newbyteorder(order)) for order in "<>"]
    for array in values, frozen, values[::2], values[::-1], np.arange(6), np.zeros(0), *ordered:
        for weight in True, 2, 0.5, np.float64(-1.5), np.int64(3):
            assert compiled(array, weight) == weight * array.sum()
    for array in values.astype(np.float32), values.reshape(2, 3), [1.0], None:
        with pytest.raises(UnsupportedError):
            compiled(array, 1.0)


def test_an_integer_or_another_tuple_never_takes_the_code_of_an_earlier_call():
    class Forward(NamedTuple):
        a: float
        b: float

    class Backward(NamedTuple):
        b: float
        a: float

    @kernel
    def difference(pair) -> float:
        return pair.a - pair.b

    for pair in Forward(3.0, 1.0), Backward(3.0, 1.0), Forward(2**60 + 1, 2**60):
        assert difference(pair) == pair.a - pair.b


def test_integers_keep_all_their_bits():
    @kernel
    def magnitude(n) -> int:
        return abs(n) + -(n < 0)

    assert magnitude(-(2**60) - 2) == 2**60 + 1


def counted(calls):
    calls[0] += 1
    return 1


def test_operands_are_evaluated_as_often_as_in_python():
    def effects(calls, x) -> None:
        calls[counted(calls)] += 5
        if x or calls[1]:
            calls[2] = 0 < x < counted(calls)

    for x in -1.0, 0.0, 0.5:
        found, expected = np.zeros((2, 3))
        kernel(effects)(found, x)
        effects(expected, x)
        np.testing.assert_array_equal(found, expected)


def test_a_call_keeps_no_reference_to_its_arguments():
    compiled, values = kernel(weighted_sum), np.ones(3)
    before = sys.getrefcount(values)
    assert [compiled(values, 1.0) for _ in range(5)] == [3.0] * 5
    assert sys.getrefcount(values) == before


def test_other_threads_run_during_a_kernel():
    @kernel
    def wait_for(flags) -> bool:
        flags[0] = 1.0
        for i in range(5_000_000_000):
            flags[2 + (i & 1)] = 0.0
            if flags[math.floor(flags[2]) + 1]:
                return True
        return False

    flags = np.zeros(4)

    def answer():
        while not flags[0]:
            pass
        flags[1] = 1.0

    threading.Thread(target=answer, daemon=True).start()
    assert wait_for(flags)


def test_the_cache_is_used_and_a_damaged_file_is_replaced(cache, monkeypatch):
    assert kernel(weighted_sum)(np.ones(3), 2.0) == 6
    (stored,) = (path for path in cache.iterdir() if path.suffix != ".lock")
    whole = stored.read_bytes()
    for damaged in b"", whole[: len(whole) // 2]:
        stored.write_bytes(damaged)
        assert kernel(weighted_sum)(np.ones(3), 2.0) == 6
        assert stored.read_bytes() == whole
    monkeypatch.delattr(jit, "translate")
    assert kernel(weighted_sum)(np.ones(4), 2.0) == 8


def test_the_cache_keeps_checked_code_apart(cache, monkeypatch):
    for checked in False, True:
        monkeypatch.setattr(jit, "_CHECKED", checked)
        kernel(weighted_sum)(np.ones(3), 2.0)
    assert len([path for path in cache.iterdir() if path.suffix != ".lock"]) == 2


def test_a_kernel_from_outside_the_engine_is_not_kept(cache):
    @kernel
    def share() -> float:
        return SHARES[-1]

    assert share() == 2
    assert not list(cache.iterdir())


def test_a_full_cache_is_named(cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(wpgnn.WpgnnError, match=r"No space left.*WPGNN_CACHE") as caught:
        kernel(weighted_sum)(np.ones(3), 2.0)
    assert str(cache) in str(caught.value)


def test_nothing_is_compiled_from_files_that_changed_after_the_import(cache, monkeypatch):
    monkeypatch.setattr(jit, "_sources", lambda: b"upgraded")
    with pytest.raises(wpgnn.WpgnnError, match="Restart Python"):
        kernel(weighted_sum)(np.ones(3), 2.0)
    assert {path.suffix for path in cache.iterdir()} == {".lock"}


INTERRUPTED = """
import gc
from llvmlite import binding
from wpgnn.compiler import machine

def interrupt(*_):
    raise KeyboardInterrupt

def keep_the_interrupt():
    try:
        machine.machine_code("define void @f() { ret void }", optimise=True)
    except KeyboardInterrupt as error:
        kept = error

binding.TargetMachine.emit_object = interrupt
keep_the_interrupt()
gc.collect()
"""


def test_ctrl_c_while_compiling_does_not_crash_the_process_later():
    assert subprocess.run([sys.executable, "-c", INTERRUPTED]).returncode == 0
