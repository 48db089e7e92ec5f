"""Time checks, resampling, and the keys of a record."""

import numpy as np
import pytest
from pydantic import ValidationError

from wpgnn.errors import InputError
from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record


@pytest.fixture
def write(tmp_path):
    def write(file="log.csv", **columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / file).write_text("\n".join(";".join(map(str, row)) for row in rows))

    return write


@pytest.fixture
def read(tmp_path):
    def read(dt=1, inputs=("u",), outputs=("y",), optional=False, **keys):
        record = MeasuredRecord(file="log.csv", **keys)
        return read_record(record, root=tmp_path, inputs=inputs, outputs=outputs, dt=dt, outputs_optional=optional)

    return read


@pytest.mark.parametrize(
    ("t", "dt", "keys"),
    [
        ([0, 1.1, 1.95, 3], 1, {}),
        ([5, 15, 25, 35], 0.01, {"time_unit": "ms"}),
        ([0, 30, 60, 90], 0.5, {"time_unit": 1 / 60}),
        (["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02"], 86400, {}),
        (["30.01.2024", "31.01.2024", "01.02.2024", "02.02.2024"], 86400, {}),
        (["01/02/2024", "01/03/2024", "01/04/2024", "01/05/2024"], 86400, {"date_order": "mdy"}),
        (["1/31/2024 11:59 PM", "2/1/2024 12:00 AM", "2/1/2024 12:01 AM", "2/1/2024 12:02 AM"], 60, {}),
        ([f"01-Feb-2024 10:00:00,00000{k}" for k in range(4)], 1e-6, {}),
        (["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00", "2024-03-31T02:00Z", "2024-03-30T23:00-0400"], 3600, {}),
        (["23:59:58", "23:59:59", "00:00:00", "00:00:01"], 1, {}),
        (["00:59.0", "00:59.5", "01:00.0", "01:00.5"], 0.5, {}),
    ],
)
def test_even_time_passes(write, read, t, dt, keys):
    write(t=t, u=[1, 2, 3, 4], y=[5, 6, 7, 8])
    assert read(dt, time="t", **keys).u.ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("t", "keys", "message"),
    [
        ([0, 1, 3, 4], {}, r"line 4 \(data row 2\).*gap of 2.*resample: true"),
        ([0, 0, 1, 2], {}, "line 3.*repeats.*resample: true"),
        ([0, 1000, 2000, 3000], {}, "time_unit: ms"),
        ([0, 1000, 2000, 3000], {"resample": True}, "time_unit: ms"),
        ([0, 1.1, 2.2, 3.3], {}, "advances by 1.1"),
        ([0, 2, 1, 3], {"resample": True}, "line 4.*goes back"),
        ([0, 1, "", 3], {}, "line 4.*time is missing"),
        ([1e9, 2e9, 3e9, 4e9], {"time_unit": 1e300, "resample": True}, "time_unit.*past"),
        ([0, 1, 2, 1e12], {"resample": True}, "GB; the limit"),
        ([f"01/0{k + 2}/2024 10:00:00" for k in range(4)], {}, "line 2.*ambiguous.*date_order: dmy"),
        ([f"2024-02-30 10:00:0{k}" for k in range(4)], {}, "not a date"),
    ],
)
def test_uneven_time_is_refused(write, read, t, keys, message):
    write(t=t, u=[1, 2, 3, 4], y=[5, 6, 7, 8])
    with pytest.raises(InputError, match=message):
        read(time="t", **keys)


def test_date_and_clock_in_two_columns(write, read):
    write(date=["31.12.2023", "01.01.2024"], clock=["23:59:59", "00:00:00"], u=[1, 2], y=[3, 4])
    assert len(read(time=["date", "clock"]).u) == 2


def test_resampling_holds_inputs_and_interpolates_outputs(write, read):
    write(t=[0, 0, 1, 2.5, 3, 5, 6], u=[9, 1, 2, 4, 5, 6, 7], y=[-1, 1, 10, 25, 30, 50, 60])
    found = read(time="t", resample=True)
    np.testing.assert_allclose(found.u.ravel(), [1, 2, 3, 5, 5, 6, 7])
    np.testing.assert_allclose(found.y.ravel(), [0, 10, 20, 30, 40, 50, 60])


def test_outputs_stay_missing_across_a_long_gap(write, read):
    write(t=[0, 1, 2, 7, 8], u=[1, 2, 3, 4, 5], y=[0, 1, 2, 7, 8])
    found = read(time="t", resample=True)
    np.testing.assert_array_equal(found.y.ravel(), [0, 1, 2, *[np.nan] * 4, 7, 8])
    assert found.u.ravel().tolist() == [1, 2, 3, 3, 3, 3, 3, 4, 5]
    assert any("held across 1 long gap" in note for note in found.notes)


def test_resampling_an_even_log_changes_nothing(write, read):
    u, y = np.random.default_rng(0).normal(size=(2, 500))
    write(t=1.7e9 + 0.01 * np.arange(500), u=u, y=y)
    found = read(0.01, time="t", resample=True)
    np.testing.assert_array_equal(np.hstack([found.u, found.y]), np.c_[u, y])


def test_files_at_different_rates(write, read):
    t = 100.25 + 0.5 * np.arange(12)
    write(t=t, y=3 * t)
    write("command.csv", ms=[98000, 100000, 102250, 104750, 105300], u=["", 1, 2, 4, 4])
    keys = {"time": "t", "columns": {"u": {"file": "command.csv", "time": "ms", "time_unit": "ms", "scale": 2}}}
    with pytest.raises(InputError, match="resample: true"):
        read(**keys)
    found = read(resample=True, **keys)
    np.testing.assert_allclose(found.y.ravel(), 3 * (100.25 + np.arange(6)))
    np.testing.assert_allclose(found.u.ravel(), [2, 2, 4, 4, 6, 8])
    assert found.sources == {"u": "command.csv: u", "y": "log.csv: y"}


def test_files_of_equal_length_must_agree_in_time(write, read):
    write(t=[0, 1, 2], y=[4, 5, 6])
    write("command.csv", t=[1, 2, 3], u=[7, 8, 9])
    columns = {"u": {"file": "command.csv", "offset": 1}}
    assert read(columns=columns, rows=[1, None]).u.ravel().tolist() == [9, 10]
    with pytest.raises(InputError, match="align them by time"):
        read(columns=columns, time="t")


def test_absent_signals(write, read):
    write(u=[1, 2, 3], other=[4, 5, 6])
    assert np.isnan(read(optional=True).y).all()
    assert read(inputs=[], optional=True).u.shape == (3, 0)
    assert read(outputs=[]).y.shape == (3, 0)
    with pytest.raises(InputError, match="no column 'y'"):
        read(optional=True, columns={"y": "y"})


def test_a_blank_line_in_a_single_column_is_a_missing_sample(write, read):
    write(y=[1, "", 3, 4])
    np.testing.assert_array_equal(read(inputs=[]).y.ravel(), [1, np.nan, 3, 4])


@pytest.mark.parametrize(
    "keys",
    [{"columns": {"u": 1.5}}, {"columns": {"u": True}}, {"columns": {"u": {"colum": 1}}}, {"header": 0}, {"time": -1}],
)
def test_a_wrong_key_gives_one_error(keys):
    with pytest.raises(ValidationError) as caught:
        MeasuredRecord(file="log.csv", **keys)
    assert caught.value.error_count() == 1
