"""`model.c` and `model.h`: C99 with no allocation and no state."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...core.memory import Memory
from ...core.model import ModelData
from ...core.noise import Noise
from ...errors import WpgnnError
from ...files import write_whole
from ..exporter import NAME, PRECISION, Estimator, Exporter, NoRuntimeError, Trace
from ..parts import typical_input, typical_output
from ..printers.c import C, SingleC
from ..running import execute, find_program, printed
from ..text import program, render

PRINTERS = {"double": C, "single": SingleC}


def write(
    model: ModelData, folder: Path, noise: Noise | None = None, *, name: str = NAME, precision: str = PRECISION
) -> None:
    words = spellings(model, name, precision)
    write_whole(folder / f"{name}.h", render("model.h", model, **words, **({"estimator": True} if noise else {})))
    write_whole(folder / f"{name}.c", program("model.c", model, PRINTERS[precision], noise, **words))


def spellings(model: ModelData, name: str = NAME, precision: str = PRECISION) -> dict[str, Any]:
    """For the templates. C has no empty arrays, so a static map's `x` has `room` for one number."""
    printer, room = PRINTERS[precision], f"{name.upper()}_STATES" if Memory(model).size else "1"
    return {"name": name, "NAME": name.upper(), "real": printer.real, "spelt": printer.number, "room": room}


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME, precision: str = PRECISION) -> Trace:
    main = render("check.c", model, u=u, **spellings(model, name, precision))
    return printed("the C compiler", _output_of(main, folder, name), model)


def run_estimator(
    model: ModelData, folder: Path, u: Array, y: Array, *, name: str = NAME, precision: str = PRECISION
) -> Array:
    main = render("check_estimator.c", model, u=u, y=y, **spellings(model, name, precision))
    return np.array(_output_of(main, folder, name).split(), dtype=float)


def build(folder: Path, *arguments: str, sources: Sequence[str]) -> None:
    """An empty program is built first, so that a broken compiler is not taken for a fault of the export."""
    compiler = find_program(["cc", "gcc", "clang"], "no C compiler was found; install gcc or clang")
    write_whole(folder / "the-empty.c", "#include <math.h>\n#include <stdio.h>\nint main(void) { return 0; }\n")
    try:
        execute([compiler, "-std=c99", "the-empty.c", "-lm", *arguments], folder)
    except WpgnnError:
        raise NoRuntimeError(
            f"{compiler} cannot build programs here; install gcc or clang with the C library"
        ) from None
    execute([compiler, "-std=c99", *sources, "-lm", *arguments], folder)


def _output_of(main: str, folder: Path, name: str) -> str:
    write_whole(folder / "the-check.c", main)
    build(folder, "-o", "check.exe", sources=["the-check.c", f"{name}.c"])
    return execute([folder / "check.exe"], folder)


def usage(model: ModelData, *, name: str = NAME, precision: str = PRECISION) -> str:
    text = (
        f"Save this as `example.c`, and build it with `cc -std=c99 example.c {name}.c -lm`. Do not use `-ffast-math`."
    )
    if precision == "single":
        text += " These files use `float` throughout."
        text += " It counts at most 16 million samples, after which the time stands still." * model.physics.clock
    return f"{text}\n\n{_example(model, name, precision, estimator=False)}"


def estimator_usage(model: ModelData, *, name: str = NAME, precision: str = PRECISION) -> str:
    return _example(model, name, precision, estimator=True)


def _example(model: ModelData, name: str, precision: str, estimator: bool) -> str:
    values = {"u": typical_input(model), "y": typical_output(model), "estimator": estimator}
    return f"```c\n{render('example.c', model, **values, **spellings(model, name, precision))}```"


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="c", write=write, run=run, usage=usage, estimator=ESTIMATOR, precisions=tuple(PRINTERS))
