"""Fill the templates of source files."""

import functools
import re
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

from .._version import __version__
from ..core.drive import taps
from ..core.memory import Memory, step_start, step_states
from ..core.model import ModelData
from ..core.noise import Noise
from ..engine.dynamics.kalman import RETREATS
from ..engine.dynamics.rollout import OVERFLOW
from ..equations.primitives import PRIMITIVES
from .parts import lag_slopes, lags, legend, networks, physics
from .printers.source import Language, Listing


class FilterListings(NamedTuple):
    """What the estimator needs besides the model's step."""

    noise: Noise
    dynamics: Listing
    outputs: Listing
    lags: list[tuple[int, int, float]]


def render(template: str, model: ModelData, **values: Any) -> str:
    layout = {"memory": Memory(model), "legend": list(legend(model)), "states": step_states(model)}
    known = {"model": model, "version": __version__, "x0": step_start(model), **layout}
    return str(_templates().get_template(f"{template}.jinja").render(known | values))


def program(template: str, model: ModelData, language: Language, noise: Noise | None = None, **values: Any) -> str:
    """A template that is given the model's functions as listings. With `noise`, it is given the filter's too."""
    halves, nets, memory = physics(model), {net.name: net for net in networks(model)}, Memory(model)
    dynamics, outputs = (language.physics(model, half) for half in halves)
    kinds = [net.weights.activation for net in nets.values()]
    activations = {f"activation_{kind}": language.activation(kind) for kind in kinds}
    kalman = None
    if noise:
        activations |= {f"slope_{kind}": language.slope(kind) for kind in kinds}
        by_dynamics, by_outputs = (language.jacobian(model, half) for half in halves)
        kalman = FilterListings(noise, by_dynamics, by_outputs, lag_slopes(model))
    listings = [dynamics, outputs, *activations.values(), *((kalman.dynamics, kalman.outputs) if kalman else ())]
    samples = {"LAST": 1, "NOW": 0, "NEXT": -1} if memory.ramps else {"NOW": 0}
    return render(
        template,
        model,
        continuous=model.physics.time == "continuous",
        own=len(model.physics.states),
        dynamics=dynamics,
        outputs=outputs,
        nets=nets,
        activations=activations,
        lags=language.lags(model, lags(model)),
        tapped=[tap.input for tap in taps(model.physics, model.fitted_values)],
        taps={name: memory.positions(model.fitted_values, ago) for name, ago in samples.items()},
        tables={name: entries for listing in listings for name, entries in listing.tables.items()},
        used=set().union(*(listing.operations for listing in listings)),
        filter=kalman,
        **values,
    )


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
    environment.globals |= {"primitives": PRIMITIVES, "retreats": RETREATS, "overflow": OVERFLOW}
    environment.filters |= {"numbers": numbers, "comment": comment, "repr": repr}
    environment.filters["names"] = lambda names: repr(tuple(map(str, names)))
    environment.filters["from_one"] = lambda positions: str([position + 1 for position in positions])
    return environment
