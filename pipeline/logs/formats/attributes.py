"""What the fields beside an array say of it: its channels' names, their units and their sample time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..tables.names import fold
from ..tables.sample_time import step_named
from ..tables.table import Step
from ..tables.units import bare_unit

_SAMPLES = ("data", "values", "value")
_NAMES = ("name", "names", "label", "labels", "channels", "channelnames", "columns", "colheaders")
_UNITS = ("unit", "units")


@dataclass(frozen=True)
class Attributes:
    """Names and units have an entry for each signal of the array, or none."""

    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()


class Fields:
    """A struct, or the variables of a file. It takes the sample time of the struct around it unless it has its own."""

    def __init__(self, prefix: str, fields: Mapping[str, Any], around: tuple[Step, ...]) -> None:
        self._folded = {fold(str(name)): value for name, value in fields.items()}
        unit = "".join(self._texts(["timeunit", "timeunits"])[:1])
        numbers = {str(name): number for name, value in fields.items() if (number := _number(value)) is not None}
        steps = (step_named(name, number, prefix + name, unit) for name, number in numbers.items())
        self._steps = tuple(filter(None, steps)) or around

    def of(self, name: str) -> Attributes:
        """`Name` and `Unit` describe `Data`, `InputName` describes `InputData`, and `u_unit` describes `u`."""
        own = fold(name)
        stems = [own, *(own.removesuffix(word) for word in _SAMPLES if own.endswith(word))]
        names, units = (self._texts([stem + word for stem in stems for word in words]) for words in (_NAMES, _UNITS))
        return Attributes(names, tuple(map(bare_unit, units)), self._steps)

    def _texts(self, keys: list[str]) -> tuple[str, ...]:
        for value in (self._folded[key] for key in keys if key in self._folded):
            items = value.ravel().tolist() if isinstance(value, np.ndarray) else value
            items = items if isinstance(items, list) else [items]
            if items and all(isinstance(item, str | bytes) for item in items):
                return tuple((s.decode(errors="replace") if isinstance(s, bytes) else s).strip() for s in items)
        return ()


def _number(value: Any) -> float | None:
    """A lone number, or the one that a cell array has for each of its experiments."""
    if isinstance(value, np.ndarray) and (value.size == 1 or value.dtype == object):
        value = value.ravel().tolist()
    items = value if isinstance(value, list) else [value]
    if all(isinstance(item, int | float | np.integer | np.floating) for item in items) and len(set(items)) == 1:
        return float(items[0])
    return None
