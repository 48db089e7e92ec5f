"""Fill the templates of source files."""

import functools
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from .._version import __version__
from ..arrays import Array
from ..core.memory import Memory, step_start, step_states
from ..core.model import ModelData
from ..core.noise import Noise
from ..equations.primitives import PRIMITIVES
from ..step.kalman import FilterStep
from ..step.model import Step
from .exporter import NAME
from .parts import legend
from .printers.source import Printer, Source


def render(template: str, model: ModelData, **values: Any) -> str:
    layout = {"memory": Memory(model), "legend": list(legend(model)), "states": step_states(model)}
    known = {"model": model, "name": NAME, "version": __version__, "x0": step_start(model), **layout}
    return str(_templates().get_template(f"{template}.jinja").render(known | values))


def program(template: str, model: ModelData, language: type[Printer], noise: Noise | None = None, **values: Any) -> str:
    """A template around the model's step as `source`, and with `noise` around its filter too."""
    step = FilterStep(model, noise, language.epsilon) if noise else Step(model)
    entries = [step.function(), *([step.filter_function()] if isinstance(step, FilterStep) else [])]
    return render(template, model, source=Source(entries, language), noise=noise, **values)


def numbers(values: Iterable[float], indent: int = 4, line_end: str = "", spelt: Callable[[float], str] = repr) -> str:
    """Numbers that read back exactly, with commas, in lines that are indented from the second on."""
    lines = textwrap.wrap(", ".join(spelt(float(value)) for value in values), 92, break_on_hyphens=False)
    return f"{line_end}\n{' ' * indent}".join(lines)


def matrix(values: Array, indent: int) -> str:
    """In MATLAB, where a vector is a column."""
    if values.ndim == 1:
        return f"[{numbers(values, indent + 4, ' ...')}]'"
    rows = "".join(f"{' ' * indent}    {numbers(row, indent + 8, ' ...')}\n" for row in values)
    return f"[\n{rows}{' ' * indent}]"


def comment(text: str) -> str:
    """Any text in quotes on one line, with nothing that ends a comment, opens one or is a trigraph in C."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", r"\\", repr(str(text)))


@functools.cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"primitives": PRIMITIVES}
    environment.filters |= {"numbers": numbers, "matrix": matrix, "comment": comment, "repr": repr}
    environment.filters["names"] = lambda names: repr(tuple(map(str, names)))
    return environment
