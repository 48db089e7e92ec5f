"""`model.c` and `model.h`: C99 with no allocation and no state."""

from pathlib import Path

from ..arrays import Array
from ..core.model import ModelData
from ..errors import WpgnnError
from ..files import write_whole
from .exporter import Exporter, NoRuntimeError, Trace
from .listing import Language, primitive_calls
from .parts import typical_input
from .running import execute, find_program, printed
from .text import numbers, program, render

C = Language(
    {
        **primitive_calls(lambda op, primitive: primitive.c or op),
        "sign": "sign({})",
        "min": "minimum({}, {})",
        "max": "maximum({}, {})",
        "lt": "(double)({} < {})",
        "le": "(double)({} <= {})",
        "eq": "(double)({} == {})",
        "ne": "(double)({} != {})",
        "where": "({} != 0.0 ? {} : {})",
    }
)


def write(model: ModelData, folder: Path) -> None:
    write_whole(folder / "model.h", render("model.h", model))
    write_whole(folder / "model.c", program("model.c", model, C))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    compiler = find_program(["cc", "gcc", "clang"], "no C compiler was found; install gcc or clang")

    def build(*sources: str) -> None:
        execute([compiler, "-std=c99", *sources, "-lm", "-o", "check.exe"], folder)

    write_whole(folder / "empty.c", "#include <math.h>\n#include <stdio.h>\nint main(void) { return 0; }\n")
    try:
        build("empty.c")
    except WpgnnError:
        raise NoRuntimeError(
            f"{compiler} cannot build programs here; install gcc or clang with the C library"
        ) from None
    write_whole(folder / "check.c", render("check.c", model, u=u))
    build("check.c", "model.c")
    return printed("the C compiler", execute([folder / "check.exe"], folder), model)


def usage(model: ModelData) -> str:
    inputs = f"u[MODEL_INPUTS] = {{{numbers(typical_input(model), 8)}}}" if model.inputs else "*u = NULL"
    return f"""
Save this as `example.c`, and build it with `cc -std=c99 example.c model.c -lm`. Do not use `-ffast-math`.

```c
#include <stdio.h>
#include "model.h"

int main(void)
{{
    const double {inputs};
    double x[MODEL_STATES], y[MODEL_OUTPUTS];
    for (int i = 0; i < MODEL_STATES; i++) x[i] = model_x0[i];
    for (int k = 0; k < 10; k++) {{
        model_step(x, u, x, y);
        for (int i = 0; i < MODEL_OUTPUTS; i++) printf("%.17g ", y[i]);
        printf("\\n");
    }}
    return 0;
}}
```
"""


EXPORTER = Exporter(name="c", write=write, run=run, usage=usage)
