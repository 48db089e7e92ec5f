"""A model's step as an ONNX graph. A vector is a matrix with a row for each sample of the batch."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from onnx import ModelProto, TensorProto, helper

from ..._version import __version__
from ...core.memory import step_start, step_states
from ...core.model import ModelData
from ...equations.graph import Operations
from ...programs.functions import Loop
from ...programs.interpreter import Interpreter
from ...programs.values import Constant
from ...step.model import Step
from .onnx_graph import Builder, Value
from .onnx_operations import ONNX, table_operations

OPSET, IR_VERSION = 17, 8


def build(model: ModelData) -> ModelProto:
    builder = Builder()
    x, u = Value(builder, "x"), Value(builder, "u")
    x_next, y = _Nodes(builder).call(Step(model).function(), x, u)
    states = step_states(model)
    builder.node("Identity", x_next, name="x_next")
    builder.node("Identity", y, name="y")
    graph = helper.make_graph(
        _needed(builder.nodes, {"x_next", "y"}),
        "model_step",
        [_batch("x", len(states)), _batch("u", len(model.inputs))],
        [_batch("x_next", len(states)), _batch("y", len(model.outputs))],
    )
    proto = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="wpgnn",
        producer_version=__version__,
    )
    facts = {"states": states, "inputs": model.inputs, "outputs": model.outputs, "dt": model.dt}
    facts["x0"] = step_start(model).tolist()
    helper.set_model_props(proto, {key: json.dumps(fact) for key, fact in facts.items()})
    return proto


class _Nodes(Interpreter):
    """Adds a program's nodes to one graph."""

    def __init__(self, builder: Builder) -> None:
        def constant(own: Constant) -> Value:
            return builder.tensor(own.values) if own.values.ndim == 2 else builder.constant(own.values)

        on_vectors: Operations = {
            "constant": constant,
            "item": lambda index, vector: vector.entries(index, index + 1),
            "rows": lambda ends, vector: vector.entries(*ends),
            "spread": lambda shape, value: builder.batch(value, *shape),
            "join": lambda *parts: builder.node("Concat", *map(builder.batch, parts), axis=1),
            # onnxruntime folds a factor next to a `MatMul` into it, rounded to float32.
            "matmul": lambda matrix, vector: builder.batch(vector).apply("Gemm", matrix, transB=1),
        }
        super().__init__({**ONNX, **table_operations(builder), **on_vectors}, builder.constant)
        self._builder = builder

    def repeat(self, loop: Loop, *arguments: Any) -> Sequence[Any]:
        """The one loop of a step is that of the substeps."""
        if loop.passes == 1:
            return super().repeat(loop, *arguments)
        (x,), fixed, rows = loop.split(arguments)
        outer, inner = self._builder, Builder(counter=self._builder.counter)
        number = Value(inner, "pass", batched=False).apply("Cast", to=TensorProto.DOUBLE)
        given = Value(inner, "start"), *(replace(value, builder=inner) for value in fixed), *[number] * len(rows)
        inner.node("Identity", *_Nodes(inner).call(loop.body, *given), name="end")
        inner.node("Identity", Value(inner, "go"), name="go_on")
        scalars = {"pass": TensorProto.INT64, "go": TensorProto.BOOL, "go_on": TensorProto.BOOL}
        count, go, go_on = (helper.make_tensor_value_info(name, kind, []) for name, kind in scalars.items())
        first, last = (_batch(name, *loop.body.graph.shape(*loop.body.results.values())) for name in ("start", "end"))
        body = helper.make_graph(_needed(inner.nodes, {"go_on", "end"}), "loop", [count, go, first], [go_on, last])
        return [outer.node("Loop", outer.indices(loop.passes), outer.tensor(True), x, body=body)]


def _batch(name: str, columns: int) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", columns])


def _needed(nodes: list[Any], wanted: set[str]) -> list[Any]:
    """Without the signals and parameters that nothing reads, about which onnxruntime would warn."""
    kept = []
    for node in reversed(nodes):
        if node.output[0] in wanted:
            kept.append(node)
            wanted.update(node.input)
            wanted.update(name for attribute in node.attribute for inner in attribute.g.node for name in inner.input)
    return kept[::-1]
