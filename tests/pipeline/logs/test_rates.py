"""Thinning, doses, and resampling with a direct feedthrough."""

import numpy as np
import pytest
from scipy.signal import lfilter

from support.lag_logs import codes, csv, fitted
from wpgnn.errors import InputError

K = np.arange(40)
DOSES = np.select([K == 0, K == 13, K == 14, K == 39], [100, 100, 100, 50], np.nan)


def test_every_thins_after_rows_and_before_the_check_of_time(read_file):
    with pytest.raises(InputError, match="set `every: 5`"):
        read_file(csv(t=K / 10, u=K, y=-K), time="t", dt=0.5)
    for keys in ({}, {"time": "t"}, {"time": "t", "resample": True}):
        found = read_file(dt=0.5, every=5, rows=[2, 23], **keys)
        np.testing.assert_allclose(np.c_[found.u, -found.y], np.c_[K, K][2:23:5])
        assert found.findings == []
    with pytest.raises(InputError, match=r"advances by 0\.4 a row"):
        read_file(time="t", dt=0.1, every=4)


def test_thinning_keeps_the_places_in_messages(read_file):
    with pytest.raises(InputError, match=r"line 14 \(data row 12\).*'x' is not a number"):
        read_file(csv(u=K, y=["x" if k in (11, 12) else k for k in K]), every=3)


def test_stamps_are_thinned(read_file):
    text = csv(t=[f"2024-03-12 10:00:{k:02}" for k in K], u=K, y=K)
    np.testing.assert_array_equal(read_file(text, time="t", every=4, dt=4).y.ravel(), K[::4])


def test_an_empty_cell_is_no_dose(read_file):
    found = read_file(csv(u=DOSES, y=K), impulses=("u",), columns={"u": {"scale": 2}})
    np.testing.assert_array_equal(found.u.ravel(), 2 * np.nan_to_num(DOSES))


@pytest.mark.parametrize("keys", [{"every": 3}, {"resample": True}, {"resample": "mean"}])
def test_doses_are_summed_into_their_step(read_file, keys):
    found = read_file(csv(t=K, u=DOSES, y=K), impulses=("u",), time="t", dt=3, **keys)
    assert {k: dose for k, dose in enumerate(found.u.ravel()) if dose} == {0: 100, 4: 200, 13: 50}


@pytest.mark.parametrize("doses", [{0: 100}, {0: 100, 12: 50}])
def test_a_list_of_doses_starts_the_record_and_does_not_end_it(tmp_path, read_file, doses):
    (tmp_path / "doses.csv").write_text(csv(t=doses, u=doses.values()))
    keys = {"time": "t", "resample": True, "impulses": ("u",), "columns": {"u": {"file": "doses.csv"}}}
    found = read_file(csv(t=K[2::4], y=K[2::4], v=K[2::4]), **keys)
    assert {k: dose for k, dose in enumerate(found.u.ravel()) if dose} == doses
    np.testing.assert_array_equal(found.y.ravel(), np.where(K % 4 == 2, K, np.nan)[:39])
    assert codes(read_file(inputs=("u", "v"), **keys).findings) == ["dose-before-start"]


def test_doses_are_not_simply_held(read_file):
    text = csv(t=K, u=np.where(K % 15, np.nan, 100), y=K)
    with pytest.raises(InputError, match=r"only 3 of 40 rows.*`prior\.jumps`.*`resample: true`"):
        read_file(text, time="t")
    assert codes(read_file(time="t", resample=True).findings) == ["held-dose"]
    assert read_file(csv(t=K, u=np.where(K % 15, np.nan, 1 + K), y=K), time="t", resample=True).findings == []


def test_means_leave_long_gaps_missing(read_file):
    t = np.r_[0:8, 30:38]
    found = read_file(csv(t=t, u=t, y=t), time="t", resample="mean", dt=2)
    np.testing.assert_array_equal(found.y.ravel(), [0.5, 2.5, 4.5, *[np.nan] * 12, 30.5, 32.5, 34.5, 36.5])


@pytest.fixture
def cell(tmp_path, study_of):
    """A resistance of 0.5 in series with a lag, logged ten times for each `dt`."""

    def study(resample, *, hold=7, output="x + R*u", **prior):
        u, pole = np.repeat(np.random.default_rng(0).normal(size=6000), hold)[:6000], np.exp(-0.1 / 20)
        y = lfilter([0, 2 * (1 - pole)], [1, -pole], u) + 0.5 * u
        (tmp_path / "log.csv").write_text(csv(t=np.arange(6000) / 10, u=u, y=y))
        parameters = {name: {"value": value, "fit": True} for name, value in (("K", 1), ("tau", 15), ("R", 1))}
        prior |= {"parameters": parameters, "outputs": {"y": output}, "initial_state": {"x": 0}}
        return study_of({"file": "log.csv", "time": "t", "resample": resample}, prior=prior)

    return study


def test_a_feedthrough_is_unbiased_with_the_keys_that_the_warning_names(cell):
    biased = cell(True)
    assert fitted(biased)["R"] < 0.45
    (finding,) = biased.doubts
    assert "`resample: mean`" in finding.text
    assert "`prior.input_hold: linear`" in finding.text
    mended = cell("mean", input_hold="linear")
    assert (fitted(mended), mended.doubts) == (pytest.approx({"K": 2, "tau": 20, "R": 0.5}, rel=0.02), [])


def test_no_warning_without_feedthrough_or_for_inputs_that_step_at_the_samples(cell):
    assert cell(True, output="R*x").doubts == cell(True, hold=30).doubts == []
