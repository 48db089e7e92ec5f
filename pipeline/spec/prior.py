"""The keys of `prior` and `system`. The docstrings here are also the help texts of the JSON Schema."""

from typing import Any, Literal

from .base import Count, Number, Section


class TorchCode(Section):
    """Physics in PyTorch. Each value is `file.py:name`, relative to the sweep file. That file is run."""

    dynamics: str | None = None
    """A function or module `(x, u)` or `(x, u, parameters)`, in place of the `dynamics` equations."""
    outputs: dict[str, str] | None = None
    """One such function for each output, in place of the `outputs` equations."""


class PriorSection(Section):
    """A state-space model."""

    time: Literal["discrete", "continuous"] | None = None
    """Whether `dynamics` give the next state (the default) or the derivatives."""
    dt: Number | None = None
    """The time between samples."""
    substeps: Count | Literal["auto"] | None = None
    """RK4 steps in each sample, in continuous time, or `auto` for the fewest that integrate the fitted model well."""
    input_hold: Literal["step", "linear"] | None = None
    """How inputs move between samples in continuous time. Default: step."""
    states: list[str] | None = None
    """The states' names."""
    inputs: list[str] | None = None
    """The inputs' names."""
    parameters: dict[str, Any] | None = None
    """`name: number` is fixed; `name: {value, fit: true, min, max}` is estimated."""
    definitions: dict[str, Any] | None = None
    """Named sub-expressions, in order."""
    dynamics: Any = None
    """An equation for each state."""
    outputs: dict[str, Any] | None = None
    """An equation for each output."""
    initial_state: dict[str, Any] | None = None
    """For each state a number (known) or `{guess, min, max}` (estimated). The guess may name an output."""
    torch: TorchCode | None = None
    """Physics that equations cannot express."""
