"""Files that crash or hang a native library, and the child process that reads them in our place."""

import io
import os
import signal
import struct
import subprocess
import sys
import threading
from dataclasses import replace

import h5py
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from support.sweeps import until
from wpgnn.errors import InputError, WpgnnError
from wpgnn_pipeline.logs import isolation
from wpgnn_pipeline.logs.formats import registry

U = np.arange(20.0)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def sound():
    savemat(buffer := io.BytesIO(), {"u": U, "y": U})
    return buffer.getvalue()


def crashing():
    """SciPy looks up the type of the values in a table without checking it, and the type 0 has no entry."""
    return sound().replace(struct.pack("=II", 9, U.nbytes), struct.pack("=II", 0, U.nbytes), 1)


def endless():
    """HDF5 steps through a heap of strings by the sizes of its entries, so it stays at one of size 0."""
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["u"] = ["1", "2"]
    content = buffer.getvalue()
    first = content.index(b"GCOL") + 16
    return content[:first] + bytes(16) + content[first + 16 :]


def child():
    return psutil.Process(isolation._children[os.getpid()].pid)


def test_a_crash_is_bad_input_and_the_next_file_is_read(read_file, capfd):
    read_file(sound(), file="before.mat")
    with pytest.raises(InputError, match=r"bad\.mat: is damaged or not a MATLAB \.mat file \(its reader crashed\)"):
        read_file(crashing(), file="bad.mat")
    np.testing.assert_array_equal(read_file(sound(), file="after.mat").u.ravel(), U)
    np.testing.assert_array_equal(read_file(file="before.mat").u.ravel(), U)
    assert capfd.readouterr() == ("", "")


def test_one_child_serves_all_files_wherever_the_parent_stands(tmp_path, monkeypatch):
    children = set()
    for k in range(6):
        (folder := tmp_path / str(k)).mkdir()
        monkeypatch.chdir(folder)
        savemat("log.mat", {"u": U + k})
        assert registry.read_table((folder / "log.mat").relative_to(folder)).columns[0].cells()[0] == k
        children.add(child())
    assert len(children) == 1


def test_a_file_is_not_blamed_for_an_earlier_death(read_file):
    read_file(sound(), file="a.mat")
    child().kill()
    read_file(sound(), file="b.mat")


def test_damage_that_shows_only_when_a_column_is_used(read_file, tmp_path):
    garbled = pa.array([b"1", b"\xff"]).view(pa.string())
    pq.write_table(pa.table({"u": [1, 2], "y": [3, 4], "z": garbled}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"a\.parquet: is damaged"):
        read_file(file="a.parquet", columns={"y": "z"})


@posix
def test_an_endless_loop_is_bad_input(read_file, monkeypatch):
    monkeypatch.setattr(registry, "FORMATS", [replace(kind, seconds=0.2) for kind in registry.FORMATS])
    with pytest.raises(InputError, match=r"a\.mat: is damaged .*does not come to an end"):
        read_file(endless(), file="a.mat")


@posix
def test_an_interrupt_ends_the_child(read_file):
    read_file(sound(), file="a.mat")
    reader, content = child(), endless()
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1]).start()
            read_file(content, file="b.mat")
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert not reader.is_running()


def test_a_child_that_cannot_start_is_not_the_fault_of_the_file(read_file, tmp_path, monkeypatch):
    isolation._stop()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(WpgnnError, match="does not start") as caught:
        read_file(sound(), file="a.mat")
    assert not isinstance(caught.value, InputError)


SCRIPT = """
import os, pathlib
from wpgnn_pipeline.logs import isolation
from wpgnn_pipeline.logs.formats.registry import read_table
print(read_table(pathlib.Path("a.mat")).columns[0].cells()[-1], isolation._children[os.getpid()].pid, flush=True)
os._exit(0)
"""


def test_a_script_without_a_guard_that_ends_abruptly_among_the_modules_of_a_user(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    (folder := tmp_path / "work").mkdir()
    (folder / "a.mat").write_bytes(sound())
    (folder / "pickle.py").write_text("raise SystemExit")
    value, pid = subprocess.check_output([sys.executable, script], cwd=folder, timeout=60).split()
    assert float(value) == U[-1]

    def ended():
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(ended, 10)
