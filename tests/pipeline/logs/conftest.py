import pytest

from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record


@pytest.fixture
def read_file(tmp_path):
    """Reads a record of the input u and the output y from text or bytes, or from a file that is there already."""

    def read(content=None, *, file="log.csv", dt=1, inputs=("u",), outputs=("y",), **keys):
        if content is not None:
            (tmp_path / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(MeasuredRecord(file=file, **keys), root=tmp_path, inputs=inputs, outputs=outputs, dt=dt)

    return read
