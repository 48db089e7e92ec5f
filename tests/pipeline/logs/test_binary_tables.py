"""Workbooks, Parquet, .npz and .mat files."""

import datetime

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from wpgnn.errors import InputError
from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record

T, U, Y = np.arange(5.0), np.array([0.1, -2.5, 1e-9, 4, 5]), np.array([1.25, 7, np.nan, 9, 1e12])
STAMPS = [datetime.datetime(2024, 2, 1, 23, 59, 58) + datetime.timedelta(seconds=t) for t in T]


def read(path, **keys):
    return read_record(MeasuredRecord(file=path.name, **keys), root=path.parent, inputs=["u"], outputs=["y"], dt=1)


def check(path, **keys):
    found = read(path, **keys)
    np.testing.assert_array_equal(np.hstack([found.u, found.y]), np.c_[U, Y])
    return found


def write_xlsx(path, titles=("Log",)):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (["Rig 4"], [], [None, "t", "u", "y"], [None, None, "V", "mm"]):
            sheet.append(row)
        for t, u, y in zip(STAMPS, U, Y, strict=True):
            sheet.append([None, t, u, None if np.isnan(y) else y])
    book.save(path)


def write_parquet(path):
    pq.write_table(pa.table({"t": STAMPS, "u": U, "y": pa.array(Y, from_pandas=True), "junk": [[1]] * 5}), path)


def write_npz(path):
    np.savez(path, t=np.array(STAMPS, "M8[ms]"), u=U[:, None], y=Y, gain=2, junk=np.array([{}, {}]))


def write_mat(path):
    cells = np.empty(2, object)
    cells[:] = [U, np.array([T, Y])]
    savemat(path, {"run": {"t": T, "u": U, "y": Y, "label": "a", "cells": cells}, "M": np.c_[T, U, Y]})


def write_mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["run/t"], file["run/u"], file["run/y"], file["M"] = T[None], U[None], Y[:, None], np.array([T, U, Y])
        file["#refs#/a"], file["#refs#/b"] = U[None], np.c_[T, Y]
        file["run/cells"] = np.array([[file["#refs#/a"].ref], [file["#refs#/b"].ref]], h5py.ref_dtype)
        file["run/cells"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["run/label"] = np.array([[97], [98]], np.uint16)
        file["run/label"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = [
    (write_xlsx, "xlsx"),
    (write_parquet, "parquet"),
    (write_npz, "npz"),
    (write_mat, "mat"),
    (write_mat73, "mat"),
]


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_formats_by_suffix_and_by_content(tmp_path, write, suffix):
    write(path := tmp_path / f"log.{suffix}")
    check(path, time="t")
    check(path.rename(tmp_path / "log.dat"), time="t")


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_a_truncated_file_is_bad_input(tmp_path, write, suffix):
    write(path := tmp_path / f"log.{suffix}")
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize("write", [write_mat, write_mat73])
def test_paths_into_mat_files(tmp_path, write):
    write(path := tmp_path / "log.mat")
    found = check(path, columns={"u": "run.cells[0]", "y": "run.cells[1][1,:]"})
    assert found.sources["u"] == "log.mat: run.cells[0]"
    check(path, columns={"u": "M[:,1]", "y": "M[:, 2]"})
    with pytest.raises(InputError, match="no order"):
        read(path, columns={"u": 1})


def test_a_lone_matrix_has_indices(tmp_path):
    np.savez(tmp_path / "log.npz", np.array([T, U, Y]))
    check(tmp_path / "log.npz", time=0, columns={"u": 1, "y": 2})


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"u": U.astype(object), "y": Y}, "pickled"),
        ({"u": U[:4], "y": Y}, "u has 4, y has 5"),
        ({"u": U * 1j, "y": Y}, "not real numbers"),
    ],
)
def test_unusable_arrays(tmp_path, arrays, message):
    np.savez(tmp_path / "log.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "log.npz")


def test_several_sheets_need_a_choice(tmp_path):
    write_xlsx(path := tmp_path / "log.xlsx", ("Monday", "Tuesday"))
    with pytest.raises(InputError, match="`sheet`"):
        read(path)
    with pytest.raises(InputError, match="did you mean 'Tuesday'"):
        read(path, sheet="Tusday")
    assert "Read sheet 'Tuesday'." in check(path, sheet=2).notes
