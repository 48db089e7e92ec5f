import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from wpgnn import WpgnnWarning
from wpgnn_pipeline.guards import MLFLOW, ONE_THREAD

os.environ.update(MLFLOW | ONE_THREAD | {"MPLBACKEND": "Agg"})
for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI", "WPGNN_STORAGE"):
    os.environ.pop(name, None)

# A background job starts with Ctrl-C ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    from wpgnn_pipeline.tracking.embedded import open_store

    folder = tmp_path_factory.mktemp("store")
    open_store(folder)
    return folder


@pytest.fixture
def out(tmp_path, empty_store):
    """An output folder with an MLflow store in it already, since making one takes seconds."""
    return Path(shutil.copytree(empty_store, tmp_path / "runs"))


@pytest.fixture
def data_folder():
    if not os.environ.get("WPGNN_DATA"):
        pytest.skip("WPGNN_DATA, the folder of the public data sets, is not set")
    return Path(os.environ["WPGNN_DATA"])


def pytest_collection_modifyitems(items):
    """`@pytest.mark.findings(CODE, …)` allows those warnings. Any other of ours is an error."""
    for item in items:
        for code in (code for mark in item.iter_markers("findings") for code in mark.args):
            item.add_marker(pytest.mark.filterwarnings(f"ignore::wpgnn.findings.{WpgnnWarning.of(code).__name__}"))
