"""What loggers, historians and other programs write."""

import numpy as np
import pytest

from wpgnn.errors import InputError

U, Y = [85, 85, 63, 51, 26, 30], [0.5, 4.25, 8.125, 11.5, -14.75, 17]


def lines(pattern):
    return "".join(pattern.format(k=k, n=k + 1, u=u, y=y) + "\n" for k, (u, y) in enumerate(zip(U, Y, strict=True)))


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t6\t6\t\n"
    "Y_Unit_Label\tV\tV\t\nX0\t0.0\t0.0\t\nDelta_X\t1.0\t1.0\t\n***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n"
)


@pytest.mark.parametrize(
    ("content", "keys", "note"),
    [
        ("t,u,y\n" + lines("{k},{u}%,{y}"), {}, "unit % is dropped from u"),
        ("u;y\n" + lines("{u} %;{y} °C").replace(".", ","), {}, "unit °C"),
        ('"u","y"\n' + lines('"{n}",{u},{y}'), {}, "row names"),
        ('"u" "y"\n' + lines('"{n}" {u} {y}'), {"header": 1}, "row names"),
        (
            '"TOA5","st","CR1000"\nt,u,y\n"TS","%","hPa"\n"","Smp","Avg"\n' + lines("{k},{u},{y}"),
            {},
            "names are in line 2",
        ),
        ("t,u,y\ns,1,degC\n" + lines("{k},{u},{y}"), {}, "units in line 2"),
        (LABVIEW + lines("\t{u}\t{y}"), {}, "names are in line 11"),
        (LABVIEW + lines("{k}\t{u}\t{y}"), {"time": "X_Value"}, "names are in line 11"),
        ("14:07:09.120 -> u,y\n" + lines("14:07:1{k}.123 -> {u},{y}"), {"time": "time"}, "'stamp'"),
        ("14:07:09.120 -> u y\n" + lines("14:07:1{k}.123 -> {u} {y}"), {}, "'stamp'"),
        (lines("14:07:1{k}.123 -> {k},{u},{y}"), {"columns": {"u": 1, "y": 2}}, "'stamp'"),
        (lines("14:07:1{k}.123 -> {u} {y}"), {"columns": {"u": 2, "y": 3}}, ""),
        (lines("[2024-03-12 14:07:1{k}] u={u} y={y}"), {"time": "stamp"}, "labels"),
        (lines("u:{u},y:{y}"), {}, "labels"),
        ("Booting\n" + lines("u: {u}, y: {y}"), {}, "line 1 above"),
        (lines("u: {u} y: {y}"), {}, "labels"),
        (lines("Pump speed = {u}%\tLevel (m) = {y}"), {"columns": {"u": "pump_speed", "y": "level"}}, "labels"),
    ],
)
def test_forms(read_file, content, keys, note):
    found = read_file(content, **keys)
    assert (found.u.ravel().tolist(), found.y.ravel().tolist(), found.findings) == (U, Y, [])
    assert note in " ".join(found.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,u,y\n0,1,5 V\n1,2,900 mV\n2,3,4 V", "line 3.*not in V"),
        ("t,u,y\n0,1,5\n1,2,900m\n2,3,4", "line 3.*not a number"),
        (lines("u:{u},y:{y}") + "y:1,u:2\n" + lines("u:{u},y:{y}"), "line 7.*'y:1' is not a number"),
        ("u,y\n" + lines("{n},{u},{y}"), "do not fit"),
    ],
)
def test_near_misses_are_refused(read_file, content, message):
    with pytest.raises(InputError, match=message):
        read_file(content)


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        (["2024-03-31 01:00 CET", "2024-03-31 03:00 CEST", "2024-03-31 04:00 CEST"], 3600),
        ([f"2024-03-12 10:0{k}:00 IST" for k in range(3)], 60),
        (["20240312T235900", "20240313T000000", "20240313T000100"], 60),
        (["20240312105900", "20240312110000", "20240312110100"], 60),
        (["10:00:00:500", "10:00:00:750", "10:00:01:000"], 0.25),
        ([f"3/4/2024 10:0{k}:00 AM" for k in range(3)], 60),
        (["3/4/2024 23:58", "3/4/2024 23:59", "3/5/2024 00:00"], 60),
        (["0 days 23:00:00", "1 days 00:00:00", "1 days 01:00:00"], 3600),
        (["23:00:00", "1 day, 0:00:00", "1 day, 1:00:00"], 3600),
        (["23:00:00", "24:00:00", "25:00:00"], 3600),
        ([" 08/01  23:00:00", " 08/01  24:00:00", " 08/02  01:00:00"], 3600),
        (["12/31 23:00", "01/01 00:00", "01/01 01:00"], 3600),
        (["02/28 23:00", "03/01 00:00", "03/01 01:00"], 3600),
        (["02/28 12:00", "02/29 12:00", "03/01 12:00"], 86400),
        ([f"Tue Mar 12 10:00:0{k} 2024" for k in range(3)], 1),
    ],
)
def test_stamps(read_file, times, dt):
    found = read_file("t;u;y\n" + "".join(f"{t};1;{k}\n" for k, t in enumerate(times)), time="t", dt=dt)
    assert found.y.ravel().tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-03-10 01:00 CST", "2024-03-10 03:00 CDT"], "unknown offset"),
        (["30:00:00", "31:00:00", "00:00:00"], "goes back"),
        (["3/4/2024 10:00", "3/4/2024 10:01", "3/5/2024 10:00"], "date_order"),
    ],
)
def test_stamps_that_need_a_word_from_the_user(read_file, times, message):
    with pytest.raises(InputError, match=message):
        read_file("t;u;y\n" + "".join(f"{t};1;2\n" for t in times), time="t", resample=True, dt=3600)


