"""A model as one step, `(x, u) → (x_next, y)`, for other tools. A format is one file here and an entry in `FORMATS`."""

import os
from typing import Any

from ..core.model import ModelData
from ..errors import check_choice
from .exporter import Exported, Exporter, NoRuntimeError, Trace
from .folder import export_with
from .formats import c, casadi, fmu, json, matlab, onnx, python, torch

__all__ = ["FORMATS", "Exported", "Exporter", "NoRuntimeError", "Trace", "export", "export_with"]

FORMATS: dict[str, Exporter] = {
    module.EXPORTER.name: module.EXPORTER for module in (json, python, c, onnx, torch, casadi, matlab, fmu)
}


def export(model: ModelData, format: str, to: str | os.PathLike[str], **options: Any) -> Exported:
    """Write the model and its card into the folder `to`, after checking the result where its runtime is present."""
    check_choice(format, FORMATS, "format")
    return export_with(FORMATS[format], model, to, **options)
