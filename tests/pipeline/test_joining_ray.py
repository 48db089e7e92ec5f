"""Which failures to join a cluster are tried again. `system/test_cluster.py` has one on a real head."""

from unittest.mock import Mock

import pytest

from wpgnn.errors import InputError
from wpgnn_pipeline.execution.ray_session import _start

SERVER_DIED = ConnectionAbortedError(
    'Failure:\nTraceback (most recent call last):\n  File "a.py"\nRuntimeError: died\n'
)


def ray_that(*outcomes):
    return Mock(init=Mock(side_effect=outcomes))


@pytest.mark.parametrize("failures", [0, 1, 4])
def test_a_client_server_that_dies_is_asked_for_again(failures):
    ray = ray_that(*[SERVER_DIED] * failures, None)
    _start(ray, {"address": "ray://head:10001"})
    assert ray.init.call_count == failures + 1


def test_a_head_that_always_fails_is_named_without_its_traceback():
    with pytest.raises(InputError, match=r"ray://head:10001: the head failed 5 times .* \(RuntimeError: died\)"):
        _start(ray_that(*[SERVER_DIED] * 5, None), {"address": "ray://head:10001"})


@pytest.mark.parametrize(
    ("address", "error"), [("ray://head:10001", ConnectionError("wrong token")), ("head:6379", SERVER_DIED)]
)
def test_other_failures_are_told_at_once(address, error):
    with pytest.raises(InputError, match="RAY_AUTH_TOKEN"):
        _start(ray_that(error, None), {"address": address})
