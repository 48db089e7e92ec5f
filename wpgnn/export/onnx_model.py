"""A model's step as an ONNX graph. A signal is a column with a row for each sample of the batch."""

import json
from typing import Any

from onnx import ModelProto, TensorProto, helper

from .._version import __version__
from ..core.integration import rk4_step
from ..core.model import ModelData
from ..equations.function import Equations
from .onnx_graph import Builder, Value
from .onnx_operations import ONNX
from .parts import PlacedNetwork, evaluate, lags, networks, physics

OPSET, IR_VERSION = 17, 8


def build(model: ModelData) -> ModelProto:
    builder = Builder()
    x, u = Value(builder, "x"), Value(builder, "u")
    dynamics, outputs = physics(model)
    own, signals = x.columns(range(len(model.physics.states))), x.apply("Concat", u, axis=1) if model.inputs else x
    x_next = (_physics if model.physics.time == "discrete" else _integrate)(model, dynamics, own, u)
    for lag in lags(model):
        lagged = lag.pole * x.columns([lag.state]) + lag.gain * signals.columns([lag.source]) + lag.offset
        x_next = x_next.apply("Concat", lagged, axis=1)
    y = _physics(model, outputs, own, u)
    for net in networks(model):
        correction = _network(net, signals)
        x_next, y = (x_next + correction, y) if net.name == "state_network" else (x_next, y + correction)
    builder.node("Identity", x_next, name="x_next")
    builder.node("Identity", y, name="y")
    graph = helper.make_graph(
        _needed(builder.nodes, {"x_next", "y"}),
        "model_step",
        [_batch("x", model.states), _batch("u", model.inputs)],
        [_batch("x_next", model.states), _batch("y", model.outputs)],
    )
    proto = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="wpgnn",
        producer_version=__version__,
    )
    facts = {"states": model.states, "inputs": model.inputs, "outputs": model.outputs, "dt": model.dt}
    helper.set_model_props(proto, {key: json.dumps(fact) for key, fact in (facts | {"x0": model.x0.tolist()}).items()})
    return proto


def _physics(model: ModelData, half: Equations, x: Value, u: Value) -> Value:
    signals = [
        vector.columns([i]) for vector, names in zip((x, u), half.arguments[:2], strict=True) for i in range(len(names))
    ]
    values = evaluate(model, half, signals, ONNX, x.builder.constant)
    return x.builder.node("Concat", *map(x.builder.column, values), axis=1)


def _integrate(model: ModelData, dynamics: Equations, x: Value, u: Value) -> Value:
    """RK4, in a `Loop` if there are several substeps."""

    def once(x: Value) -> Value:
        end: Value = rk4_step(model.physics, lambda x: _physics(model, dynamics, x, Value(x.builder, u.name)), x)
        return end

    if model.physics.substeps == 1:
        return once(x)
    outer, inner = x.builder, Builder(counter=x.builder.counter)
    inner.node("Identity", once(Value(inner, "start")), name="end")
    inner.node("Identity", Value(inner, "go"), name="go_on")
    scalars = {"substep": TensorProto.INT64, "go": TensorProto.BOOL, "go_on": TensorProto.BOOL}
    count, go, go_on = (helper.make_tensor_value_info(name, kind, []) for name, kind in scalars.items())
    start, end = _batch("start", model.physics.states), _batch("end", model.physics.states)
    body = helper.make_graph(_needed(inner.nodes, {"go_on", "end"}), "rk4", [count, go, start], [go_on, end])
    return outer.node("Loop", outer.indices(model.physics.substeps), outer.tensor(True), x, body=body)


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


def _batch(name: str, signals: tuple[str, ...]) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", len(signals)])


def _needed(nodes: list[Any], wanted: set[str]) -> list[Any]:
    """Without the signals and parameters that nothing reads, about which onnxruntime would warn."""
    kept = []
    for node in reversed(nodes):
        if node.output[0] in wanted:
            kept.append(node)
            wanted.update(node.input)
    return kept[::-1]
