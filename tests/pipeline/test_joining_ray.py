"""Failures to start Ray or to join a cluster. `system/test_cluster.py` has one on a real head."""

import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from wpgnn.errors import InputError, WpgnnError
from wpgnn_pipeline.execution.ray_session import _start, ray_session

SERVER_DIED = ConnectionAbortedError(
    'Failure:\nTraceback (most recent call last):\n  File "a.py"\nRuntimeError: died\n'
)


def ray_that(*outcomes):
    return Mock(init=Mock(side_effect=outcomes))


@pytest.mark.parametrize("failures", [0, 1, 4])
def test_a_client_server_that_dies_is_asked_for_again(failures):
    ray = ray_that(*[SERVER_DIED] * failures, None)
    _start(ray, {"address": "ray://head:10001"}, Path())
    assert ray.init.call_count == failures + 1


def test_a_head_that_always_fails_is_named_without_its_traceback():
    with pytest.raises(InputError, match=r"ray://head:10001: the head failed 5 times .* \(RuntimeError: died\)"):
        _start(ray_that(*[SERVER_DIED] * 5, None), {"address": "ray://head:10001"}, Path())


@pytest.mark.parametrize(
    ("address", "error"), [("ray://head:10001", ConnectionError("wrong token")), ("head:6379", SERVER_DIED)]
)
def test_other_failures_are_told_at_once(address, error):
    with pytest.raises(InputError, match="RAY_AUTH_TOKEN"):
        _start(ray_that(error, None), {"address": address}, Path())


def test_a_local_ray_that_does_not_start_leaves_its_logs(tmp_path):
    (logs := tmp_path / "temp/session_2026-01-01_1/logs").mkdir(parents=True)
    (logs / "raylet.err").write_text("no socket")
    with pytest.raises(WpgnnError, match=r"did not start: timed out\. Its logs are in .*kept\. --workers 0 runs"):
        _start(
            ray_that(TimeoutError("timed out.")),
            {"address": "local", "_temp_dir": tmp_path / "temp"},
            tmp_path / "kept",
        )
    assert (tmp_path / "kept/raylet.err").read_text() == "no socket"


def test_without_ray_the_message_names_the_way_around(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(WpgnnError, match=r"cannot be imported .* --workers 0"), ray_session(None, 1, 0, Path()):
        pass
