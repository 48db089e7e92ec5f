"""MATLAB's objects, through mat-io: tables, timetables, time series and what Simulink logs."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wpgnn.errors import MissingExtraError, require

from ..tables.table import Column, Table
from .arrays import contents_of, table_of, tails

_SECONDS = {
    "weeks": 604_800.0,
    "days": 86_400.0,
    "hours": 3600.0,
    "minutes": 60.0,
    "milliseconds": 1e-3,
    "microseconds": 1e-6,
    "nanoseconds": 1e-9,
}
_ADVICE = "Save what you need as arrays, or with writetable."


def table_with_objects(path: Path, plain: Mapping[str, Any]) -> Table:
    """The columns of the variables `plain`, which hold no objects, and then those that the file's objects add."""
    converter = _Converter()
    try:
        matio = require("matio", "matlab", "reading them")
        with warnings.catch_warnings(action="ignore"):  # About display formats, which do not matter here.
            variables = converter.convert(matio.load_from_mat(path))
    except MissingExtraError as error:
        return table_of(path, plain, f"Left out MATLAB objects: {error}, which needs a C compiler here. {_ADVICE}")
    except MemoryError:
        raise
    except Exception as error:  # The format of objects is unpublished, and the arrays beside them are still good.
        return table_of(path, plain, f"Left out MATLAB objects, which cannot be read ({error}). {_ADVICE}")
    classes = ", ".join(sorted(converter.unread))
    unread = f"Left out MATLAB objects of class {classes}. {_ADVICE}" if classes else ""
    own, (columns, arrays) = contents_of(plain)[0], contents_of(variables)
    names, aliases = {column.name for column in own}, {alias for column in own for alias in column.aliases}
    added = [_with_aliases(column, aliases) for column in columns if column.name not in names]
    return replace(table_of(path, plain if own else variables, unread), columns=own + added, arrays=arrays)


def _with_aliases(column: Column, taken: set[str]) -> Column:
    """A time series' own name stands for its data. A short name of a plain array stays that array's."""
    series = column.name.replace(".Data[", "[").removesuffix(".Data")
    aliases = dict.fromkeys((*column.aliases, series, *tails(series)))
    return replace(column, aliases=tuple(alias for alias in aliases if alias not in taken))


@dataclass
class _Converter:
    """Turns what mat-io gives into nested dicts, lists and arrays, under the names that MATLAB shows."""

    unread: set[str] = field(default_factory=set)
    seen: dict[int, Any] = field(default_factory=dict)
    """Objects can refer to each other, and to themselves."""

    def convert(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            index = {} if value.index.name is None else {str(value.index.name): value.index.to_numpy()}
            return index | {str(name): self._variable(value[name]) for name in value.columns}
        if isinstance(value, pd.Categorical):
            return np.asarray(value).astype(str)
        if isinstance(value, Mapping):
            return {str(name): self.convert(item) for name, item in value.items() if not str(name).startswith("__")}
        if isinstance(value, np.ndarray):
            return self._array(np.asarray(value).squeeze())
        if isinstance(getattr(value, "properties", None), dict):
            if id(value) not in self.seen:
                self.seen[id(value)] = None
                self.seen[id(value)] = self._object(value.classname, _saved(value))
            return self.seen[id(value)]
        return None

    def _array(self, array: np.ndarray) -> Any:
        if not array.dtype.names and array.dtype != object:
            return array.item() if array.ndim == 0 and array.dtype.kind not in "mM" else array
        if array.ndim:
            return [self._array(array[i, ...]) for i in range(len(array))]
        if array.dtype.names:
            return {name: self.convert(array[name][()]) for name in array.dtype.names}
        return self.convert(array.item())

    def _variable(self, series: pd.Series) -> Any:
        if series.dtype == object:
            return [self.convert(item) if not isinstance(item, str) else item for item in series]
        if series.dtype.kind in "biufcmM":
            return series.to_numpy()
        return np.array(["" if pd.isna(item) else str(item) for item in series], str)

    def _object(self, classname: str, saved: Mapping[str, Any]) -> Any:
        if "TimeInfo" in saved:
            return self._series(saved)
        if classname == "Simulink.SimulationOutput":
            return self.convert(saved.get("Data"))
        if classname == "iddata" and "OutputData" in saved:
            return self.convert(saved)
        if "Elements" in saved:
            return self._dataset(np.ravel(saved["Elements"]))
        # A data set keeps its elements in a store, and a logged signal its time series in Values.
        for wrapped in ("Storage_", "Values"):
            if wrapped in saved:
                return self.convert(saved[wrapped])
        self.unread.add(classname)
        return None

    def _dataset(self, elements: np.ndarray) -> Any:
        """By name if each element has its own, and otherwise by index."""
        names = [self.convert(_saved(element).get("Name")) for element in elements]
        values = [self.convert(element) for element in elements]
        if all(isinstance(name, str) and name for name in names) and len(set(names)) == len(names):
            return dict(zip(names, values, strict=True))
        return values

    def _series(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        """`Time` in seconds, and `Data` with a row for each time."""
        clock = _saved(saved["TimeInfo"])
        data = _first_filled(saved.get("Data_"), _saved(saved.get("Storage_")).get("Data"))
        time = _first_filled(clock.get("Time_"), saved.get("Time_")).ravel()
        start, step, length = (_first_filled(clock.get(name)) for name in ("Start_", "Increment_", "Length"))
        if not time.size and start.size == step.size == length.size == 1 and length.item() <= data.size:
            time = start.item() + step.item() * np.arange(length.item())
        if time.size and data.ndim > 1:
            time_first = len(data) == len(time) and (data.shape[-1] != len(time) or np.all(saved.get("IsTimeFirst_")))
            data = (data if time_first else np.moveaxis(data, -1, 0)).reshape(len(time), -1, order="F")
        found = {"Time": time * _SECONDS.get(str(self.convert(clock.get("Units"))), 1.0)}
        if data.ndim < 2 or data.shape[1] == 1:
            return found | {"Data": data.ravel()}
        return found | {f"Data[:,{j}]": signal for j, signal in enumerate(data.T)}


def _saved(value: Any) -> Mapping[str, Any]:
    """An object's properties. A class that saves itself has them in a struct called `any`."""
    properties = getattr(value, "properties", None)
    if not isinstance(properties, dict):
        return {}
    inner = properties.get("any")
    if isinstance(inner, np.ndarray) and inner.dtype.names and inner.size == 1:
        return {name: inner.ravel()[0][name] for name in inner.dtype.names}
    return properties


def _first_filled(*candidates: Any) -> np.ndarray:
    return next((array for array in candidates if isinstance(array, np.ndarray) and array.size), np.empty(0))
