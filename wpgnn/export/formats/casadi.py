"""`model.casadi`: a differentiable CasADi function, with an example of model predictive control on it."""

from pathlib import Path

from ...arrays import Array
from ...core.memory import step_start
from ...core.model import ModelData
from ...core.noise import Noise
from ...errors import require
from ...files import write_whole
from ...physics.drive import taps
from ...step.kalman import FilterStep
from ...step.model import Step
from ..exporter import Estimator, Exporter, Trace
from ..parts import input_ranges, start_in_python, typical_input, typical_output
from ..running import filtered, stepwise
from ..text import render


def write(model: ModelData, folder: Path, noise: Noise | None = None) -> None:
    casadi = require("casadi", "casadi", "the casadi export")
    from ..printers.casadi import printed

    printed(Step(model).function(), "model_step").save(str(folder / "model.casadi"))
    if noise:
        printed(FilterStep(model, noise).filter_function(), "model_estimate").save(str(folder / "estimator.casadi"))
        start = [casadi.SX(step_start(model)), casadi.SX(noise.start)]
        casadi.Function("estimator_start", [], start, [], ["X0", "P0"]).save(str(folder / "estimator_start.casadi"))
    if model.inputs:
        low, high = input_ranges(model)
        dead_time = max(tap.age for tap in taps(model.physics, model.fitted_values))
        write_whole(folder / "mpc_example.py", render("mpc_example.py", model, low=low, high=high, dead_time=dead_time))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    import casadi

    step = casadi.Function.load(str(folder / "model.casadi"))
    return stepwise("CasADi", lambda x, u: [value.full() for value in step(x.T, u.T)], model, u)


def run_estimator(model: ModelData, folder: Path, u: Array, y: Array) -> Array:
    import casadi

    estimate, start = (
        casadi.Function.load(str(folder / f"{name}.casadi")) for name in ("estimator", "estimator_start")
    )
    x, covariance = start.call([])
    return filtered(lambda *values: estimate.call(values), x, covariance, u, y)


def usage(model: ModelData) -> str:
    import casadi

    control = "`python mpc_example.py` controls the model by MPC." if model.inputs else "It has no input to control."
    return f"""
`model.casadi` is a function of column vectors, numeric or symbolic. {control}
It needs CasADi {casadi.CasadiMeta.version()} or later, since CasADi cannot load the files of a later version.

```python
import casadi

step = casadi.Function.load("model.casadi")
x = {start_in_python(model)}
for k in range(10):
    x, y = step(x, {typical_input(model)})
    print(*y.elements())
```
"""


def estimator_usage(model: ModelData) -> str:
    return f"""
```python
import casadi

estimate = casadi.Function.load("estimator.casadi")
x, P = casadi.Function.load("estimator_start.casadi").call([])
for k in range(10):
    x, P, y = estimate(x, P, {typical_input(model)}, {typical_output(model)})
    print(*y.elements())
```
"""


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="casadi", write=write, run=run, usage=usage, estimator=ESTIMATOR)
