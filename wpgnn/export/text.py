"""Fill the templates of source files."""

import functools
import re
import textwrap
from collections.abc import Iterable
from typing import Any

from .._version import __version__
from ..core.model import ModelData
from ..equations.primitives import PRIMITIVES
from .listing import Language
from .parts import lags, networks, physics


def render(template: str, model: ModelData, **values: Any) -> str:
    return str(_templates().get_template(f"{template}.jinja").render(model=model, version=__version__, **values))


def program(template: str, model: ModelData, language: Language) -> str:
    """A template that is given the model's functions as listings."""
    dynamics, outputs = (language.physics(model, half) for half in physics(model))
    nets = {net.name: net for net in networks(model)}
    activations = {net.weights.activation: language.activation(net.weights.activation) for net in nets.values()}
    used = set().union(*(listing.operations for listing in (dynamics, outputs, *activations.values())))
    functions = {"dynamics": dynamics, "outputs": outputs, "activations": activations}
    return render(template, model, **functions, nets=nets, lags=language.lags(model, lags(model)), used=used)


def numbers(values: Iterable[float], indent: int = 4, line_end: str = "") -> str:
    """Numbers that read back exactly, with commas, in lines that are indented from the second on."""
    lines = textwrap.wrap(", ".join(repr(float(value)) for value in values), 92, break_on_hyphens=False)
    return f"{line_end}\n{' ' * indent}".join(lines)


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
    environment.globals["primitives"] = PRIMITIVES
    environment.filters |= {"numbers": numbers, "comment": comment, "repr": repr}
    environment.filters["names"] = lambda names: repr(tuple(map(str, names)))
    return environment
