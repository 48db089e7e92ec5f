"""Public benchmark files and logs, against what NumPy and SciPy read when told their layout."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from wpgnn.errors import InputError
from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record

ROOT = Path(os.environ.get("WPGNN_DATA", ""))
pytestmark = pytest.mark.skipif("WPGNN_DATA" not in os.environ, reason="WPGNN_DATA is not set")


def read(file, u, y, dt, **keys):
    record = MeasuredRecord(file=file, columns={"u": u, "y": y}, **keys)
    return read_record(record, root=ROOT, inputs=["u"], outputs=["y"], dt=dt)


@pytest.mark.parametrize(
    ("file", "u", "y", "dt", "keys", "skip", "columns"),
    [
        ("cascaded_tanks/dataBenchmark.csv", "uEst", "yEst", 4, {}, 1, (0, 2)),
        ("tclab/mimo_steps_1s.txt", "Heater 1 (%)", "temperature 2", 1, {"time": "Time (sec)"}, 1, (1, 4)),
        ("logs/PRINT_11(J_test).CSV", "1", "2", 0.005, {"time": "x-axis"}, 2, (1, 2)),
        ("logs/PRINT_11(J_test).CSV", 1, 2, 0.005, {"time": 0}, 2, (1, 2)),
        ("logs/NewFile4.csv", "CH1", "CH2", 5e-6, {}, 2, (0, 1)),
        ("logs/efbe_schott_wasserkocher.log", 6, 2, 0.5, {}, 0, (6, 2)),
        ("logs/0B.99-Step_Test_Data.csv", "Q1", "T1", 1, {"time": "Time", "rows": [1, None]}, 2, (6, 4)),
    ],
)
def test_text(file, u, y, dt, keys, skip, columns):
    truth = np.loadtxt(ROOT / file, delimiter=None if file.endswith("log") else ",", skiprows=skip, usecols=columns)
    found = read(file, u, y, dt, **keys)
    np.testing.assert_array_equal(np.hstack([found.u, found.y]), truth)


@pytest.mark.parametrize(
    ("file", "u", "y", "keys"),
    [
        ("emps/DATA_EMPS.mat", "vir", "qm", {"time": "t"}),
        ("emps/DATA_EMPS_PULSES.mat", "vir", "qm", {"time": "t"}),
        ("silverbox/SNLS80mV.mat", "V1", "V2", {}),
    ],
)
def test_mat(file, u, y, keys):
    truth, found = loadmat(ROOT / file), read(file, u, y, 1e-3, **keys)
    np.testing.assert_array_equal(found.u.ravel(), truth[u].ravel())
    np.testing.assert_array_equal(found.y.ravel(), truth[y].ravel())


def test_struct_with_a_cell_array():
    arguments = ("logs/REAL_RES2.mat", "data.out[5][1,:]", "data.out[0]", 0.01)
    with pytest.raises(InputError, match=r"rows: \[0, 1790\]"):
        read(*arguments, time="data.time")
    found = read(*arguments, time="data.time", rows=[0, 1790])
    cells = loadmat(ROOT / arguments[0])["data"]["out"][0, 0].ravel()
    np.testing.assert_array_equal(found.u.ravel(), cells[5][1, :-1])
    np.testing.assert_array_equal(found.y.ravel(), cells[0].ravel()[:-1])


@pytest.mark.parametrize(
    ("file", "u", "y", "dt", "keys", "samples"),
    [
        ("0B.99-Step_Test_Data.csv", "Q1", "T1", 1, {"time": "Time"}, 800),
        ("efbe_schott_wasserkocher.log", 6, 2, 1, {"time": 0}, 1813),
        ("14_drone_seq_20260529_195254.csv", "u_pct", "angulo_deg", 0.01, {"time": 0, "time_unit": "ms"}, 6071),
        ("acc.csv", {"file": "logs/cmd_acc.csv", "column": "data"}, "accel.linear.x", 0.02, {"time": "Time"}, 3077),
    ],
)
def test_uneven_logs_need_resampling(file, u, y, dt, keys, samples):
    with pytest.raises(InputError, match="resample: true"):
        read(f"logs/{file}", u, y, dt, **keys)
    found = read(f"logs/{file}", u, y, dt, resample=True, **keys)
    assert len(found.u) == samples
    assert np.isfinite(found.u).all()
    assert np.isnan(found.y).mean() < 0.01
