"""A finished model with other physical parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..core.model import ModelData
from ..core.records import Record, parameters_of
from ..estimation.noise import filter_noise


def with_parameters(model: ModelData, given: Mapping[str, Any]) -> ModelData:
    """Its filter keeps the noise that the fitted values gave, and `info` keeps those values."""
    values = parameters_of(Record(parameters=given), model.physics)
    before = {name: model.parameters[name] for name in values} | model.info.get("changed_from", {})
    return replace(
        model.with_parameters(values),
        noise=filter_noise(model),
        parameter_std={name: std for name, std in model.parameter_std.items() if name not in values},
        info=model.info | ({"changed_from": before} if before else {}),
    )
