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
from ..exporter import NAME, Estimator, Exporter, Trace, beside
from ..parts import input_ranges, start_in_python, typical_input, typical_output
from ..running import filtered, stepwise
from ..text import render


def write(model: ModelData, folder: Path, noise: Noise | None = None, *, name: str = NAME) -> None:
    casadi = require("casadi", "casadi", "the casadi export")
    from ..printers.casadi import printed

    printed(Step(model).function(), f"{name}_step").save(str(folder / f"{name}.casadi"))
    if noise:
        printed(FilterStep(model, noise).filter_function(), f"{name}_estimate").save(
            str(folder / beside(name, "estimator.casadi"))
        )
        start = [casadi.SX(step_start(model)), casadi.SX(noise.start)]
        path = folder / beside(name, "estimator_start.casadi")
        casadi.Function("estimator_start", [], start, [], ["X0", "P0"]).save(str(path))
    if model.inputs:
        low, high = input_ranges(model)
        dead_time = max(tap.age for tap in taps(model.physics, model.fitted_values))
        example = render("mpc_example.py", model, low=low, high=high, dead_time=dead_time, name=name)
        write_whole(folder / beside(name, "mpc_example.py"), example)


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    import casadi

    step = casadi.Function.load(str(folder / f"{name}.casadi"))
    return stepwise("CasADi", lambda x, u: [value.full() for value in step(x.T, u.T)], model, u)


def run_estimator(model: ModelData, folder: Path, u: Array, y: Array, *, name: str = NAME) -> Array:
    import casadi

    estimate, start = (
        casadi.Function.load(str(folder / beside(name, file)))
        for file in ("estimator.casadi", "estimator_start.casadi")
    )
    x, covariance = start.call([])
    return filtered(lambda *values: [own.full() for own in estimate.call(values)], x, covariance, u, y)


def usage(model: ModelData, *, name: str = NAME) -> str:
    import casadi

    example = beside(name, "mpc_example.py")
    control = f"`python {example}` controls the model by MPC." if model.inputs else "It has no input to control."
    return f"""
`{name}.casadi` is a function of column vectors, numeric or symbolic. {control}
It needs CasADi {casadi.CasadiMeta.version()} or later, since CasADi cannot load the files of a later version.

```python
import casadi

step = casadi.Function.load("{name}.casadi")
x = {start_in_python(model)}
for k in range(10):
    x, y = step(x, {typical_input(model)})
    print(*y.elements())
```
"""


def estimator_usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
```python
import casadi

estimate = casadi.Function.load("{beside(name, "estimator.casadi")}")
x, P = casadi.Function.load("{beside(name, "estimator_start.casadi")}").call([])
for k in range(10):
    x, P, y = estimate(x, P, {typical_input(model)}, {typical_output(model)})
    print(*y.elements())
```
"""


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="casadi", write=write, run=run, usage=usage, estimator=ESTIMATOR)
