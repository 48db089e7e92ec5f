"""The JSON Schema of a sweep file, for editors. `sweeps/schema.json` is its published copy."""

import dataclasses
import json
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from wpgnn.training.methods import METHODS
from wpgnn.training.settings import Network, Training

from .space import Choices, Range
from .sweep import Sweep


def schema() -> dict[str, Any]:
    document = Sweep.model_json_schema()
    document["$defs"] |= {axis.__name__: axis.model_json_schema() for axis in (Choices, Range)}
    sections = {"network": _settings(Network), "training": _settings(Training)}
    label: dict[str, Any] = {"method": {"enum": list(METHODS)}}
    for method in METHODS.values():
        label |= _settings(method)
    for section, settings in sections.items():
        document["properties"][section] |= _only(settings)
        label |= {section: _only(settings)} | {f"{section}.{name}": value for name, value in settings.items()}
    own = {"type": "object", "required": ["method"], "properties": {"method": {"type": "string", "pattern": ":"}}}
    methods = document["properties"]["methods"]["anyOf"][0]
    methods["additionalProperties"] = {"anyOf": [_only(label), own, {"type": "null"}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **document}


def _settings(kind: Any) -> dict[str, Any]:
    searched, types = [{"$ref": "#/$defs/Choices"}, {"$ref": "#/$defs/Range"}], get_type_hints(kind)
    return {
        field.name: {"anyOf": [TypeAdapter(types[field.name]).json_schema(), *searched], "default": field.default}
        for field in dataclasses.fields(kind)
    }


def _only(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


if __name__ == "__main__":
    print(json.dumps(schema(), indent=1))
