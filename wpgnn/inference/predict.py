"""Predictions some samples ahead, from a Kalman filter."""

from typing import Any

from ..core.model import ModelData
from .simulate import Response


def predict(model: ModelData, given: Any, horizon: int) -> Response:
    raise NotImplementedError
