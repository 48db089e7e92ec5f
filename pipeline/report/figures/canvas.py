"""What all figures share."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from wpgnn.arrays import Array

WIDTH = 11.0
MOST_SIGNALS = 8
MOST_POINTS = 3000
MEASURED, NEUTRAL, RANGE = "#a8a8a8", "#555555", "#e9e9e9"
"""Of the data, of marks that belong to no model, and of shaded ranges. Every other colour stands for one model."""
YARDSTICKS: dict[str, dict[str, Any]] = {
    "physics alone": {"color": "#1a1a1a", "linestyle": "--"},
    "terms": {"color": "#7b2d8e", "linestyle": "-."},
    "linear": {"color": "#8c6d31", "linestyle": ":"},
    "last output": {"color": "#b22222", "linestyle": ":"},
}
_COLOURS = ("#e69f00", "#009e73", "#0072b2", "#d55e00", "#cc79a7", "#56b4e9")  # told apart by most eyes
NARROW = 7.5
_STYLE: Any = {
    "text.parse_math": False,  # A name with dollar signs is only a name.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.01,
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1.1,
    "legend.frameon": False,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Blown-up runs and names outside the font are expected, and are no cause for chatter."""
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with matplotlib.rc_context(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def panels(rows: int, columns: int, height: float, narrow: bool = False, **options: Any) -> tuple[Figure, Any]:
    """Margins are fixed in inches: an automatic layout would draw every figure twice."""
    width = min(WIDTH, NARROW * columns) if narrow else WIDTH
    total = rows * (height + 0.75) + 0.4
    figure = Figure(figsize=(width, total), dpi=100)
    panel_width = (width - 1.05 - 0.85 * (columns - 1)) / columns
    margins = {"left": 0.9 / width, "right": 1 - 0.15 / width, "bottom": 0.5 / total, "top": 1 - 0.65 / total}
    figure.subplots_adjust(**margins, hspace=0.75 / height, wspace=0.85 / panel_width)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def titled(ax: Any, title: str) -> None:
    ax.set_title(title if len(title) < 60 else title[:57] + "…", y=1, pad=11)


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """Above the panels, in as many rows as it needs. The figure grows by those after the first."""
    width, height = figure.get_size_inches()
    names = [f" {name if len(name) < 40 else name[:37] + '…'}" for name in entries]
    lengths = sorted((0.65 + 0.068 * len(name) for name in names), reverse=True)
    columns = max(int((np.cumsum(lengths) < width - 0.2).sum()), 1)
    total, margins = height + 0.2 * max(-(-len(names) // columns) - 1, 0), figure.subplotpars
    figure.set_size_inches(width, total)
    figure.subplots_adjust(bottom=margins.bottom * height / total, top=margins.top * height / total)
    figure.legend(entries.values(), names, loc="upper right", ncols=columns, borderaxespad=0.1)


def colour(label: str, labels: Sequence[str]) -> Any:
    if len(labels) <= len(_COLOURS):
        return _COLOURS[labels.index(label)]
    return matplotlib.colormaps["turbo"]((labels.index(label) + 0.5) / len(labels))


def line_of(name: str, labels: Sequence[str]) -> dict[str, Any]:
    """The style of a label, or of a yardstick, which has underscores after its name if a label has taken that."""
    return {"color": colour(name, labels)} if name in labels else YARDSTICKS[name.rstrip("_")]


def band(ax: Any, along: Array, seeds: Array, colour: str) -> Any:
    """The median of the rows as a line, which is returned, in a band that spans them all."""
    low, median, high = np.quantile(seeds, [0, 0.5, 1], axis=0)
    ax.fill_between(along, low, high, color=colour, alpha=0.15, linewidth=0)
    return ax.plot(along, median, color=colour)[0]


def thinned(length: int) -> slice:
    return slice(None, None, max(length // MOST_POINTS, 1))


def limit_to(ax: Any, values: Array, margin: float = 0.15) -> None:
    """So that one run that blows up does not flatten the rest."""
    finite = values[np.isfinite(values)]
    if finite.size and (span := np.ptp(finite)) > 0:
        ax.set_ylim(finite.min() - margin * span, finite.max() + margin * span)


def log_axis(ax: Any, which: str, values: Sequence[float]) -> None:
    """Logarithmic if the values span enough for it to help."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    finite = [value for value in values if np.isfinite(value)]
    if finite and min(finite) > 0 and (ratio := max(finite) / min(finite)) > 8:
        getattr(ax, f"set_{which}scale")("log")
        axis = getattr(ax, f"{which}axis")
        axis.set_major_locator(LogLocator(subs=(1, 3) if ratio < 100 else (1,), numticks=4))
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:g}" if value >= 0.005 else f"{value:.0e}".replace("e-0", "e-"))
        )
        axis.set_minor_locator(NullLocator())


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
    return image.getvalue()
