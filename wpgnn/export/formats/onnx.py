"""`model.onnx`: a float64 graph for batches."""

from pathlib import Path

from ...arrays import Array
from ...core.model import ModelData
from ...errors import MissingExtraError, require
from ...files import write_whole
from ..exporter import NAME, Exporter, NoRuntimeError, Trace
from ..parts import start_in_python, typical_input
from ..running import stepwise


def write(model: ModelData, folder: Path, *, name: str = NAME) -> None:
    require("onnx", "onnx", "the onnx export")
    from ..printers.onnx import build

    write_whole(folder / f"{name}.onnx", build(model).SerializeToString())


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    try:
        runtime = require("onnxruntime", "onnx", "running it")
    except MissingExtraError as error:
        raise NoRuntimeError(str(error)) from None
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    content = (folder / f"{name}.onnx").read_bytes()
    try:
        session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except runtime.capi.onnxruntime_pybind11_state.NotImplemented:
        raise NoRuntimeError(
            f"onnxruntime {runtime.__version__} lacks a float64 operator of this model; "
            "run: pip install --upgrade onnxruntime"
        ) from None
    return stepwise("onnxruntime", lambda x, u: session.run(["x_next", "y"], {"x": x, "u": u}), model, u)


def usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
`{name}.onnx` has the inputs `x` and `u` and the outputs `x_next` and `y`, with a row for each sample of a batch.

```python
import numpy as np
import onnxruntime

session = onnxruntime.InferenceSession("{name}.onnx", providers=["CPUExecutionProvider"])
x = np.array([{start_in_python(model)}])
u = np.array([{typical_input(model)}])
for k in range(10):
    x, y = session.run(["x_next", "y"], {{"x": x, "u": u}})
    print(*y[0])
```
"""


EXPORTER = Exporter(name="onnx", write=write, run=run, usage=usage)
