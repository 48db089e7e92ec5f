"""`model_step.m`: one function file for MATLAB and Octave."""

from pathlib import Path

import numpy as np

from ...arrays import Array
from ...core.memory import Memory
from ...core.model import ModelData
from ...core.noise import Noise
from ...files import write_whole
from ..exporter import NAME, Estimator, Exporter, Trace
from ..parts import typical_input, typical_output
from ..printers.array_languages import Matlab
from ..running import execute, find_program, printed
from ..text import numbers, program, render


def write(model: ModelData, folder: Path, noise: Noise | None = None, *, name: str = NAME) -> None:
    write_whole(folder / f"{name}_step.m", program("model_step.m", model, Matlab, name=name))
    if noise:
        write_whole(
            folder / f"{name}_estimate.m",
            program("model_estimate.m", model, Matlab, noise, start=_start(model), name=name),
        )


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    return printed("Octave", _output_of(render("check.m", model, u=u, name=name), folder), model)


def run_estimator(model: ModelData, folder: Path, u: Array, y: Array, *, name: str = NAME) -> Array:
    return np.array(_output_of(render("check_estimator.m", model, u=u, y=y, name=name), folder).split(), dtype=float)


def _output_of(script: str, folder: Path) -> str:
    octave = find_program(["octave-cli", "octave"], "Octave was not found; install it from octave.org or your packages")
    write_whole(folder / "check_model.m", script)
    return execute([octave, "--norc", "--no-history", "--quiet", "check_model.m"], folder)


def usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
`{name}_step.m` needs no toolbox. It takes row or column vectors, and returns columns. Indices start at 1.

```matlab
x = {_start(model)};
for k = 1:10
    [x, y] = {name}_step(x, [{numbers(typical_input(model), 8, " ...")}]);
    disp(num2str(y', '%.17g '));
end
```
"""


def estimator_usage(model: ModelData, *, name: str = NAME) -> str:
    u, measured = (numbers(values, 8, " ...") for values in (typical_input(model), typical_output(model)))
    return f"""
```matlab
[x, P] = {name}_estimate();
for k = 1:10
    [x, P, y] = {name}_estimate(x, P, [{u}], [{measured}]);
    disp(num2str(y', '%.17g '));
end
```
"""


def _start(model: ModelData) -> str:
    zeros = Memory(model).size - len(model.x0)
    return f"[{numbers(model.x0, 5, ' ...')}{f', zeros(1, {zeros})' if zeros else ''}]"


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="matlab", write=write, run=run, usage=usage, estimator=ESTIMATOR)
