"""`model.casadi`: a differentiable CasADi function, with an example of model predictive control on it."""

import math
import operator
from pathlib import Path
from typing import Any

from ..arrays import Array
from ..core.integration import rk4_step
from ..core.model import ModelData
from ..equations.graph import Operations
from ..equations.primitives import PRIMITIVES
from ..errors import require
from ..files import write_whole
from .exporter import Exporter, Trace
from .parts import evaluate, input_ranges, lags, networks, physics, typical_input
from .running import stepwise
from .text import render


def write(model: ModelData, folder: Path) -> None:
    _function(require("casadi", "casadi", "the casadi export"), model).save(str(folder / "model.casadi"))
    if model.inputs:
        low, high = input_ranges(model)
        write_whole(folder / "mpc_example.py", render("mpc_example.py", model, low=low, high=high))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    import casadi

    step = casadi.Function.load(str(folder / "model.casadi"))
    return stepwise("CasADi", lambda x, u: [value.full() for value in step(x.T, u.T)], model, u)


def usage(model: ModelData) -> str:
    control = "`python mpc_example.py` controls the model by MPC." if model.inputs else "It has no input to control."
    return f"""
`model.casadi` is a function of column vectors, numeric or symbolic. {control}

```python
import casadi

step = casadi.Function.load("model.casadi")
x = {model.x0.tolist()}
for k in range(10):
    x, y = step(x, {typical_input(model)})
    print(*y.elements())
```
"""


def _function(ca: Any, model: ModelData) -> Any:
    operations = _operations(ca)
    x, u = ca.SX.sym("x", len(model.states)), ca.SX.sym("u", len(model.inputs))
    signals = ca.vertcat(x, u)
    own = len(model.physics.states)
    physical = ca.vertcat(x[:own], u).elements()
    f, g = (ca.vertcat(*evaluate(model, half, physical, operations, ca.SX)) for half in physics(model))
    dynamics = ca.Function("dynamics", [x[:own], u], [f])
    added = {"state_network": ca.SX.zeros(x.shape), "output_network": ca.SX.zeros(g.shape)}
    for lag in lags(model):
        added["state_network"][lag.state] = lag.pole * x[lag.state] + lag.gain * signals[lag.source] + lag.offset
    for net in networks(model):
        w = {name: ca.DM(array) for name, array in net.arrays().items()}
        z = (signals[net.seen] - w["input_mean"]) / w["input_scale"]
        hidden = net.activate(w["V"] @ z + w["b"], operations, ca.SX)
        added[net.name][net.targets] += w["output_scale"] * (w["L"] @ z + w["W"] @ hidden + w["c"])
    rest = ca.Function("networks_and_outputs", [x, u], [added["state_network"], g + added["output_network"]])

    advance = dynamics
    if model.physics.time == "continuous":
        advance = ca.Function("rk4", [x[:own], u], [rk4_step(model.physics, lambda x: dynamics(x, u), x[:own])])
    if model.physics.substeps > 1:
        advance = advance.fold(model.physics.substeps)
        x, u = ca.MX.sym("x", len(model.states)), ca.MX.sym("u", len(model.inputs))
    correction, y = rest(x, u)
    x_next = (
        ca.vertcat(advance(x[:own], ca.repmat(u, 1, model.physics.substeps)), ca.DM.zeros(len(model.extra)))
        + correction
    )
    return ca.Function("model_step", [x, u], [ca.densify(x_next), ca.densify(y)], ["x", "u"], ["x_next", "y"])


def _operations(ca: Any) -> Operations:
    def sqrt(a: Any) -> Any:
        """With slope zero at zero, as in the library. Otherwise `sqrt(max(h, 0))` hands a solver NaN for `h < 0`."""
        return ca.if_else(a == 0, 0, ca.sqrt(ca.if_else(a == 0, 1, a)))

    def passing_nan(extreme: Any) -> Any:
        return lambda a, b: ca.if_else(ca.logic_and(a <= math.inf, b <= math.inf), extreme(a, b), math.nan)

    return {
        **{op: getattr(ca, row.c or op) for op, row in PRIMITIVES.items() if op != "pow"},
        **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow", "lt", "le", "eq", "ne")},
        "div": operator.truediv,
        "sqrt": sqrt,
        "sign": lambda a: (a > 0) - (a < 0),
        "min": passing_nan(ca.fmin),
        "max": passing_nan(ca.fmax),
        "where": lambda condition, a, b: ca.if_else(condition != 0, a, b),
    }


EXPORTER = Exporter(name="casadi", write=write, run=run, usage=usage)
