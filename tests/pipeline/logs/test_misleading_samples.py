"""Codes for missing values, wraps and spikes: the keys that mend them, and the warnings without those keys."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from wpgnn.errors import InputError

N = 400


def plant(seed=0, noise=0.05, pole=0.9):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(0, 100, N // 40), 40)
    return u, 20 + lfilter([0, 0.3 * (1 - pole)], [1, -pole], u) + noise * rng.normal(size=N)


@pytest.fixture
def read(read_file):
    def read(u, y, **keys):
        return read_file("t,u,y\n" + "".join(f"{k},{u[k]},{y[k]}\n" for k in range(len(u))), **keys)

    return read


def test_codes_act_before_scaling_and_resampling(read):
    found = read([1, -127, 3, 4], [2, -127, 6, "Bad"], missing=[-127, "bad"], time="t", resample=True,
                 columns={"y": {"scale": 10}})  # fmt: skip
    np.testing.assert_array_equal(np.c_[found.u, found.y], [[1, 20], [1, np.nan], [3, 60], [4, np.nan]])


def test_a_code_in_an_input_is_an_error_unless_the_column_has_its_own_codes(read):
    with pytest.raises(InputError, match="input 'u' is missing or has a code that `missing` lists"):
        read([1, 0, 3], [2, 0, 6], missing=0)
    found = read([1, 0, 3], [2, 0, 6], missing=0, columns={"u": {"missing": []}})
    np.testing.assert_array_equal(np.c_[found.u, found.y], [[1, 2], [0, np.nan], [3, 6]])


def test_a_code_in_single_precision(tmp_path, read_file):
    np.savez(tmp_path / "a.npz", u=np.ones(3), y=np.float32([1, -999.9, 3]))
    assert np.isnan(read_file(file="a.npz", missing=[-999.9]).y.ravel()).tolist() == [False, True, False]


def test_unwrapping_acts_before_scaling_and_resampling(read):
    angle = 300 + 25.0 * np.arange(40)
    written = np.where(np.arange(40) == 3, -1, angle % 360)
    columns = {"y": {"unwrap": 360, "scale": np.pi / 180}}
    found = read(np.ones(40), written, missing=[-1], columns=columns, time="t", resample=True, dt=0.8)
    np.testing.assert_allclose(found.y.ravel(), np.radians(300 + 20 * np.arange(len(found.y))))
    assert found.findings == []


@pytest.mark.parametrize(
    ("rows", "code"),
    [([71, 203, 340], -127), ([71], -999), (range(71, 130), -127), ([71, 72, 300], 85), ([71], 9.9e37)],
)
def test_codes_are_named_with_their_rows(read, rows, code):
    u, y = plant()
    y[rows] = code
    (warning,) = map(str, read(u, y).findings)
    assert re.search(r"log.csv: y .*data rows? 71.*lines? 73", warning)
    assert f"`missing: [{code:g}]`" in warning
    assert read(u, y, missing=[code]).findings == []


def test_a_code_in_an_input_is_named(read):
    u, y = plant()
    u[71] = -9999
    assert "missing: [-9999]" in read(u, y).findings[0].text


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("resample", [False, True])
def test_spikes_are_named_with_their_rows(read, seed, resample):
    u, y = plant(seed)
    y[[65, 190, 191, 345]] += [12, -9, -10, 30]
    (warning,) = map(str, read(u, y, time="t", resample=resample, rows=[10, None]).findings)
    assert "data rows 65, 190, 191, 345" in warning
    assert "`training.loss: huber`" in warning
    assert "`missing`" in warning


@pytest.mark.parametrize(("period", "low"), [(360, 0), (360, -180), (2 * np.pi, 0), (2 * np.pi, -np.pi), (4096, 0)])
@pytest.mark.parametrize("turns", [0.7, 3, 30])
def test_wraps_are_named_with_their_rows(read, period, low, turns):
    u, y = plant()
    angle = low + period * (0.6 + turns * np.cumsum(y) / y.sum())
    first = np.flatnonzero(angle >= low + period)[0]
    (warning,) = map(str, read(u, (angle - low) % period + low).findings)
    assert re.search(rf"data rows? {first}\b.*`unwrap: {period:.10g}` in `columns.y`", warning)


def honest_signals(seed):
    rng, k = np.random.default_rng(seed), np.arange(N)
    (u, y), noise = plant(seed), rng.normal(size=N)
    pulses, switch = 100.0 * (k % 97 == 50), np.repeat(rng.integers(2, size=N // 4), 4)
    yield u, y
    yield u, plant(seed, noise=0)[1]
    yield u, plant(seed, pole=0)[1]
    yield u, np.round(y)
    yield u, np.round(y / 8) * 8
    yield u, np.round(20 + 0.2 * noise)
    yield u, 20 + rng.laplace(size=N)
    yield noise, rng.uniform(-3.1, 3.1, N)
    yield u, 1.0 * (y > np.median(y))
    yield u, np.where(u > 30, 1500 + noise, 0)
    yield 360.0 * switch, 355 * switch + 2 + 0.1 * noise
    yield 255.0 * switch, y
    yield k % 50 * 2.0, y
    yield pulses, 4 - 0.01 * pulses + 0.001 * noise
    yield pulses, lfilter([0, 1], [1, -0.5], pulses) + 0.1 * noise
    yield pulses, lfilter([0] * 20 + [1], [1, -0.8], pulses) + 0.1 * noise
    yield pulses, lfilter([0] * 20 + [1], [1, -1.2, 0.9], pulses) + 0.1 * noise
    yield u, lfilter([1, -1], [1, -0.2], u) + 0.01 * noise


@pytest.mark.parametrize("seed", range(4))
def test_no_false_alarms(read, seed):
    assert {i: found for i, (u, y) in enumerate(honest_signals(seed)) if (found := read(u, y).findings)} == {}
