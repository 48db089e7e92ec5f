"""A model's step as an ONNX graph. A signal is a column with a row for each sample of the batch."""

import functools
import json
from collections.abc import Sequence
from typing import Any

from onnx import ModelProto, TensorProto, helper

from ..._version import __version__
from ...core.integration import rk4_step
from ...core.memory import Memory, step_start, step_states
from ...core.model import ModelData
from ...equations.function import Equations
from ..parts import PlacedNetwork, evaluate, lags, networks, physics
from .onnx_graph import Builder, Value
from .onnx_operations import ONNX, table_operations

OPSET, IR_VERSION = 17, 8


def build(model: ModelData) -> ModelProto:
    builder = Builder()
    x, u = Value(builder, "x"), Value(builder, "u")
    x_next, y = Memory(model).step(_Nodes(model), x, u, model.fitted_values)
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


class _Nodes:
    """An `Algebra` on ONNX tensors."""

    def __init__(self, model: ModelData) -> None:
        self._model, self._nets = model, {net.name: net for net in networks(model)}
        self._dynamics, self._outputs = physics(model)

    def transition(self, x: Value, drive: Value, change: Value | None) -> Value:
        model, signals = self._model, self._signals(x, drive)
        own = x.columns(range(len(model.physics.states))) if model.extra else x
        discrete = model.physics.time == "discrete"
        x_next = self._physics(self._dynamics, own, drive) if discrete else self._integrate(own, drive, change)
        for lag in lags(model):
            lagged = lag.pole * x.columns([lag.state]) + lag.gain * signals.columns([lag.source]) + lag.offset
            x_next = self.join(x_next, lagged)
        return self._completed(x_next, "state_network", signals)

    def measurement(self, x: Value, drive: Value) -> Value:
        return self._completed(self._physics(self._outputs, x, drive), "output_network", self._signals(x, drive))

    def take(self, vector: Value, positions: Sequence[int]) -> Value:
        return vector.columns(positions)

    def join(self, *vectors: Value) -> Value:
        return vectors[0].apply("Concat", *vectors[1:], axis=1)

    def choose(self, flag: Value, a: Value, b: Value) -> Value:
        return flag.apply("Equal", 0.0).apply("Where", b, a)

    def one(self, like: Value) -> Value:
        return like.builder.column(like.builder.constant(1.0))

    def _signals(self, x: Value, drive: Value) -> Value:
        return self.join(x, drive) if self._model.inputs else x

    def _completed(self, values: Value, name: str, signals: Value) -> Value:
        return values + _network(self._nets[name], signals) if name in self._nets else values

    def _physics(self, half: Equations, x: Value, drive: Value) -> Value:
        states, taps, _ = half.arguments
        signals = [x.columns([i]) for i in range(len(states))] + [drive.columns([i]) for i in range(len(taps))]
        values = evaluate(self._model, half, signals, {**ONNX, **table_operations(x.builder)}, x.builder.constant)
        return self.join(*map(x.builder.column, values))

    def _integrate(self, x: Value, drive: Value, change: Value | None) -> Value:
        """RK4, in a `Loop` if there are several substeps."""
        prior, dynamics = self._model.physics, functools.partial(self._physics, self._dynamics)
        if prior.substeps == 1:
            end: Value = rk4_step(prior, dynamics, x, drive, change, 0)
            return end
        outer, inner = x.builder, Builder(counter=x.builder.counter)
        moved = change and Value(inner, change.name)
        substep = Value(inner, "substep").apply("Cast", to=TensorProto.DOUBLE)
        end = rk4_step(prior, dynamics, Value(inner, "start"), Value(inner, drive.name), moved, substep)
        inner.node("Identity", end, name="end")
        inner.node("Identity", Value(inner, "go"), name="go_on")
        scalars = {"substep": TensorProto.INT64, "go": TensorProto.BOOL, "go_on": TensorProto.BOOL}
        count, go, go_on = (helper.make_tensor_value_info(name, kind, []) for name, kind in scalars.items())
        first, last = _batch("start", len(prior.states)), _batch("end", len(prior.states))
        body = helper.make_graph(_needed(inner.nodes, {"go_on", "end"}), "rk4", [count, go, first], [go_on, last])
        return outer.node("Loop", outer.indices(prior.substeps), outer.tensor(True), x, body=body)


def _network(net: PlacedNetwork, signals: Value) -> Value:
    """With `Gemm`, since onnxruntime folds a factor next to a `MatMul` into it, rounded to float32."""
    builder = signals.builder

    def layer(inputs: Value, matrix: str, *bias: Value) -> Value:
        return inputs.apply("Gemm", builder.tensor(arrays[matrix], f"{net.name}.{matrix}"), *bias, transB=1)

    arrays = net.arrays() | {"placement": net.placement()}
    mean, scale, b, c = (
        builder.constant(arrays[k], f"{net.name}.{k}") for k in ("input_mean", "input_scale", "b", "c")
    )
    z = (signals.columns(net.seen) - mean) / scale
    hidden = net.activate(layer(z, "V", b), ONNX, builder.constant)
    return layer(layer(z, "L", c) + layer(hidden, "W"), "placement")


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
