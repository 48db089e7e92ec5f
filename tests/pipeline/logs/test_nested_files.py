"""MATLAB's objects, Modelica's results, what pandas puts in Parquet, and files that claim too much."""

import decimal
import io
import struct
import sys
import zipfile
import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from wpgnn.errors import InputError
from wpgnn_pipeline.logs.formats import mat

matio = pytest.importorskip("matio")
MatlabOpaque = pytest.importorskip("matio.utils.matclass").MatlabOpaque

T, U, Y = 0.5 * np.arange(6), np.array([0.1, -2.5, 3, 4, 5, 6]), np.array([1.25, 7, 8, 9, 10, 11])
NONE = np.empty((0, 0))
pytestmark = pytest.mark.filterwarnings("ignore:duration_to_mat")


@pytest.fixture
def check(read_file):
    def check(file, u="u", y="y", **keys):
        found = read_file(file=file, columns={"u": u, "y": y}, dt=0.5, **keys)
        np.testing.assert_array_equal(np.c_[found.u, found.y], np.c_[U, Y])
        return found

    return check


@pytest.fixture(params=["v7", "v7.3"])
def save(request, tmp_path):
    return lambda **variables: matio.save_to_mat(tmp_path / "a.mat", variables, version=request.param)


def one_struct(**fields):
    array = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        array[name][0, 0] = value
    return array


def series(data, name="", units="seconds", **clock):
    clock = {"Units": np.array([units]), "Time_": NONE} | (clock or {"Time_": T[:, None]})
    properties = {"Name": np.array([name]), "Data_": data, "TimeInfo": MatlabOpaque(clock, "tsdata.timemetadata")}
    return MatlabOpaque(properties, "timeseries")


def test_tables_and_timetables(save, check):
    frame = pd.DataFrame({"u": U, "y": Y})
    elapsed = pd.to_timedelta(T, "s").rename("Time")
    save(
        plain=frame,
        timed=frame.set_index(elapsed),
        run=one_struct(log=frame.set_index(pd.Timestamp(2024, 1, 1) + elapsed)),
    )
    assert check("a.mat", "plain.u", "plain.y").findings == []
    check("a.mat", "timed.u", "timed.y", time="timed.Time")
    check("a.mat", "log.u", "run.log.y", time="run.log.Time")


def test_arrays_keep_their_names_beside_objects(save, check):
    save(run=one_struct(u=U[:, None], y=Y[:, None]), other=pd.DataFrame({"u": Y}))
    check("a.mat")


def test_simulink_logs(save, check, read_file):
    even = {"Start_": np.array([[0.0]]), "Increment_": np.array([[500.0]]), "Length": np.array([[6.0]])}
    elements = np.empty((1, 2), object)
    for j, (name, values) in enumerate([("valve", U), ("level", Y)]):
        properties = {"Name": np.array([name]), "Values": series(values[:, None])}
        elements[0, j] = MatlabOpaque(properties, "Simulink.SimulationData.Signal")
    store = MatlabOpaque({"Elements": elements}, "Simulink.SimulationData.Storage.RamDatasetStorage")
    logged = one_struct(
        u=series(U.reshape(1, 1, -1), units="milliseconds", **even),
        both=series(np.c_[U, Y]),
        logsout=MatlabOpaque({"Storage_": store}, "Simulink.SimulationData.Dataset"),
    )
    save(out=MatlabOpaque({"Data": logged}, "Simulink.SimulationOutput"), other=MatlabOpaque({"a": U}, "Controller"))
    found = check("a.mat", "out.u", "out.both.Data[:,1]", time="out.u.Time")
    assert "objects of class Controller" in " ".join(found.notes)
    check("a.mat", "valve", "out.logsout.level.Data", time="level.Time")
    assert "advances by 0.5" in read_file(file="a.mat", columns={"u": "valve", "y": "level"}).findings[0].text


def test_hdf5_under_an_older_heading(tmp_path, check):
    matio.save_to_mat(path := tmp_path / "a.mat", {"u": U, "y": Y}, version="v7.3")
    path.write_bytes(b"MATLAB 7.0" + path.read_bytes()[10:])
    check("a.mat")


@pytest.mark.parametrize("layout", ["binTrans", "binNormal"])
def test_modelica_results(tmp_path, check, read_file, layout):
    def letters(*words):
        return np.array([list(word.ljust(12)) for word in words])

    matrices = {
        "name": letters("Time", "valve.u", "tank.level", "tank.area"),
        "dataInfo": np.array([[0, 1, 0, -1], [2, 2, 0, -1], [2, -3, 0, -1], [1, 2, 0, 0]], np.int32),
        "data_1": np.array([[0, 7.0], [2.5, 7]]),
        "data_2": np.c_[T, U, -Y],
    }
    matrices = {name: matrix.T.copy() if layout == "binTrans" else matrix for name, matrix in matrices.items()}
    savemat(tmp_path / "a.mat", {"Aclass": letters("Atrajectory", "1.1", "", layout), **matrices}, format="4")
    check("a.mat", "valve.u", "level", time="Time")
    assert read_file(file="a.mat", columns={"u": "area", "y": "level"}).u.ravel().tolist() == [7] * 6


def test_an_index_that_is_only_in_the_metadata_of_parquet(tmp_path, read_file):
    pd.DataFrame({"u": U, "y": Y}, index=pd.RangeIndex(10, 22, 2, name="t")).to_parquet(tmp_path / "a.parquet")
    assert read_file(file="a.parquet", time="t", dt=2, columns={"y": "t"}).y.ravel().tolist() == list(range(10, 22, 2))


def test_nested_structs_and_decimals_in_parquet(tmp_path, check):
    nested = [{"pump": {"command": {"u": u}}} for u in U]
    pq.write_table(pa.table({"rig": nested, "y": [decimal.Decimal(f"{y:.3f}") for y in Y]}), tmp_path / "a.parquet")
    check("a.parquet", "rig.pump.command.u", decimal=",")
    check("a.parquet")


def test_a_mat_file_is_measured_before_it_is_unpacked(read_file):
    savemat(buffer := io.BytesIO(), {"u": U})
    packed = zlib.compress(struct.pack("<II", 14, 800_000_000) + bytes(1000))
    with pytest.raises(InputError, match=r"1\.6 GB, and the limit is 1 GB"):
        read_file(buffer.getvalue()[:128] + 2 * (struct.pack("<II", 15, len(packed)) + packed), file="a.mat")


def test_an_array_that_claims_more_than_it_holds(tmp_path, read_file):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("u.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with pytest.raises(InputError, match=r"damaged.*limit is 1 GB"):
        read_file(file="a.npz")


def test_without_the_reader_of_objects_the_arrays_are_read_and_the_rest_is_named(tmp_path, monkeypatch):
    matio.save_to_mat(path := tmp_path / "a.mat", {"u": U, "log": pd.DataFrame({"y": Y})}, version="v7")
    monkeypatch.setitem(sys.modules, "matio", None)
    table = mat.read(path, options=None)
    assert [column.name for column in table.columns] == ["u"]
    assert 'pip install ".[matlab]"' in table.notes[0]
