"""What keeps Ray and MLflow from contacting outside addresses. Every start of either goes through here.

By default Ray listens on the LAN and probes cloud metadata addresses, and MLflow sends telemetry.
"""

import contextlib
import functools
import inspect
import os
import secrets
import subprocess
from collections.abc import Iterator, Mapping
from typing import Any

from wpgnn.errors import WpgnnError

MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
ANY_RAY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a while, so that a notebook gets its own back."""
    previous = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in previous.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def guarded_mlflow() -> Iterator[Any]:
    with environment(MLFLOW):
        import mlflow

        yield mlflow


@contextlib.contextmanager
def guarded_ray(local: bool) -> Iterator[Any]:
    """The `ray` module, ready for `ray.init`: to start a `local` instance on loopback, or to join a cluster."""
    from unittest.mock import patch

    variables = dict(ANY_RAY)
    if local:
        variables |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": _token()}
    with environment(variables):
        try:
            import ray
        except ImportError as error:
            raise WpgnnError(
                f"Ray cannot be imported ({error}); it has no build for some systems. --workers 0 runs without it"
            ) from None
        from ray._private import node, ray_constants, services, utils

        _check_guard_applies(ray)
        clustered = not local and os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") != "0"
        with (
            # The metadata probe runs in the API server and has no switch, so that server is not started.
            patch.object(services, "start_api_server", lambda *args, **kwargs: ("", None)),
            # These were read on import, which may have been before ours.
            patch.multiple(ray_constants, ENABLE_RAY_CLUSTER=clustered, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False),
            # Ray would take over SIGTERM, in Python and in native code, and answer it with a stack trace.
            patch.object(utils, "set_sigterm_handler", lambda handler: None),
            patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
            # One machine needs no autoscaler, no relay of logs and no dashboard, and each takes a second to import.
            patch.multiple(node.Node, start_monitor=lambda self: None, start_log_monitor=lambda self: None),
            patch.object(utils, "get_dashboard_dependency_error", ImportError),
            # On Windows, Ray would end its processes with Ctrl-Break, which is an error without a console.
            patch.object(services.ConsolePopen, "terminate", subprocess.Popen.terminate),
        ):
            _reload_authentication(ray)
            yield ray
    _reload_authentication(ray)


@functools.cache
def _token() -> str:
    """Without one, Ray would write its own into the user's home."""
    return secrets.token_hex(32)


def _reload_authentication(ray: Any) -> None:
    ray._raylet.Config.initialize("")
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


def _check_guard_applies(ray: Any) -> None:
    """Fail closed: the guard replaces a private function, which another Ray may not call."""
    try:
        calls_it = "ray._private.services.start_api_server(" in inspect.getsource(
            ray._private.node.Node.start_api_server
        )
    except (AttributeError, OSError):
        calls_it = False
    if not (calls_it and ray.__version__.startswith("2.61.")):
        raise WpgnnError(
            f"Ray {ray.__version__} is not started, since wpgnn cannot keep this version off outside addresses. "
            'Run pip install "ray==2.61.*", or use --workers 0'
        )
