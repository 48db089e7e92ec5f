"""`model_step.m`: one function file for MATLAB and Octave."""

from pathlib import Path

from ..arrays import Array
from ..core.model import ModelData
from ..files import write_whole
from .exporter import Exporter, Trace
from .listing import Language, primitive_calls
from .parts import typical_input
from .running import execute, find_program, printed
from .text import numbers, program, render

MATLAB = Language(
    {
        **primitive_calls(lambda op, primitive: f"real_{op}" if primitive.complex_if else op),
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


def write(model: ModelData, folder: Path) -> None:
    write_whole(folder / "model_step.m", program("model_step.m", model, MATLAB))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    octave = find_program(["octave-cli", "octave"], "Octave was not found; install it from octave.org or your packages")
    write_whole(folder / "check_model.m", render("check.m", model, u=u))
    return printed("Octave", execute([octave, "--norc", "--no-history", "--quiet", "check_model.m"], folder), model)


def usage(model: ModelData) -> str:
    return f"""
`model_step.m` needs no toolbox. It takes row or column vectors, and returns columns. Indices start at 1.

```matlab
x = [{numbers(model.x0, 5, " ...")}];
for k = 1:10
    [x, y] = model_step(x, [{numbers(typical_input(model), 8, " ...")}]);
    disp(num2str(y', '%.17g '));
end
```
"""


EXPORTER = Exporter(name="matlab", write=write, run=run, usage=usage)