TAGS = {"u": {"column": "value", "where": {"tag": "valve"}}, "y": {"column": "value", "where": {"tag": "temp"}}}
INTERLEAVED = "tag,t,value\n" + lines("valve,{k},{u}\ntemp,{k},{y}")
BY_TAG = "tag,t,value\n" + lines("temp,{k},{y}") + "state,3,Running\n" + lines("valve,{k},{u}")


@pytest.mark.parametrize("content", [INTERLEAVED, BY_TAG])
@pytest.mark.parametrize("resample", [False, True])
def test_one_row_for_each_tag(read_file, content, resample):
    found = read_file(content, time="t", resample=resample, columns=TAGS, rows=[1, 5])
    assert (found.u.ravel().tolist(), found.y.ravel().tolist()) == (U[1:5], Y[1:5])
    assert found.sources["u"] == "log.csv: value where tag is valve"


def test_messages_about_tags(read_file):
    with pytest.raises(InputError, match=r"columns.u: \{column: value, where: \{tag: valve\}\}"):
        read_file(INTERLEAVED, columns={"u": "valve"})
    with pytest.raises(InputError, match=r"no row has 'valv'.*did you mean 'valve'"):
        read_file(columns=TAGS | {"u": {"column": "value", "where": {"tag": "valv"}}})
    with pytest.raises(InputError, match=r"line 7 \(data row 2\).*not a number"):
        read_file(INTERLEAVED.replace("8.125", "Bad"), columns=TAGS)


def test_where_selects_a_run_for_the_whole_record(tmp_path, read_file):
    assert read_file("run,u,y\n1.0,1,2\n2.0,3,4\n2.0,5,6", where={"run": 2}).y.ravel().tolist() == [4, 6]
    np.savez(tmp_path / "a.npz", run=[1, 2, 2], u=[1, 3, 5], y=[2, 4, 6])
    assert read_file(file="a.npz", where={"run": 2}).y.ravel().tolist() == [4, 6]


def test_an_input_that_is_logged_on_change(read_file):
    content = "t,u,y\n0,,9\n1,5,1\n2,,2\n3,7,3\n4,,4"
    found = read_file(content, time="t", resample=True)
    assert (found.u.ravel().tolist(), found.y.ravel().tolist()) == ([5, 5, 7, 7], [1, 2, 3, 4])
    with pytest.raises(InputError, match="resample: true"):
        read_file(time="t")


def test_an_input_keeps_a_value_from_before_the_record(tmp_path, read_file):
    (tmp_path / "u.csv").write_text("t,u\n0,5\n1,\n2,\n3,7\n4,")
    found = read_file("t,y\n2,1\n3,2\n4,3", time="t", resample=True, columns={"u": {"file": "u.csv"}})
    assert found.u.ravel().tolist() == [5, 7, 7]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"TDSm\x0e\x00\x00\x00" + bytes(100), "TDMS"),
        (b"MDF     4.10    " + bytes(100), "MDF"),
        (np.random.default_rng(0).normal(size=500).tobytes(), "binary"),
        (np.arange(500.0).tobytes(), "binary"),
        (np.arange(200, dtype="<i2").tobytes(), "binary"),
    ],
    ids=["tdms", "mdf", "noise", "ramp", "integers"],
)
def test_binary_files_get_no_advice_on_encodings(read_file, content, name):
    with pytest.raises(InputError, match=name) as caught:
        read_file(content, file="log.dat")
    assert "encoding" not in str(caught.value).partition("log.dat")[2]
