"""What a file says of itself: its channels' names, their units and their sample time."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from support.lag_logs import TRUTH, codes, csv, fitted, lag, rows
from wpgnn.errors import InputError
from wpgnn_pipeline.logs.tables.names import hint

U, Y = lag(samples=200)
K = np.arange(200)


def assert_whole(found):
    np.testing.assert_array_equal(np.c_[found.u, found.y], np.c_[U, Y])


def scope(*channels):
    """As TwinCAT's Scope exports them. A channel is a name, a sample time in ms, a unit and the samples."""
    settings = {
        "Name": [c[0] for c in channels],
        "SymbolComment": ["" for _ in channels],
        "SampleTime[ms]": [c[1] for c in channels],
        "SymbolName": [f"MAIN.{c[0]}" for c in channels],
        "Unit": [c[2] for c in channels],
        "Unit ScaleFactor": [1 for _ in channels],
        "Unit Offset": [0 for _ in channels],
    }
    head = "".join(";".join(f"{key};{value}" for value in values) + "\n" for key, values in settings.items())
    body = rows(*(column for c in channels for column in (c[1] * K, c[3])), delimiter=";")
    return f"Name;rig;\nFile;rig.csv;\n\n\n{head}\n{body}\nEOF\n"


@pytest.mark.parametrize(
    "keys",
    [
        {"columns": {"u": "drive", "y": "MAIN.speed"}},
        {"columns": {"u": 1, "y": 3}},
        {"columns": {"u": 1, "y": 3}, "header": False},
        {"columns": {"u": "drive", "y": "speed"}, "header": 5, "time": "speed time", "time_unit": "ms"},
    ],
)
def test_a_scopes_settings_are_no_samples(read_file, keys):
    found = read_file(scope(("drive", 2, "(None)", U), ("speed", 2, "rpm", Y)), dt=0.002, **keys)
    assert_whole(found)
    assert (found.findings, {name: unit.text for name, unit in found.units.items()}) == ([], {"y": "rpm"})


def test_each_channel_has_its_own_sample_time(read_file):
    (finding,) = read_file(scope(("u", 2, "", U), ("y", 10, "", Y)), dt=0.002).findings
    assert "line 7 gives y a sample time of 0.01" in finding.text


def test_a_scope_with_one_channel(read_file):
    np.testing.assert_array_equal(read_file(scope(("y", 1, "", Y)), dt=0.001, inputs=()).y.ravel(), Y)


@pytest.mark.parametrize(
    ("head", "first"),
    [
        ("rate,gain,samples\n1,2,200\n\nn,u,y\n", K),
        ("n,u,y\nGain,1,1\nOffset,0,0\n\n", K),
        ("Model,DL850\nTraceName,u,y\nBlockSize,200,200\nVUnit,V,A\nHResolution,1,1\nHOffset,0,0\n", [""] * 200),
    ],
)
def test_settings_below_the_names(read_file, head, first):
    assert_whole(read_file(head + rows(first, U, Y)))


@pytest.mark.parametrize(("old", "new"), [("Offset;0\n\n", "Offset;0\n"), ("\n", "\n\n"), (";", " "), (";", "\t")])
def test_a_scopes_file_saved_otherwise(read_file, old, new):
    assert_whole(read_file(scope(("u", 1, "V", U), ("y", 1, "A", Y)).replace(old, new)))


def test_numbers_that_may_be_settings_get_a_warning(read_file):
    (finding,) = read_file("u,y\n1,1\n0,0\n\n" + rows(U, Y)).findings
    assert "lines 2, 3" in finding.text
    assert "`rows: [2, null]`" in finding.text
    assert_whole(found := read_file(rows=[2, None]))
    assert found.findings == []


def test_marked_first_samples_stay(read_file):
    assert_whole(read_file("phase,u,y\n" + rows(["warm"] * 9, U[:9], Y[:9]) + "\n" + rows([""] * 191, U[9:], Y[9:])))
    assert_whole(read_file(csv(event=["start"] + [""] * 199, u=U, y=Y)))


