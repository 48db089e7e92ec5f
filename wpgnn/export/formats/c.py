"""`model.c` and `model.h`: C99 with no allocation and no state."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...core.model import ModelData
from ...core.noise import Noise
from ...errors import WpgnnError
from ...files import write_whole
from ..exporter import Estimator, Exporter, NoRuntimeError, Trace
from ..parts import typical_input, typical_output
from ..printers.c import C
from ..running import execute, find_program, printed
from ..text import numbers, program, render


def write(model: ModelData, folder: Path, noise: Noise | None = None) -> None:
    write_whole(folder / "model.h", render("model.h", model, **({"estimator": True} if noise else {})))
    write_whole(folder / "model.c", program("model.c", model, C, noise))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    return printed("the C compiler", _output_of(render("check.c", model, u=u), folder), model)


def run_estimator(model: ModelData, folder: Path, u: Array, y: Array) -> Array:
    return np.array(_output_of(render("check_estimator.c", model, u=u, y=y), folder).split(), dtype=float)


def build(folder: Path, *arguments: str, sources: Sequence[str]) -> None:
    """An empty program is built first, so that a broken compiler is not taken for a fault of the export."""
    compiler = find_program(["cc", "gcc", "clang"], "no C compiler was found; install gcc or clang")
    write_whole(folder / "empty.c", "#include <math.h>\n#include <stdio.h>\nint main(void) { return 0; }\n")
    try:
        execute([compiler, "-std=c99", "empty.c", "-lm", *arguments], folder)
    except WpgnnError:
        raise NoRuntimeError(
            f"{compiler} cannot build programs here; install gcc or clang with the C library"
        ) from None
    execute([compiler, "-std=c99", *sources, "-lm", *arguments], folder)


def _output_of(main: str, folder: Path) -> str:
    write_whole(folder / "check.c", main)
    build(folder, "-o", "check.exe", sources=["check.c", "model.c"])
    return execute([folder / "check.exe"], folder)


def usage(model: ModelData) -> str:
    return f"""
Save this as `example.c`, and build it with `cc -std=c99 example.c model.c -lm`. Do not use `-ffast-math`.

```c
#include <stdio.h>
#include "model.h"

int main(void)
{{
    const double {_inputs(model)};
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


def estimator_usage(model: ModelData) -> str:
    return f"""
```c
#include <stdio.h>
#include "model.h"

int main(void)
{{
    const double {_inputs(model)}, y_measured[MODEL_OUTPUTS] = {{{numbers(typical_output(model), 8)}}};
    double x[MODEL_STATES], P[MODEL_P_ROWS * MODEL_P_ROWS], y[MODEL_OUTPUTS];
    for (int i = 0; i < MODEL_STATES; i++) x[i] = model_x0[i];
    for (int i = 0; i < MODEL_P_ROWS * MODEL_P_ROWS; i++) P[i] = model_p0[i];
    for (int k = 0; k < 10; k++) {{
        model_estimate(x, P, u, y_measured, x, P, y);
        for (int i = 0; i < MODEL_OUTPUTS; i++) printf("%.17g ", y[i]);
        printf("\\n");
    }}
    return 0;
}}
```
"""


def _inputs(model: ModelData) -> str:
    return f"u[MODEL_INPUTS] = {{{numbers(typical_input(model), 8)}}}" if model.inputs else "*u = NULL"


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="c", write=write, run=run, usage=usage, estimator=ESTIMATOR)
