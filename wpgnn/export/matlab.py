"""`model_step.m`: one function file for MATLAB and Octave."""

from pathlib import Path

from ..arrays import Array
from ..files import write_whole
from ..model import Model
from .exporter import Exporter, Run
from .listing import Language
from .parts import typical_input
from .running import execute, find_program, printed
from .text import numbers, program, render

MATLAB = Language(
    {
        **{op: f"{op}({{}})" for op in ("exp", "abs", "floor", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
        **{op: f"real_{op}({{}})" for op in ("sqrt", "log", "asin", "acos")},
        "pow": "real_power({}, {})",
        "atan2": "atan2({}, {})",
        "sign": "signum({})",
        "min": "minimum({}, {})",
        "max": "maximum({}, {})",
        "lt": "double({} < {})",
        "le": "double({} <= {})",
        "eq": "double({} == {})",
        "ne": "double({} ~= {})",
        "where": "choose({}, {}, {})",
    },
    element="{}({})",
    first_index=1,
)


def write(model: Model, folder: Path) -> None:
    write_whole(folder / "model_step.m", program("model_step.m", model, MATLAB))


def run(model: Model, folder: Path, u: Array) -> Run:
    octave = find_program(["octave-cli", "octave"], "Octave was not found; install it from octave.org or your packages")
    write_whole(folder / "check_model.m", render("check.m", model, u=u))
    return printed("Octave", execute([octave, "--norc", "--no-history", "--quiet", "check_model.m"], folder), model)


def usage(model: Model) -> str:
    return f"""
`model_step.m` needs no toolbox. It takes row or column vectors, and returns columns. Indices start at 1.

```matlab
x = [{numbers(model._x0, 5, " ...")}];
for k = 1:10
    [x, y] = model_step(x, [{numbers(typical_input(model), 8, " ...")}]);
    disp(num2str(y', '%.17g '));
end
```
"""


EXPORTER = Exporter(name="matlab", write=write, run=run, usage=usage)