@pytest.mark.parametrize(
    "line",
    [
        "# dt = 0.01",
        "% Ts: 10 ms",
        "Sample rate,100 Hz",
        "Sampling Frequency (kHz),0.1",
        "# rig 4, fs=100",
        "Sample Interval,1.0e-02",
        "Rate: 100 S/s",
        "Sampling rate,10,ms",
        "Delta_X,0.01,0.01",
    ],
)
def test_a_stated_sample_time_is_checked(read_file, line):
    text = f"{line}\n" + csv(u=U, y=Y)
    assert read_file(text, dt=0.01).findings == []
    (finding,) = read_file(dt=0.03).findings
    assert "line 1 gives u a sample time of 0.01. Correct `dt`, set `every: 3`" in finding.text
    assert read_file(dt=0.03, every=3).findings == []
    assert codes(read_file(dt=0.01, every=3).findings) == ["sample-time"]


@pytest.mark.parametrize("line", ["Sample time,12:30:00", "# Ts = 25 °C", "Rate,3", "Flow rate,3 L/min", "# dt = 0"])
def test_other_settings_are_no_sample_time(read_file, line):
    assert read_file(f"{line}\n" + csv(u=U, y=Y)).findings == []


def test_a_time_column_overrules_a_setting(read_file):
    assert read_file("Delta_X,1\n" + csv(t=K / 2, u=U, y=Y), dt=0.5).findings == []


def test_the_sample_time_of_identification_data(tmp_path, study_of):
    data = {"InputData": U, "OutputData": Y, "InputName": "u", "OutputName": "y", "Ts": 0.05}
    savemat(tmp_path / "log.mat", {"z": data, "Ts": 0.1})
    (finding,) = study_of({"file": "log.mat"}, prior={"dt": 0.1}).doubts
    assert (finding.code, "z.Ts" in finding.text) == ("sample-time", True)
    study = study_of({"file": "log.mat"}, prior={"dt": 0.05})
    assert (fitted(study), study.doubts) == (pytest.approx({"K": 2, "tau": 1}, rel=0.01), [])
    assert study_of({"file": "log.mat", "time_unit": 60}, prior={"dt": 3}).doubts == []


def test_attributes_of_hdf5_and_fields_of_npz(tmp_path, read_file):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["u"], file["y"], file.attrs["sample_rate"] = U, Y, 50
        file["u"].attrs["units"] = "kW"
    np.savez(tmp_path / "a.npz", data=np.c_[Y, U], columns=["y", "u"], units=["-", "kW"], fs=50)
    for name in ("a.h5", "a.npz"):
        assert_whole(found := read_file(file=name, dt=0.02))
        assert (found.findings, found.units["u"].text) == ([], "kW")
        assert codes(read_file(file=name).findings) == ["sample-time"]


@pytest.fixture
def channels(tmp_path):
    signals = np.array([("drive", U), ("speed", Y), ("speed_filtered", Y / 2)], [("Name", object), ("Data", object)])
    savemat(tmp_path / "a.mat", {"rec": {"Y": signals}, "M": np.c_[U, Y], "C": np.array([U[:9], U, Y], object)})


@pytest.mark.parametrize(
    ("u", "y"), [("rec.Y(1).Data", "Y(2).Data"), ("drive", "Speed"), ("M(:, 1)", "M(:,2)"), ("C{2}", "C{3}")]
)
def test_matlabs_indices_and_the_channels_names(read_file, channels, u, y):
    assert_whole(read_file(file="a.mat", columns={"u": u, "y": y}))


@pytest.mark.parametrize("key", ["rec.Y(0).Data", "rec.Y(4).Data", "rec.Y[3].Data", "speed2"])
def test_a_wrong_channel_gets_no_guess(read_file, channels, key):
    with pytest.raises(InputError, match=r"choose from drive, rec\.Y\[0\]\.Data"):
        read_file(file="a.mat", columns={"u": "drive", "y": key})


