import pytest

from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study


@pytest.fixture
def read_file(tmp_path):
    """Reads a record of the input u and the output y from text or bytes, or from a file that is there already."""

    def read(content=None, *, file="log.csv", dt=1, inputs=("u",), outputs=("y",), impulses=(), **keys):
        if content is not None:
            (tmp_path / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        record = MeasuredRecord(file=file, **keys)
        return read_record(record, root=tmp_path, inputs=inputs, outputs=outputs, dt=dt, impulses=impulses)

    return read


@pytest.fixture
def study_of(tmp_path):
    """Reads the study of a first-order lag, whose files lie in `tmp_path`."""

    def read(train, *, prior=None, on_record=None, **data):
        lag = {
            "time": "continuous",
            "dt": 1,
            "states": ["x"],
            "inputs": ["u"],
            "parameters": {"K": {"value": 1.5, "fit": True}, "tau": {"value": 15, "fit": True, "min": 0}},
            "dynamics": {"x": "(K*u - x)/tau"},
            "outputs": {"y": "x"},
        }
        data = {"root": str(tmp_path), "train": train, "validation": {"tail": 0.25}} | data
        return read_study(read_plan({"name": "lag", "prior": lag | (prior or {}), "data": data}), on_record)

    return read
