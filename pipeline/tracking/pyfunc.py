"""The `mlflow` export: a pyfunc model from code, which needs neither pickles nor wpgnn where it is served."""

import contextlib
import io
import logging
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.arrays import Array
from wpgnn.core.memory import step_start
from wpgnn.core.model import ModelData
from wpgnn.export import Exporter, Trace
from wpgnn.export.exporter import NAME, beside
from wpgnn.export.formats.python import source
from wpgnn.inference.simulate import column_names

from ..guards import guarded_mlflow

FOLDER = "mlflow_model"
_WRAPPER = '''

import mlflow  # noqa: E402
import pandas as pd  # noqa: E402

COLUMNS = {columns}


class Simulator(mlflow.pyfunc.PythonModel):
    """A free run on a table with a row for each sample."""

    def predict(self, context, model_input: pd.DataFrame, params=None) -> pd.DataFrame:
        x0 = (params or {{}}).get("initial_state", X0)
        if len(x0) not in ({physical}, len(STATES)):
            raise ValueError(f"initial_state needs a value for each of {{STATES[:{physical}]}}")
        x, y = simulate(model_input[list(INPUTS)].to_numpy(float), x0)
        return pd.DataFrame(np.hstack([y, x]), columns=COLUMNS, index=model_input.index)


mlflow.models.set_model(Simulator())
'''


@contextlib.contextmanager
def _quiet_mlflow() -> Iterator[Any]:
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    with (
        guarded_mlflow() as mlflow,
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        logger = logging.getLogger("mlflow")
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            yield mlflow
        finally:
            logger.setLevel(level)
            sys.dont_write_bytecode = writes_bytecode


def _input_columns(model: ModelData) -> list[str]:
    """A plant with no input still needs a table, to say how many samples to run."""
    return list(model.inputs or ["time"])


def write(model: ModelData, folder: Path, *, name: str = NAME) -> None:
    from unittest.mock import patch

    columns = column_names(model)[:-1]
    with _quiet_mlflow() as mlflow, tempfile.TemporaryDirectory() as scratch:
        from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

        code = Path(scratch) / "wpgnn_simulator.py"
        wrapper = _WRAPPER.format(columns=ascii(columns), physical=len(model.physics.states))
        code.write_text(source(model) + wrapper, encoding="utf-8")
        signature = mlflow.models.ModelSignature(
            *(Schema([ColSpec("double", own) for own in names]) for names in (_input_columns(model), columns)),
            ParamSchema([ParamSpec("initial_state", "double", step_start(model).tolist(), (-1,))]),
        )
        # MLflow would read the file lists of all installed packages, to check three that it needs itself.
        with patch.object(mlflow.utils.environment, "warn_dependency_requirement_mismatches", create=True):
            mlflow.pyfunc.save_model(
                str(folder / beside(name, FOLDER)),
                python_model=str(code),
                signature=signature,
                pip_requirements=[f"mlflow=={mlflow.__version__}", "numpy", "pandas"],
            )
    # Without its time, its random id and the scratch path, the same model gives the same bytes.
    manifest = folder / beside(name, FOLDER) / "MLmodel"
    text = re.sub(r"(?m)^(utc_time_created|model_uuid):.*\n", "", manifest.read_text(encoding="utf-8"))
    text = re.sub(r"(?s)(model_code_path: ).*?wpgnn_simulator\.py['\"]?", rf"\1{code.name}", text)
    manifest.write_text(text, encoding="utf-8")


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    import pandas as pd

    table = pd.DataFrame(u if model.inputs else np.zeros(len(u)), columns=_input_columns(model))
    with _quiet_mlflow() as mlflow:
        result = mlflow.pyfunc.load_model((folder / beside(name, FOLDER)).resolve().as_uri()).predict(table).to_numpy()
    return Trace("MLflow", result[:, len(model.outputs) :], result[:, : len(model.outputs)])


def usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
The model takes a table of float64 inputs with a row for each sample, and returns the outputs and the states.
The parameter `initial_state` is optional.
`mlflow models serve -m {beside(name, FOLDER)} --env-manager local` serves it.

```python
import mlflow
import pandas as pd

model = mlflow.pyfunc.load_model("{beside(name, FOLDER)}")
inputs = pd.DataFrame(0.0, index=range(10), columns={_input_columns(model)!a})
print(model.predict(inputs, params={{"initial_state": {model.x0[: len(model.physics.states)].tolist()}}}))
```
"""


EXPORTER = Exporter(name="mlflow", write=write, run=run, usage=usage)


def model_files(model: ModelData) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        write(model, Path(scratch))
        root = Path(scratch) / FOLDER
        return {path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*") if path.is_file()}
