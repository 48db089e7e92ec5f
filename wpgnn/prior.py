"""The public face of the physics."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from .equations.function import VectorFunction
from .errors import require
from .physics.physics import Physics, build_physics
from .physics.signature import Signature

Equation = str | float
Hold = Literal["step", "linear"]
TorchCode = Callable[..., Any]


class Prior:
    """A state-space model from first principles, which the networks complete.

    Equations are text such as `"(gain*u - x)/tau"`, in the names of the states, inputs, parameters and definitions,
    `dt`, and `t`, the time since the record began. Any consistent units will do. Equations are read, never executed.

    `delay(u, theta)` is the input `u`, `theta` earlier in the unit of `dt`. `theta` is a number, or a parameter, which
    needs a `"max"` if it is fitted.

    Args:
        states: The states' names. A static map has none.
        dynamics: An equation for each state: its next value in discrete time, or its derivative in continuous time.
            Or PyTorch code `(x, u)` or `(x, u, parameters)`, which returns a tensor of shape `(batch, states)`.
        outputs: An equation for each measured output, by name. Or PyTorch code for each.
        inputs: The inputs' names.
        parameters: A number for each fixed parameter, and `{"value": first guess, "fit": True}` for each that is
            estimated, with optional bounds `"min"` and `"max"`. `"std"` says how far it is believed to lie from its
            value. With `"per_record": True` it has one value for each record.
        definitions: Named sub-expressions. Each may use those before it.
        mass: For some states a row of the matrix `M`, as `{state: {state: equation}}`. Their `dynamics` then give `f`
            in `M x' = f`.
        jumps: For some states an equation for what is added at each sample, after the outputs and before the dynamics.
        tables: Lookup tables, which are linear between their points and held beyond their ends. Equations call
            `{"x": [...], "y": [...]}` as `name(a)`, and one that adds `"z"`, with a row for each `x`, as `name(a, b)`.
        learned: Unknown functions, which equations call with one to three arguments and which `fit` learns. Each is
            `{}`, or has a `"symmetry"` (`"odd"` or `"even"`) or is `"monotonic"` (`"increasing"` or `"decreasing"`)
            in its first argument. They start at zero.
        initial_state: For some or all states, a known number, or `{"guess": …}` to estimate it for each record. A guess
            is a number or the name of an output or input, whose first sample is then taken. Bounds `"min"` and
            `"max"` may follow it. Text is an expression in the parameters and the first sample's inputs and outputs,
            or `"steady"` for a state at rest under the first inputs. `"steady"` in place of the mapping applies to
            all. By default a state is estimated.
        time: `"discrete"` or `"continuous"`.
        dt: The time between samples, in the equations' unit of time. Continuous time needs it; otherwise it is 1.
        substeps: The number of Runge-Kutta (RK4) steps in each sample, in continuous time. With `"auto"`, the fit
            takes the fewest that integrate the fitted model well.
        input_hold: How inputs move between samples in continuous time: `"step"` holds each value, and `"linear"` joins
            them by straight lines. A mapping gives it for some inputs, and holds the others.

    Raises:
        InputError: An argument or an equation is wrong.

    Examples:
        >>> heater = wpgnn.Prior(
        ...     time="continuous",
        ...     dt=1.0,
        ...     states=["T"],
        ...     inputs=["power"],
        ...     parameters={"ambient": 20, "tau": {"value": 60, "fit": True, "min": 1}},
        ...     dynamics={"T": "(ambient - T + 0.5*power)/tau"},
        ...     outputs={"temperature": "T"},
        ... )
        >>> heater.parameters
        {'ambient': 20.0, 'tau': 60.0}
    """

    def __init__(
        self,
        *,
        states: Sequence[str] = (),
        dynamics: Mapping[str, Equation] | TorchCode | None = None,
        outputs: Mapping[str, Equation | TorchCode],
        inputs: Sequence[str] = (),
        parameters: Mapping[str, float | Mapping[str, Any]] | None = None,
        definitions: Mapping[str, Equation] | None = None,
        mass: Mapping[str, Mapping[str, Equation]] | None = None,
        jumps: Mapping[str, Equation] | None = None,
        tables: Mapping[str, Mapping[str, ArrayLike]] | None = None,
        learned: Mapping[str, Mapping[str, str] | None] | None = None,
        initial_state: Mapping[str, Equation | Mapping[str, float | str]] | Literal["steady"] | None = None,
        time: Literal["discrete", "continuous"] = "discrete",
        dt: float | None = None,
        substeps: int | Literal["auto"] = 1,
        input_hold: Hold | Mapping[str, Hold] = "step",
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self._physics = build_physics(arguments, torch_function)

    @property
    def states(self) -> tuple[str, ...]:
        """The states' names."""
        return self._physics.declared

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names, in the order of the columns of `u`."""
        return self._physics.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names, in the order of the columns of `y`."""
        return self._physics.outputs

    @property
    def time(self) -> str:
        """`"discrete"` or `"continuous"`."""
        return self._physics.time

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._physics.dt

    @property
    def substeps(self) -> int | Literal["auto"]:
        """The number of RK4 steps in each sample. A fitted model's prior holds the number that `"auto"` chose."""
        return "auto" if self._physics.auto_substeps else self._physics.substeps

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, or its first guess if it is fitted."""
        return self._physics.nominal

    def __repr__(self) -> str:
        return f"Prior({self.time}, dt={self.dt:g}, states={self.states}, inputs={self.inputs}, outputs={self.outputs})"


def physics_of(prior: Prior) -> Physics:
    return prior._physics


def prior_of(physics: Physics) -> Prior:
    prior = Prior.__new__(Prior)
    prior._physics = physics.changed(given_by_records=()) if physics.given_by_records else physics
    return prior


def torch_function(section: str, code: Any, names: Signature) -> VectorFunction:
    """The `CodeWrapper` of every prior."""
    require("torch", "torch", "physics written in PyTorch")
    from .pytorch.physics import TorchPhysics

    return TorchPhysics(section, code, names)
