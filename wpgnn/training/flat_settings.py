"""A fit's settings as one flat mapping, such as `{"method": "wpgnn", "sigma": 0.1, "network.neurons": 8}`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .methods import METHODS, Method
from .settings import Network, Training


def setting_names(method: type[Method]) -> list[str]:
    return [prefix + field.name for prefix, kind in _parts(method).items() for field in dataclasses.fields(kind)]


def configure(
    settings: Mapping[str, Any], methods: Mapping[str, type[Method]] = METHODS
) -> tuple[Method, Network, Training]:
    built = []
    for prefix, kind in _parts(methods[settings["method"]]).items():
        names = [field.name for field in dataclasses.fields(kind) if prefix + field.name in settings]
        try:
            built.append(kind(**{name: settings[prefix + name] for name in names}))
        except InputError as error:
            raise InputError(error.cause, tuple(f"{prefix}{name}" for name in error.key[:1])) from None
    method, network, training = built
    return method, network, training


def flatten(method: Method, network: Network | None, training: Training, defaults: bool = True) -> dict[str, Any]:
    """Without `defaults`, equal configurations give equal mappings, even after a release adds a setting."""
    return {"method": method.name} | {
        prefix + field.name: getattr(part, field.name)
        for prefix, part in zip(_parts(type(method)), (method, network, training), strict=True)
        if part is not None
        for field in dataclasses.fields(part)
        if defaults or getattr(part, field.name) != field.default
    }


def _parts(method: type[Method]) -> dict[str, Any]:
    return {"": method, "network.": Network, "training.": Training}
