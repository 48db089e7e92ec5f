"""Sensors that clip, and readings that the logger repeats."""

import numpy as np
import pytest
from scipy.signal import lfilter

from support.lag_logs import TRUTH, codes, csv, fitted, lag
from wpgnn.errors import InputError


def held(y, period, phase=0):
    readings = np.floor((np.arange(len(y)) + phase) / period)
    return y[np.searchsorted(readings, readings)]


def test_a_clipped_sensor_is_named_and_mended(tmp_path, study_of):
    u, y = lag()
    (tmp_path / "log.csv").write_text(csv(u=u, y=np.minimum(y, 12)))
    (finding,) = study_of({"file": "log.csv"}).doubts
    assert "`missing: [12]` in `columns.y`" in finding.text
    study = study_of({"file": "log.csv", "columns": {"y": {"missing": [12]}}})
    assert (fitted(study), study.doubts) == (pytest.approx(TRUTH, rel=0.01), [])
    assert study_of({"file": "log.csv"}, prior={"outputs": {"y": "min(x, 12)"}}).doubts == []


def test_the_advice_keeps_other_codes_and_every_digit(read_file):
    u, y = lag()
    (finding,) = read_file(csv(u=u, y=np.clip(y, 10 / 3, 12)), missing=[-127, "Bad"]).findings
    assert f'`missing: [-127, "Bad", {10 / 3!r}, 12]`' in finding.text


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("noise", "quantum"), [(0, 1e-9), (0.02, 1e-3), (0.3, 0.01), (0.02, 0.02), (0.1, 0.1)])
@pytest.mark.parametrize("side", ["top", "zero"])
def test_limits_are_found(read_file, seed, noise, quantum, side):
    u, y = lag(seed, noise=noise)
    y = np.minimum(y, np.quantile(y, 0.75)) if side == "top" else np.maximum(y - np.quantile(y, 0.3), 0)
    assert codes(read_file(csv(u=u, y=np.round(y / quantum) * quantum)).findings) == ["clipped-output"]


def test_a_plant_without_inputs(read_file):
    y = lag()[1]
    assert codes(read_file(csv(y=np.clip(y - 5, 0, 7)), inputs=()).findings) == ["clipped-output"]
    assert codes(read_file(csv(y=held(y, 5)), inputs=()).findings) == ["repeated-readings"]


def test_repeated_readings_are_named_and_mended(tmp_path, study_of):
    u, y = lag()
    (tmp_path / "log.csv").write_text(csv(u=u, y=held(y, 10)))
    study = study_of({"file": "log.csv"})
    assert fitted(study)["tau"] > 23
    assert "`repeats: missing` in `columns.y`" in study.doubts[0].text
    study = study_of({"file": "log.csv", "columns": {"y": {"repeats": "missing"}}})
    assert (fitted(study), study.doubts) == (pytest.approx(TRUTH, rel=0.01), [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("period", "quantum"), [(2, 1e-4), (2.5, 1e-4), (7.3, 0.01), (10, 0.5), (4, 0.25), (30, 0.01)])
def test_repeats_are_found(read_file, seed, period, quantum):
    u, y = lag(seed)
    y = held(np.round(y / quantum) * quantum, period, seed)
    assert codes(read_file(csv(u=u, y=y)).findings) == ["repeated-readings"]


def test_repeats_are_found_when_whole_rows_repeat(read_file):
    u, y = lag(hold=10)
    assert codes(read_file(csv(u=u, y=held(y, 10))).findings) == ["repeated-readings"]


def test_repeats_within_one_step_do_not_matter(read_file):
    u, y = lag()
    assert read_file(csv(t=range(600), u=u, y=held(y, 5)), time="t", resample=True, dt=5).findings == []


def test_an_input_has_no_repeats_to_leave_out(read_file):
    with pytest.raises(InputError, match=r"columns\.u\.repeats` is for outputs"):
        read_file("u,y\n1,2\n1,3", columns={"u": {"repeats": "missing"}})


def honest(seed):
    rng, k = np.random.default_rng(seed), np.arange(600)
    u, y = lag(seed)
    switch = 10.0 * (k // 150 % 2)
    for quantum in (1e-4, 0.01, 0.1, 0.3, 1, 3):
        for tau in (1, 3, 20, 100):
            for noise in (0, 0.02, 0.3 * quantum):
                yield u, np.round(lag(seed, noise=noise, tau=tau)[1] / quantum) * quantum
            pole = np.exp(-1 / tau)
            settling = lfilter([0, 1 - pole], [1, -pole], switch)
            yield switch, np.round((20 + settling) / quantum) * quantum
            yield switch, np.round(lfilter([0, 1 - pole], [1, -pole], settling) / quantum) * quantum
        yield u, np.round(10 * np.sin(k / rng.uniform(5, 60)) / quantum) * quantum
        yield u, np.round(k / rng.uniform(20, 60) / quantum) * quantum
    flow = (1 + rng.normal(size=600)) * (k < 500) + 2 * (abs(k - 495) < 5)
    yield flow, np.cumsum(flow)
    yield u, 2 * u + 1
    yield u, np.roll(u, 1) ** 2
    yield np.clip(y, 5, 12), y
    yield held(y, 10), y
    yield u * (k > 200), np.where(k > 200, 20 + np.roll(lag(seed, noise=0)[1], 200), 20)
    yield switch, 5 + lfilter(np.ones(20), 1, switch)
    yield switch, np.round(lfilter(np.ones(40), 7, switch))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_no_false_alarms(read_file, seed):
    found = (codes(read_file(csv(u=u, y=y)).findings) for u, y in honest(seed))
    assert {i: own for i, own in enumerate(found) if {"clipped-output", "repeated-readings"} & set(own)} == {}
