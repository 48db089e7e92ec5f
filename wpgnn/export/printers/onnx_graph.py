"""ONNX graphs, node by node."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper


@dataclass
class Builder:
    """The nodes of one graph. A loop's body gets a builder of its own, which shares the counter of names."""

    nodes: list[Any] = field(default_factory=list)
    counter: Iterator[int] = field(default_factory=itertools.count)
    _scalars: dict[float, "Value"] = field(default_factory=dict)
    _tables: dict[tuple[float, ...], "Value"] = field(default_factory=dict)

    def node(self, op: str, *args: "Value | float", name: str = "", **attributes: Any) -> "Value":
        inputs = [(arg if isinstance(arg, Value) else self.constant(arg)).name for arg in args]
        name = name or f"{op.lower()}_{next(self.counter)}"
        # onnxruntime 1.20 names the nodes that it fuses after these, and refuses the graph if two names agree.
        self.nodes.append(helper.make_node(op, inputs, [name], f"node_{next(self.counter)}", **attributes))
        return Value(self, name, any(arg.batched for arg in args if isinstance(arg, Value)))

    def tensor(self, values: ArrayLike) -> "Value":
        return self.node("Constant", value=numpy_helper.from_array(np.asarray(values)))

    def table(self, entries: tuple[float, ...]) -> "Value":
        if entries not in self._tables:
            self._tables[entries] = self.tensor(entries)
        return self._tables[entries]

    def indices(self, values: int | Sequence[int]) -> "Value":
        return self.tensor(np.array(values, dtype=np.int64))

    def constant(self, values: ArrayLike) -> "Value":
        array = np.asarray(values, dtype=float)
        if array.ndim == 0 and float(array) in self._scalars:
            return self._scalars[float(array)]
        value = self.tensor(array)
        # onnxruntime drops `+ 0` and `* 1`, and judges that in float32. It leaves alone what depends on the input.
        if array.size == 1 and (0 < abs(array.item()) < 1e-37 or 0 < abs(array.item() - 1) < 1e-6):
            value = self.batch(value)
        if array.ndim == 0:
            self._scalars[float(array)] = value
        return value

    def batch(self, value: "Value", columns: int = 1) -> "Value":
        """With a row for each sample of the batch, even if it is a constant, and with at least so many columns."""
        if value.batched and columns == 1:
            return value
        samples = self.node("Shape", Value(self, "x"), end=1)
        return self.node("Expand", value, self.node("Concat", samples, self.indices([columns]), axis=0))


@dataclass(frozen=True)
class Value:
    """A tensor in a graph."""

    builder: Builder
    name: str
    batched: bool = True

    def apply(self, op: str, *others: "Value | float", **attributes: Any) -> "Value":
        return self.builder.node(op, self, *others, **attributes)

    def entries(self, start: int, stop: int) -> "Value":
        return self.apply("Slice", *(self.builder.indices([number]) for number in (start, stop, -1)))
