"""JSON Lines, gzip and .npy."""

import gzip
import io
import json

import numpy as np
import pytest

from support.lag_logs import TRUTH, csv, fitted, lag
from wpgnn.errors import InputError
from wpgnn_pipeline.logs.formats import plain_text

U, Y = lag()
JSON = "".join(json.dumps({"t": k, "u": U[k], "y": Y[k]}) + "\n" for k in range(len(U)))
CSV = csv(t=range(len(U)), u=U, y=Y)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


FILES = {
    "log.jsonl": JSON.encode(),
    "log.txt": JSON.replace("\n", "\r\n").encode("utf-16"),
    "log.jsonl.gz": gzip.compress(JSON.encode()),
    "log.csv.gz": gzip.compress(CSV.replace(",", ";").replace(".", ",").encode()),
    "log.csv": b'{"rig": 4}\n' + CSV.encode(),
    "log.npy": npy(np.rec.fromarrays([np.arange(len(U)), U, Y], names="t,u,y")),
}


@pytest.mark.parametrize("name", FILES)
def test_the_plant_is_found(tmp_path, study_of, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert fitted(study_of({"file": name, "time": "t"})) == pytest.approx(TRUTH, rel=0.01)


@pytest.mark.parametrize("array", [np.c_[U, Y], np.array([U, Y])])
def test_a_plain_matrix_goes_by_index(read_file, array):
    found = read_file(npy(array), file="a.npy", columns={"u": 0, "y": 1})
    np.testing.assert_array_equal(np.c_[found.u, found.y], np.c_[U, Y])


def test_nested_objects_absent_keys_and_a_last_line_that_is_cut_off(read_file):
    text = """
    {"at": "2024-03-12T10:00:00Z", "pump": {"on": true}, "tank": {"level": [1.234, 2]}}
    {"pump": {"on": false}, "at": "2024-03-12T10:00:01Z"}

    {"at": "2024-03-12T10:00:02Z", "pump": {"on": 1}, "tank": {"level": ["ERR", 2]}}
    {"at": "2024-03-12T10:00:03Z", "pump": {"on": "0.5"}, "tank": {"level": [null, 2]}}
    {"at": "2024-03-12T10:00:04Z", "pump": {"on": 0}, "tank": {"level": [1e-7, 2]}}
    {"at": "2024-03-12T10:0"""
    found = read_file(text, time="at", columns={"u": "pump.on", "y": "level[0]"}, missing=["ERR"])
    np.testing.assert_array_equal([*found.u.T, *found.y.T], [[1, 0, 1, 0.5, 0], [1.234, np.nan, np.nan, np.nan, 1e-7]])
    assert "Skipped line 8, which was cut off." in found.notes


def test_json_lines_with_a_line_for_each_message(read_file):
    text = '{"t": 0, "u": 1}\n{"t": 0, "y": 5}\n{"t": 1, "y": 6}\n{"t": 2, "u": 3}\n{"t": 2, "y": 7}\n'
    found = read_file(text, time="t", resample=True)
    np.testing.assert_array_equal(np.c_[found.u, found.y], [[1, 5], [1, 6], [3, 7]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"u": 1, "y": 2}\n{"u": 1 "y": 2}\n{"u": 1, "y": 2}\n', "line 2: is not a JSON object"),
        ('{"u": 1, "y": 2}\n\n{"y": 2}\n', "line 3 .*input 'u' is missing"),
        (json.dumps([{"u": 1, "y": 2}] * 9, indent=1), "one JSON document"),
        (json.dumps({"u": [1, 2], "y": [3, 4]}), "one JSON document"),
        (gzip.compress(CSV.encode())[:-50], "incomplete gzip"),
        (gzip.compress(b""), "empty"),
        (gzip.compress(npy(U)), "other than text"),
        (npy(np.array([{}, {}])), "pickled"),
        (npy(U)[:-8], r"damaged or not a NumPy \.npy"),
    ],
    ids=range(9),
)
def test_refusals(read_file, content, message):
    with pytest.raises(InputError, match=message):
        read_file(content)


def test_the_limit_is_on_the_unpacked_size(read_file, monkeypatch):
    monkeypatch.setattr(plain_text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_file(gzip.compress(b"1,2\n" * 1000))