@pytest.mark.parametrize(
    ("name", "other"),
    [("T2", "T1"), ("temp_in", "temp_out"), ("accelx", "accely"), ("Ids", "Iqs"), ("theta", "dtheta"),
     ("speed", "speed_ref"), ("run4.csv", "run3.csv"), ("pressure_a", "pressure_b"), ("y(1)", "y[1]")],
)  # fmt: skip
def test_a_hint_never_leads_to_another_signal(name, other):
    assert hint(name, [other, "time"]) == f"choose from {other}, time"


def test_a_hint_mends_a_slip():
    assert hint("temprature_2", ["Temperature 1 (C)", "Temperature 2 (C)"]) == "did you mean 'Temperature 2 (C)'?"


@pytest.mark.parametrize("form", ["cells", "name", "row"])
def test_units_that_differ_are_refused_until_scaled(tmp_path, study_of, form):
    for seed, (unit, size) in enumerate([("W", 1), ("kW", 1000)]):
        u, y = lag(seed)
        head = {"cells": "u,y\n", "name": f"u [{unit}],y\n", "row": f"u,y\n{unit},°C\n"}[form]
        cells = [f"{value / size} {unit}" for value in u] if form == "cells" else u / size
        (tmp_path / f"{unit}.csv").write_text(head + rows(cells, y), encoding="utf-8")

    def study(**keys):
        return study_of([{"file": "W.csv"}, {"file": "kW.csv", "columns": {"u": keys}}])

    with pytest.raises(InputError, match=r"kW\.csv: u.* is in kW, but .* is in W\. Set `scale: 1000` in `columns\.u`"):
        study()
    assert (fitted(study(scale=1000)), study(scale=1000).doubts) == (pytest.approx(TRUTH, rel=0.01), [])
    assert codes(study(scale=0.001).doubts) == codes(study(scale=1).doubts) == ["units-differ"]


@pytest.mark.parametrize(
    ("first", "second", "keys", "expected"),
    [
        ("y (°C)", "y (degC)", {}, []),
        ("y (l/min)", "y [L / min]", {}, []),
        ("y (mm)", "y", {}, []),
        ("y (counts)", "y (V)", {}, ["units-differ"]),
        ("y (counts)", "y (V)", {"scale": 204.6}, []),
        ("y (K)", "y (°C)", {"offset": 273.15}, []),
        ("y (K)", "y (°C)", {}, "`scale: 1` and `offset: 273.15`"),
        ("y (rad/s)", "y (rpm)", {}, "`scale: 0.1047"),
        ("y_mW", "y_MW", {}, "`scale: 1000000000`"),
    ],
)
def test_pairs_of_units(tmp_path, study_of, first, second, keys, expected):
    for i, name in enumerate((first, second)):
        (tmp_path / f"{i}.csv").write_text(csv(**{"u": U, name: Y}), encoding="utf-8")
    train = [{"file": "0.csv", "columns": {"y": 1}}, {"file": "1.csv", "columns": {"y": {"column": 1} | keys}}]
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            study_of(train)
    else:
        assert codes(study_of(train).doubts) == expected


def test_time_columns_in_two_units(tmp_path, study_of):
    (tmp_path / "a.csv").write_text(csv(**{"t (s)": K}, u=U, y=Y))
    (tmp_path / "b.csv").write_text(csv(**{"t (min)": K / 6}, u=U, y=Y))
    first, second = ({"file": file, "time": "t", "resample": True} for file in ("a.csv", "b.csv"))
    with pytest.raises(InputError, match="`time_unit: 60`"):
        study_of([first, second])
    assert len(study_of([first, second | {"time_unit": "min"}]).records["validation"][1].data) == 1991
