"""Files that can be read in two ways give the right numbers or a message, and never the wrong numbers."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from wpgnn.errors import InputError


def workbook(path, rows, formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if formats else ():
        cell.number_format = formats
    book.save(path)


def edit_sheet(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet], count = re.subn(pattern, replacement, members[sheet])
    assert count
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("keys", [{}, {"decimal": ","}])
def test_a_typed_cell_has_no_locale(tmp_path, read_file, keys):
    workbook(tmp_path / "a.xlsx", [("u", "y"), (1.125, "1,25"), (2.375, 3.456), (3.625, "1,5"), (4, 1e-7)])
    found = read_file(file="a.xlsx", **keys)
    assert found.u.ravel().tolist() == [1.125, 2.375, 3.625, 4]
    assert found.y.ravel().tolist() == [1.25, 3.456, 1.5, 1e-7]
    assert found.corrected


@pytest.mark.parametrize(
    ("cells", "message"),
    [((998, "1.000", 999), "ambiguous"), ((0.125, "13%", 0.5), "not a num"), ((998, "about 1.5", 2), "not a num")],
)
def test_typed_cells_do_not_excuse_doubtful_text(tmp_path, read_file, cells, message):
    workbook(tmp_path / "a.xlsx", [("u", "y"), *((1, cell) for cell in cells)])
    with pytest.raises(InputError, match=message):
        read_file(file="a.xlsx")


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("cells", [("998", "1.000", "1.002"), ("998", "", "1.002"), ("0", "1.500", "2.000")])
def test_a_point_that_may_group_thousands_is_a_message(read_file, delimiter, cells):
    content = "u;y\n" + "".join(f"20;{cell}\n" for cell in cells)
    with pytest.raises(InputError, match=r"column 'y'.*ambiguous.*decimal"):
        read_file(content.replace(";", delimiter))
    assert read_file(decimal=",").y[-1] == int(cells[-1].replace(".", ""))
    assert read_file(decimal=".").y[-1] == float(cells[-1])


@pytest.mark.parametrize(
    ("content", "y", "warned"),
    [
        ("u;y\n0.5;998\n1;1.000", [998, 1], False),
        ("u,y\n1,998\n1,1.000", [998, 1], False),
        ("u;y\n1;1\n1;1.125", [1, 1.125], True),
        ("u;y\n1;1.000\n1;1.002", [1, 1.002], True),
        ("u;y\n1;0.998\n1;1.002", [0.998, 1.002], False),
        ("u;y\n1;998,5\n1;1.000\n1;1.001,5", [998.5, 1000, 1001.5], False),
    ],
)
def test_what_a_file_shows_of_its_points(read_file, content, y, warned):
    found = read_file(content)
    assert found.y.ravel().tolist() == y
    assert ("`decimal" in " ".join(map(str, found.findings))) == warned


def test_one_point_among_decimal_commas_is_a_message(read_file):
    with pytest.raises(InputError, match=r"line 3.*'3.456' is ambiguous"):
        read_file("u;y\n1;1,25\n1;3.456\n1;1,5")


@pytest.mark.parametrize("setting", ["rest time     0     0     0", "rate,100", "gain\t2", "Made by the rig, step 3"])
@pytest.mark.parametrize("stated", [False, True])
def test_a_long_preamble_decides_nothing(read_file, setting, stated):
    rows = "".join(f"0\t11/20/2024 11:38:4{k}\t{k + 0.5}\t{10 * k}\n" for k in range(6))
    found = read_file(f"{setting}\n" * 80 + "Ns changes\ttime\ty\tu\n" + rows, header=81 if stated else None)
    np.testing.assert_array_equal(np.c_[found.u, found.y], np.c_[10 * np.arange(6), np.arange(6) + 0.5])


def test_names_that_were_cut_up_are_not_trusted(read_file):
    assert "wrong column" in read_file("run no u y\n1 2 3\n4 5 6", header=1, columns={"y": "no"}).findings[0].text


def test_too_many_title_lines_name_the_limit(read_file):
    content = "A title line\n" * 1500 + "u,y\n" + "1,2\n" * 30
    with pytest.raises(InputError, match=r"limit is 1,000 lines.*`header`"):
        read_file(content)
    assert len(read_file(header=1501).u) == 30


@pytest.mark.parametrize("word", ["Mittelwert", "moyenne", "平均", "Σ"])
def test_a_total_in_any_language_is_no_sample(read_file, word):
    found = read_file(f"t,u,y\n0,1,2\n1,3,4\n2,5,6\n{word},3,4")
    assert found.u.ravel().tolist() == [1, 3, 5]
    assert found.corrected


def test_totals_and_settings_beside_tags_are_no_samples(read_file):
    assert read_file("tag,u,y\na,1,2\nb,3,4\nTotal,4,6").u.ravel().tolist() == [1, 3]
    assert read_file("tag,u,y\nRun,1,2\nRun,3,4\nEnd,4,6").u.ravel().tolist() == [1, 3, 4]
    assert read_file("Operator,Ann\nRate,100\n0,1,2\n1,3,4", columns={"u": 1, "y": 2}).u.ravel().tolist() == [1, 3]


def test_a_fault_in_the_last_time_keeps_its_row(read_file):
    assert len(read_file("t,u,y\n0,1,2\n1,3,4\n2,5,6\nERR,3,4").u) == 4


def test_a_plain_file_is_read_as_ever(read_file):
    found = read_file("t,u,y\n0,1,2\n1,3,4", time="t", resample=True)
    assert (found.corrected, found.findings) == (False, [])


def test_sparse_outputs_are_not_interpolated(tmp_path, read_file):
    (tmp_path / "lab.csv").write_text("t,y\n0,5\n3.2,6\n5.6,7\n9,8")
    feed = "t,u\n" + "".join(f"{t},1\n" for t in range(10))
    found = read_file(feed, time="t", resample=True, columns={"y": {"file": "lab.csv"}})
    np.testing.assert_array_equal(found.y.ravel(), [5, np.nan, np.nan, 6, np.nan, np.nan, 7, np.nan, np.nan, 8])
    assert found.corrected
    found = read_file("t,u,y\n0,1,5\n1,1,\n2,1,6\n3,1,\n4,1,7", time="t", resample=True)
    np.testing.assert_array_equal(found.y.ravel(), [5, np.nan, 6, np.nan, 7])


def test_outputs_up_to_one_and_a_half_steps_apart_are_interpolated(read_file):
    assert read_file("t,u,y\n0,1,0\n1.5,1,3\n3,1,6", time="t", resample=True).y.ravel().tolist() == [0, 2, 4, 6]


def test_a_formula_without_a_value_is_not_a_missing_sample(tmp_path, read_file):
    workbook(path := tmp_path / "a.xlsx", [("u", "y", "z"), (1, 2, 5), (2, "=A3*2", 6), (3, "=A4*2", 7)])
    with pytest.raises(InputError, match=r"sheet row 3.*formula in column 2.*no saved value"):
        read_file(file="a.xlsx")
    assert read_file(file="a.xlsx", columns={"y": "z"}).y.ravel().tolist() == [5, 6, 7]
    edit_sheet(path, rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>")  # As programs do that cannot calculate.
    with pytest.raises(InputError, match="no saved value"):
        read_file(file="a.xlsx")
    edit_sheet(path, rb'<c r="B3">(.*?)<v>0</v>(.*?)<v>0</v>', rb'<c r="B3" t="str">\1<v></v>\2<v>6</v>')
    np.testing.assert_array_equal(read_file(file="a.xlsx").y.ravel(), [2, np.nan, 6])


@pytest.mark.parametrize("shown", ["h:mm:ss", "[h]:mm:ss"])
def test_elapsed_times_past_a_day_in_a_workbook(tmp_path, read_file, shown):
    workbook(tmp_path / "a.xlsx", [("t", "u", "y"), *((k / 4, k, k) for k in range(10))], shown)
    assert len(read_file(file="a.xlsx", time="t", dt=6 * 3600).u) == 10


def test_formatting_out_to_the_edge_of_a_sheet_costs_nothing(tmp_path, read_file):
    workbook(path := tmp_path / "a.xlsx", [("u", "y"), (1, 2), (3, 4)])
    far = b"".join(b'<row r="%d"><c r="XFD%d" s="0"/></row>' % (k, k) for k in range(4, 5000))
    edit_sheet(path, b"</sheetData>", far + b"</sheetData>")
    assert read_file(file="a.xlsx").y.ravel().tolist() == [2, 4]
    edit_sheet(path, b's="0"/>', b"><v>1</v></c>")
    with pytest.raises(InputError, match="limit is 30,000,000"):
        read_file(file="a.xlsx")


def timed(times, name="time"):
    return f"{name},u,y\n" + "".join(f"{t},{k % 3},{k}\n" for k, t in enumerate(times))


NOON = datetime.datetime(2024, 3, 12, 12)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (timed(range(30, 0, -1)), "runs backwards.*`time: time`"),
        (timed([*range(15), *range(15)], "t"), r"goes back in data row 15 \(line 17\)"),
        (timed(range(0, 60, 2), "Time (s)"), "advances by 2 "),
        (timed(range(0, 30_000, 1000)), "time_unit: ms"),
        (timed([*range(15), *range(16, 31)]), "gaps.*data row 15.*resample: true"),
        (timed([NOON + datetime.timedelta(seconds=5 * k) for k in range(30)], "when"), "advances by 5 "),
        (timed([*range(30), ""]), r"empty from data row 30.*rows: \[0, 30\]"),
    ],
)
def test_an_evident_time_column_is_heeded(read_file, content, warning):
    (found,) = map(str, read_file(content).findings)
    assert re.search(warning, found)


@pytest.mark.parametrize(
    ("content", "dt"),
    [
        (timed(np.arange(30) + 0.2 * np.sin(np.arange(30))), 1),
        (timed(range(0, 30_000, 1000), "time_ms"), 1),
        (timed(range(30), "Time (min)"), 1),
        (timed(range(30), "Time (min)"), 60),
        (timed([NOON + datetime.timedelta(seconds=k // 10) for k in range(95)]), 0.1),
        (timed(range(60, 0, -2), "T"), 1),
        (timed(np.sin(np.arange(30)), "t"), 1),
    ],
)
def test_no_warning_about_a_right_clock_or_about_no_clock(read_file, content, dt):
    assert read_file(content, dt=dt).findings == []


@pytest.mark.parametrize("resample", [False, True])
def test_the_newest_row_may_come_first(read_file, resample):
    lines = timed(range(10)).splitlines()
    found = read_file("\n".join([lines[0], *lines[:0:-1]]), time="time", rows=[2, 6], resample=resample)
    assert found.y.ravel().tolist() == [2, 3, 4, 5]


def test_a_part_that_runs_backwards_does_not_turn_the_file_over(read_file):
    with pytest.raises(InputError, match="goes back"):
        read_file(timed([*range(5), *range(4, -1, -1)]), time="time", rows=[5, 10])


def test_clocks_of_two_files_must_be_comparable(tmp_path, read_file):
    keys = {"time": "time", "resample": True, "columns": {"y": {"file": "b.csv"}}}
    (tmp_path / "b.csv").write_text(timed([f"2024-03-04 10:00:0{k}" for k in range(5)]))
    with pytest.raises(InputError, match="date_order"):
        read_file(timed([f"3/4/2024 10:00:0{k}" for k in range(5)]), **keys)
    assert len(read_file(date_order="mdy", **keys).u) == 5
    assert "taken as UTC" in read_file(timed([f"2024-03-04 11:00:0{k} CET" for k in range(5)]), **keys).findings[0].text
