"""Text files as people save them give the numbers that were written, or a message that says why not."""

import csv
import io
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wpgnn.errors import InputError
from wpgnn_pipeline import text
from wpgnn_pipeline.logs.formats.registry import read_table
from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record

TRUTH = [[1.5, 10], [2.5, 20], [-3, 30.25]]
BY_INDEX = {"columns": {"u": 0, "y": 1}}
QUICK = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    root = tmp_path_factory.mktemp("tables")

    def read(content, **keys):
        name = f"{len(os.listdir(root))}.csv"
        (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(MeasuredRecord(file=name, **keys), root=root, inputs=["u"], outputs=["y"], dt=1)

    return read


def both(found):
    return np.hstack([found.u, found.y])


@pytest.mark.parametrize(
    ("content", "keys", "note"),
    [
        ("u;y\n1,5;10\n2,5;20\n-3;30,25", {}, "decimal mark is a comma"),
        ('u,y\n"1,5",10\n"2,5",20\n-3,"30,25"', {}, "decimal mark is a comma"),
        ("u y\n1,5 10\n2,5 20\n-3 30,25", {}, "whitespace"),
        ("sep=;\nu;y\n1.5;10\n2.5;20\n-3;30.25", {}, "semicolons"),
        ("Rig 4\nOperator,Ann\nRate,100\n\nu,y\n1.5,10\n2.5,20\n-3,30.25", {}, "lines 1, 2, 3 above"),
        ("Points\n3\nu,y\n1.5,10\n2.5,20\n-3,30.25", {}, "above the data"),
        ("u,y\nV,mm\n1.5,10\n2.5,20\n-3,30.25", {}, "units in line 2"),
        ("u,y\nfurlong,widget\n1.5,10\n2.5,20\n-3,30.25", {}, "line 2"),
        ("u,y,\n\n1.5,10,\n,,\n2.5,20,\n-3,30.25,\n\n", {}, "line 4 as blank"),
        ("u,y\n1.5,10\n# valve open\n2.5,20\n-3,30.25", {}, "line 3 as comments"),
        ("u,y\n1.5,10\n2.5,20\n-3,30.25\nEnd of log", {}, "line 5 below"),
        ("t,u,y\n0,1.5,10\n1,2.5,20\n2,-3,30.25\nTotal,1,60.25", {}, "line 5 below"),
        ("# made by savetxt\n# u y\n1.5 10\n2.5 20\n-3 30.25", {}, "line 1 above"),
        ("#,u,y\n1,1.5,10\n2,2.5,20\n3,-3,30.25", {}, ""),
        (" U , Y (mm)\n1.5, 10\n2.5, 20\n−3, 3.025D+1", {}, "taken to mean"),
        ("u (V)  y (mm)\n1.5 10\n2.5 20\n-3 30.25", {}, "taken to mean"),
        ("run time   u   y\n0 1.5 10\n1 2.5 20\n2 -3 30.25", {}, ""),
        ("t u y\n2024-01-01 00:00:00 1.5 10\n2024-01-01 00:00:01 2.5 20\n2024-01-01 00:00:02 -3 30.25", {}, ""),
        ("tag,u,y\na,1.5,10\n#2,2.5,20\nc,-3,30.25", {}, ""),
        ("u,y\nVolt,Volt\n1.5,10\n2.5,20\n-3,30.25", {}, "units in line 2"),
        ("u,y\n-,-\n1.5,10\n2.5,20\n-3,30.25", {}, "line 2"),
        ("u,y\n1.5,10,0\n2.5,20,0\n-3,30.25,0", {"header": 1}, ""),
        ("1.5,10\n2.5,20\n-3,30.25", BY_INDEX, "no row of names"),
        ("Rig 4\n1.5,10\n2.5,20\n-3,30.25", BY_INDEX, "line 1 above"),
        ("0,1\n1.5,10\n2.5,20\n-3,30.25", {"header": 1, **BY_INDEX}, ""),
        ("t,1,2\n0,1.5,10\n1,2.5,20\n2,-3,30.25", {"columns": {"u": "1", "y": "2"}}, ""),
        ("t,u,y\nERR,1.5,10\n1,2.5,20\n2,-3,30.25", {}, ""),
        ("t,u,y\n#REF!,1.5,10\n1,2.5,20\n#N/A,-3,30.25", {}, ""),
        ('u,y,note\n1.5,10,"a, b"\n2.5,20,"two\nlines"\n-3,30.25,', {}, ""),
        ('u,y,note\n1.5,10,"open\n2.5,20,5 in"\n-3,30.25,ok, then', {}, ""),
        ('"u\n(V)","y\n(mm)"\n1.5,10\n2.5,20\n-3,30.25', {}, ""),
    ],
)
def test_forms(read, content, keys, note):
    found = read(content, **keys)
    np.testing.assert_array_equal(both(found), TRUTH)
    assert note in " ".join(found.notes)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "empty"),
        ("u,y\n", {}, "no data rows"),
        ("u;y\n1,234;1\n2,345;2", {}, r"line 2 \(data row 0\), column 'u'.*ambiguous.*decimal"),
        ("u;y\n1.234;1,5\n2.345;2,5", {}, "ambiguous.*decimal"),
        ("u;y\n1,5;1\n2,5;2\n3.5;3", {}, "line 4.*decimal"),
        ("u,y\n1,ERR\n2,3\n4,5\n6,7", {}, "line 2.*'ERR' is not a number"),
        ("u,y\n1,2\nu,y\n2,3\n4,5", {}, "line 3.*'u' is not a number"),
        ("u,y\n1,2\n,3\n4,5", {}, "line 3.*input 'u' is missing"),
        ("u,y\n1,\n2,\nERR,ERR\n1,2\n3,4\n5,6\n7,8", {}, "line 4.*'ERR' is not a number"),
        ("u,y\nnan,nan\n2,3\n4,5", {}, "line 2.*input 'u' is missing"),
        ("u,y\n1,2\n2,inf\n4,5", {}, "line 3.*infinite"),
        ("u,y\n1,2\n2,5,3\n4,5", {}, "line 3.*3 cells"),
        ("t u y\n0 1 2\n1 3\n2 4 5", {}, "line 3.*2 cells"),
        ("u,y\n1,5,2,5\n3,5,4,5", {}, "do not fit.*delimiter"),
        ("u,u,y\n1,2,3\n4,5,6", {}, r"index 0.*index 1.*columns\.u"),
        ("u,Level\n1,2\n3,4", {"columns": {"y": "levl"}}, "did you mean 'Level'"),
        ("u,y\n1,2\n3,4", {"columns": {"yy": "y"}}, "choose from u, y"),
        ("1,2\n3,4", {}, "zero-based index"),
        ("0,1\n1.5,2.5\n3.5,4.5", BY_INDEX, "names or data.*header"),
        ("1,2,t\n5,6,0\n7,8,1", {"header": 1, "columns": {"u": 1, "y": 2}}, "ambiguous"),
        ("U,y\n1,2\n2,4", {"time": "U"}, "already used for the time"),
        ("u,y\n1,2\n3,4", {"rows": [0, 3]}, "past its 2 data rows"),
        ("u,y\n1,2\n3,4", {"rows": [1, 1]}, "selects none"),
        ("u,y\n1,2\n3,4", {"encoding": "klingon"}, "encoding"),
        (b"\x1f\x8b\x08\x00", {}, "gzip"),
    ],
)
def test_refusals(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


@pytest.mark.parametrize(("decimal", "truth"), [(",", [1.234, 2.5]), (".", [1234, 2500])])
def test_decimal_settles_an_ambiguous_comma(read, decimal, truth):
    assert read("u;y\n1,234;1\n2,500;2", decimal=decimal).u.ravel().tolist() == truth


def test_one_name_beside_an_unnamed_index(tmp_path):
    (tmp_path / "u.csv").write_text(",u\n0,1.5\n1,2.5\n2,-3")
    found = read_record(MeasuredRecord(file="u.csv"), root=tmp_path, inputs=["u"], outputs=[], dt=1)
    assert found.u.ravel().tolist() == [1.5, 2.5, -3]


def test_missing_outputs_keep_their_rows(read):
    found = read("u,y\n1,\n2,NaN\n3,7\n4,#N/A\n5\n6,8")
    np.testing.assert_array_equal(found.y.ravel(), [np.nan, np.nan, 7, np.nan, np.nan, 8])
    assert "y is missing in 4 of 6 samples." in found.notes


def test_rows_leave_junk_out(read):
    assert read("u,y\n1,2\nERR,3\n4,5\n6,7\n8,9", rows=[2, -1]).u.ravel().tolist() == [4, 6]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    (tmp_path / "a").write_bytes("name: Kühler\r\nunit: °C\rend\n".encode(encoding))
    content, note = text.read_text(tmp_path / "a")
    assert content == "name: Kühler\nunit: °C\nend\n"
    assert (note is None) == (encoding == "utf-8")


def test_another_code_page_is_named(read):
    content = "вход,y\n1,2\n3,4".encode("cp1251")
    with pytest.raises(InputError, match="`encoding`"):
        read(content, columns={"u": "вход"})
    assert read(content, columns={"u": "вход"}, encoding="cp1251").u.ravel().tolist() == [1, 3]


def test_what_is_no_usable_file(tmp_path, monkeypatch):
    (tmp_path / "log.csv").write_text("u\n1\n2\n")
    monkeypatch.setattr(text, "MAX_BYTES", 3)
    for name, message in (("lag.csv", "did you mean 'log.csv'"), ("", "folder"), ("log.csv", "limit.*memory")):
        with pytest.raises(InputError, match=message):
            text.read_text(tmp_path / name)


def test_a_table_is_kept_until_its_file_changes(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("u\n1\n2\n")
    assert read_table(path) is read_table(path)
    path.write_text("u\n1\n2\n3\n")
    assert read_table(path).columns[0].size == 3


FINITE = st.floats(allow_nan=False, allow_infinity=False)
# Notes with digits between other delimiters, in most rows, can make the delimiter itself uncertain.
JUNK = st.text('ab ,;|"é.-', max_size=8)


@QUICK
@given(
    rows=st.lists(st.tuples(FINITE, FINITE, JUNK), min_size=2, max_size=12),
    dialect=st.sampled_from([(",", "."), (",", ","), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    top=st.sampled_from(["", "Test rig, run 3\n", "# comment\n\n"]),
    units=st.booleans(),
    order=st.permutations(range(3)),
)
def test_any_dialect_gives_the_same_floats(read, rows, dialect, encoding, newline, quoting, top, units, order):
    delimiter, decimal = dialect
    cells = [["u", "y", "note"], *[["V", "mm", ""]] * units]
    cells += [[f"{u:.17e}".replace(".", decimal), f"{y:.17e}".replace(".", decimal), junk] for u, y, junk in rows]
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=quoting)
    writer.writerows([row[j] for j in order] for row in cells)
    found = read((top + file.getvalue()).replace("\n", newline).encode(encoding))
    np.testing.assert_array_equal(both(found), [row[:2] for row in rows])


@QUICK
@given(
    start=st.sampled_from([b"", b"u,y\n", b"u y\n1 2\n", b"u;y\n1;2\n"]),
    rest=st.binary(max_size=30) | st.text('uy012.,;:-e \t\n\n"#', max_size=40).map(str.encode),
    keys=st.sampled_from([{}, BY_INDEX, {"header": 2}, {"header": False, **BY_INDEX}, {"time": 0, "resample": True}]),
)
def test_any_bytes_are_read_or_refused(read, start, rest, keys):
    try:
        found = read(start + rest, **keys)
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert len(found.u) == len(found.y) > 0
        assert np.isfinite(found.u).all()
