"""One entry for many records."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from support.lag_logs import TRUTH, csv, fitted, lag
from wpgnn.errors import InputError
from wpgnn_pipeline.logs.formats import registry
from wpgnn_pipeline.study.fingerprints import file_digests, source_files

RUNS = np.array([lag(seed, samples=100) for seed in range(12)])  # runs × (u, y) × samples


@pytest.fixture
def write(tmp_path):
    def write(*names, signals=("u", "y")):
        for name, run in zip(names, RUNS, strict=False):
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(csv(**{signal: run["uy".index(signal)] for signal in signals}))

    return write


def names(study, split="train"):
    return [record.name for record in study.records[split]]


def assert_runs(study, runs):
    whole = [np.c_[data.u, data.y].T for data in study.series("validation")]
    np.testing.assert_array_equal(whole, RUNS[runs])


def test_a_record_for_each_file_in_natural_order(write, study_of):
    write("runs/run1.csv", "runs/run2.csv", "runs/run10.csv", "runs/.run3.csv", "runs/~$run1.csv", "runs/old.csv/a")
    progress = []
    study = study_of({"file": "runs/*.csv"}, on_record=lambda *counts: progress.append(counts))
    assert names(study) == ["run1", "run2", "run10"]
    assert progress == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert_runs(study, [0, 1, 2])
    assert fitted(study) == pytest.approx(TRUTH, rel=0.01)


@pytest.mark.parametrize(
    ("files", "train", "expected"),
    [
        (["a*.csv", "ab.csv"], {"file": "a*.csv"}, ["0"]),
        (["a[1].csv", "a1.csv"], {"file": "a[1].csv"}, ["0"]),
        (["a1.csv", "a2.csv", "a3.csv"], {"file": "a[13].csv"}, ["a1", "a3"]),
        (["d [1]/a.csv", "d 1/b.csv"], {"file": "d [1]/*.csv"}, ["a"]),
        (["d/mon/log.csv", "d/tue/log.csv"], {"file": "./d/*/log.csv"}, ["mon-log", "tue-log"]),
        (["d/a.csv", "d/e/f/a.csv"], {"file": "d/**/a.csv"}, ["a", "e-f-a"]),
        (["a.csv", "a.txt"], {"file": "a.*"}, ["a.csv", "a.txt"]),
        (["a.csv", "b.csv", "c.csv"], {"file": "?.csv", "matches": [-2, None], "name": "hot"}, ["hot-b", "hot-c"]),
        (["d/a.csv", "e/a.csv"], [{"file": "d/*"}, {"file": "e/*"}, {"file": "e/a.csv"}], ["a", "1-a", "2"]),
    ],
)
def test_names(write, study_of, files, train, expected):
    write(*files)
    assert names(study_of(train)) == expected


def test_a_columns_files_are_paired_by_their_wildcards(write, study_of, tmp_path):
    write("out_1.csv", "out_2.csv", signals="y")
    write("in/1.csv", "in/2.csv", "in/0.csv", signals="u")
    train = {"file": "out_*.csv", "columns": {"u": {"file": "in/*.csv"}}}
    assert_runs(study_of(train), [0, 1])
    with pytest.raises(InputError, match=r"columns\.u\.file: .*the record's own `file` needs one too"):
        study_of(train | {"file": "out_1.csv"})
    (tmp_path / "in/2.csv").unlink()
    with pytest.raises(InputError, match=r"no file matches in/\*\.csv with the wildcards as in out_2\.csv"):
        study_of(train)


@pytest.fixture
def arrays(tmp_path):
    cells, structs = np.empty(12, object), np.array([tuple(run) for run in RUNS], [("u", object), ("y", object)])
    cells[:] = list(RUNS)
    savemat(tmp_path / "a.mat", {"C": cells, "s": {"runs": structs}, "A": RUNS.T, "U": RUNS[:, 0].T, "Y": RUNS[:, 1]})
    np.savez(tmp_path / "a.npz", u=RUNS[:, 0, :, None], y=RUNS[:, 1, :, None], few=RUNS[:5, 1])
    np.save(tmp_path / "a.npy", RUNS)


@pytest.mark.parametrize(
    ("file", "u", "y", "name"),
    [
        ("a.mat", "C[*][0,:]", "C[*][1, :]", "C"),
        ("a.mat", "s.runs[*].u", "runs[*].y", "runs"),
        ("a.mat", "A[:,0,*]", "A[:, 1, *]", "A"),
        ("a.mat", "U[:,*]", "Y[*]", "U"),
        ("a.npz", "u[*,:,0]", "y[*]", "u"),
        ("a.npy", "data[*][0,:]", "data[*,1]", "data"),
    ],
)
def test_a_record_for_each_index(arrays, study_of, file, u, y, name):
    study = study_of({"file": file, "columns": {"u": u, "y": y}, "matches": [9, 11]})
    assert names(study) == [f"{name}-9", f"{name}-10"]
    assert_runs(study, [9, 10])


@pytest.mark.parametrize(
    ("train", "message"),
    [
        ({"file": "*.csv"}, r"no file matches; choose from a\.mat, a\.npy, a\.npz"),
        ({"file": "runs/*.csv"}, "there is no folder"),
        ({"file": "a.npz", "matches": [0, 1]}, "matches: there is no wildcard"),
        ({"file": "a.np?", "matches": [0, 3]}, "reaches past the 2 files"),
        ({"file": "a.npz", "columns": {"u": "u[*]", "y": "few[*]"}}, r"u\[\*\] has 12 indices and few\[\*\] has 5"),
        ({"file": "a.mat", "columns": {"u": "D[*]"}}, r"nothing matches 'D\[\*\]'"),
        ({"file": "a.mat", "columns": {"u": "A[:,*,*]"}}, "more than one"),
        ({"file": "a.mat", "columns": {"u": "A[*]"}}, r"no signal of A \(100 × 2 × 12\)"),
        ({"file": "a.mat", "columns": {"u": "U[*]"}}, r"no signal of U \(100 × 12\)"),
        ({"file": "a.mat", "columns": {"u": "A[:,2,0]"}}, "no signal of A"),
        ({"file": "a.npz", "columns": {"u": "u[*]", "y": "y[*]"}, "rows": [0, 1]}, "record u-0: no output is left"),
    ],
)
def test_refusals(arrays, study_of, train, message):
    with pytest.raises(InputError, match=message):
        study_of(train)


def test_signals_cut_out_of_an_array_can_be_turned_over(tmp_path, read_file):
    np.save(tmp_path / "a.npy", np.array([[np.arange(100.0), *run] for run in RUNS])[:, :, ::-1])
    found = read_file(file="a.npy", time="data[3,0]", columns={"u": "data[3,1]", "y": "data[3,2]"})
    np.testing.assert_array_equal(np.c_[found.u, found.y].T, RUNS[3])


def test_each_file_is_parsed_once(write, study_of, monkeypatch):
    write(*(f"{k}.csv" for k in range(12)))
    parsed, read = [], registry._read
    monkeypatch.setattr(registry, "_read", lambda *args: parsed.append(args[1]) or read(*args))
    study_of({"file": "*.csv", "rows": [0, 70]}, validation={"file": "*.csv", "rows": [70, None]})
    assert len(parsed) == 12


def test_the_same_finding_in_many_records_is_one(tmp_path, study_of):
    for k, (u, y) in enumerate(RUNS):
        (tmp_path / f"run{k}.csv").write_text(csv(u=u, y=np.where(np.arange(100) == 20 + k, -999 if k else -127, y)))
    other, merged = (finding.text for finding in study_of({"file": "*.csv"}).doubts)
    assert other.startswith(str(tmp_path / "run0.csv"))
    assert "-127" in other
    assert merged.endswith("found in train/run2, train/run3, train/run4, train/run5 and 6 more records.")


def test_one_more_file_changes_the_digests_that_were_stored(write, study_of):
    write("a.csv", "b.csv")
    plan = study_of({"file": "*.csv"}).plan
    before = file_digests(plan)
    assert [Path(path).name for path in source_files(plan).values()] == ["a.csv", "b.csv"]
    write("a.csv", "b.csv", "c.csv")
    assert [name for name, digest in before.items() if file_digests(plan)[name] != digest] == ["*.csv"]
