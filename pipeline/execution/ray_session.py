"""A connection to Ray: the user's own, a cluster's, or a local one that ends with the sweep."""

import contextlib
import logging
import os
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpgnn.errors import InputError, WpgnnError, require
from wpgnn.files import write_whole

from ..guards import ONE_THREAD, environment, guarded_ray
from .cpus import available_cpus
from .interrupts import interrupts_held

LONGEST_TEMP_FOLDER = 39  # bytes: Ray's sockets lie beneath it, and a socket's path is short
CLIENT = "ray://"
"""The start of an address for Ray's client, with which the driver need not be on one of the cluster's nodes."""
CLIENT_TRIES = 5
"""The head forks a server for each client, and about one in fifteen dies at once (Ray's own bug 63202)."""
SMALLEST_STORE = 100 * 2**20


@contextlib.contextmanager
def ray_session(address: str | None, workers: int | None, payload_bytes: int, logs: Path) -> Iterator[Any]:
    """If a local Ray does not start, its logs are copied to the folder `logs`."""
    if sys.modules.get("ray") and sys.modules["ray"].is_initialized():
        yield sys.modules["ray"]
        return
    if address:
        _check_reachable(address)
    with guarded_ray(local=not address) as ray, contextlib.ExitStack() as cleanup:
        if address and address.startswith(CLIENT):
            cleanup.enter_context(_as_client(address))
        options: dict[str, Any] = {"address": address}
        if not address:
            options = {
                "address": "local",
                "num_cpus": workers or available_cpus(),
                "num_gpus": 0,
                "resources": {"TPU": 0},
                "include_dashboard": False,
                "object_store_memory": SMALLEST_STORE + 2 * payload_bytes,
                "_temp_dir": cleanup.enter_context(_temp_folder()),
            }
        cleanup.callback(ray.shutdown)
        _start(ray, options, logs)
        yield ray


@contextlib.contextmanager
def _as_client(address: str) -> Iterator[None]:
    """Ray's client logs each attempt to reconnect, and then raises an error that names neither address nor cause."""
    grpc = require("grpc", "client", f"an address that starts with {CLIENT}")
    logger, silence = logging.getLogger("ray.util.client"), logging.NullHandler()
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(silence)
    try:
        yield
    except BrokenPipeError:  # Our own output was closed.
        raise
    except (ConnectionError, grpc.RpcError):
        raise WpgnnError(
            f"lost the connection to Ray at {address}. No finished fit is lost; the same command resumes the sweep"
        ) from None
    finally:
        logger.removeHandler(silence)
        logger.propagate = propagates


def _start(ray: Any, options: dict[str, Any], logs: Path) -> None:
    """A Ray that is interrupted half-way through its start cannot be shut down, and crashes the process later."""
    address = options["address"]
    for tries in range(1, CLIENT_TRIES + 1):
        try:
            with interrupts_held(), environment(ONE_THREAD), warnings.catch_warnings(action="ignore"):
                ray.init(**options, logging_level=logging.CRITICAL, log_to_driver=False)
            return
        except Exception as error:
            if address == "local":
                cause, kept = " ".join(str(error).split()).rstrip("."), _kept_logs(Path(options["_temp_dir"]), logs)
                raise WpgnnError(f"Ray did not start: {cause}.{kept} --workers 0 runs without it") from None
            if not (_client_server_failed(address, error) and tries < CLIENT_TRIES):
                raise _start_error(address, error) from None


def _kept_logs(temp: Path, logs: Path) -> str:
    """A sentence on where they are, if there are any."""
    found = [path for path in temp.glob("session_2*/logs/*") if path.is_file()]
    with contextlib.suppress(OSError):
        for path in found:
            write_whole(logs / path.name, path.read_bytes())
        return f" Its logs are in {logs}." if found else ""
    return ""


def _client_server_failed(address: str, error: Exception) -> bool:
    """The head took the token, but could not start the server that it gives each client."""
    return address.startswith(CLIENT) and isinstance(error, ConnectionAbortedError)


def _start_error(address: str, error: Exception) -> WpgnnError:
    if _client_server_failed(address, error):
        cause = str(error).strip().rpartition("\n")[2]  # The lines before it are the head's traceback.
        return InputError(
            f"cannot join Ray at {address}: the head failed {CLIENT_TRIES} times to start a server for this machine "
            f"({cause}). Its logs are on the head, usually in /tmp/ray/session_latest/logs"
        )
    cause = " ".join(str(error).split())
    remedy = (
        "Give the port of the head's client server, usually 10001, and use the cluster's Ray and Python"
        if address.startswith(CLIENT)
        else f"Run the sweep on one of the cluster's nodes, or from outside as {CLIENT}HEAD:10001"
    )
    return InputError(f"cannot join Ray at {address}: {cause} {remedy}, with its RAY_AUTH_MODE and RAY_AUTH_TOKEN")


def _check_reachable(address: str) -> None:
    """Ray itself would try for many minutes without a word."""
    if address == "auto":
        return
    host, _, port = address.removeprefix(CLIENT).rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(
            f"{address!r} is not a Ray address; expected HOST:PORT, such as head:6379, {CLIENT}HOST:PORT or auto"
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except OSError as error:
        raise InputError(f"no Ray cluster answers at {address} ({error}); check --address or RAY_ADDRESS") from None


@contextlib.contextmanager
def _temp_folder() -> Iterator[str]:
    """A short path for Ray's sockets and logs, in the care of a janitor."""
    too_long = len(os.fsencode(tempfile.gettempdir())) + len("/wpgnn-12345678") > LONGEST_TEMP_FOLDER
    folder = tempfile.mkdtemp(prefix="wpgnn-", dir="/tmp" if too_long and os.name == "posix" else None)
    session = str(os.getsid(0)) if hasattr(os, "getsid") else ""
    command = [sys.executable, "-P", "-m", f"{__package__}.janitor", folder, session]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True):
        yield folder
