"""A completed model: `x⁺ = f̃ + fθ`, `y = g̃ + gθ`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .completion import NO_COMPLETION, Completion
from .coverage import Support
from .errors import InputError, require, suggestion
from .prior import Prior
from .record import real_numbers
from .scales import Scales

if TYPE_CHECKING:
    from .engine.engine import Engine
    from .export import Exported
    from .linearization import Linearization
    from .pytorch.module import TorchModel
    from .simulation import Simulation

Point = Mapping[str, float] | ArrayLike


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The physics with its fitted parameters, and the networks that complete it. Made by `fit` and `load`.

    `info` describes the fit: its `settings`, its `rmse`, and the `ranges` that the training data covered.
    """

    prior: Prior
    _values: Array  # of the fitted parameters
    _scales: Scales
    _x0: Array  # of the first training record
    _f: Completion = NO_COMPLETION
    _g: Completion = NO_COMPLETION
    _support: Support | None = None
    _misfit: float = 0.01  # the training RMSE, as a share of the outputs' spread
    info: dict[str, Any] = field(default_factory=dict)

    @property
    def states(self) -> tuple[str, ...]:
        return self.prior.states

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.prior.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.prior.outputs

    @property
    def dt(self) -> float:
        return self.prior.dt

    @property
    def parameters(self) -> dict[str, float]:
        """Every physical parameter, fixed or fitted."""
        return self.prior.parameters | dict(zip(self.prior._free, self._values.tolist(), strict=True))

    def simulate(self, data: Any, *, initial_state: Point | None = None, warmup: int | None = None) -> "Simulation":
        """A free run on an input array, a table, a `Record`, or a number of samples if the plant has no input.

        `initial_state` gives known values. The other states follow the prior's `initial_state`: those to be estimated
        are fitted to the first `warmup` measured outputs, and no later output is used.
        """
        from .simulation import simulate

        return simulate(self, data, initial_state, warmup)

    def step(self, x: Point, u: Point = ()) -> tuple[Array, Array]:
        """One sample: `(x, u) → (x_next, y)`."""
        inputs = np.tile(_point(u, self.inputs, "u"), (2, 1))
        run, _ = self._engine().run(self._theta(), _point(x, self.states, "x"), inputs)
        return run.x[1], run.y[0]

    def linearize(self, x: Point, u: Point = ()) -> "Linearization":
        """The discrete-time `A, B, C, D` of one step around `(x, u)`, exactly."""
        from .linearization import linearize

        return linearize(self, _point(x, self.states, "x"), _point(u, self.inputs, "u"))

    def to_torch(self) -> "TorchModel":
        """A copy of this model as a `torch.nn.Module`, with differentiable rollouts and costs."""
        require("torch", "torch", "to_torch")
        from .pytorch.module import TorchModel

        return TorchModel(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON."""
        from .storage import save

        save(self, path)

    def export(self, format: str, to: str | os.PathLike[str], *, overwrite: bool = False) -> "Exported":
        """Write the model and its card into a folder: `json`, `python`, `c`, `onnx`, `torch`, `casadi` or `matlab`."""
        from .export import export

        return export(self, format, to, overwrite=overwrite)

    def __repr__(self) -> str:
        return f"Model({self.prior!r}, weights={self._f.size + self._g.size})"

    def _engine(self, estimated: int = 0) -> "Engine":
        from .engine.engine import Engine

        return Engine(self.prior, self._f, self._g, estimated)

    def _theta(self) -> Array:
        return np.concatenate([self._values, self._f.flat(), self._g.flat()])

    def _with_theta(self, theta: Array) -> "Model":
        values, f, g = np.split(theta.copy(), np.cumsum([len(self._values), self._f.size]))
        return replace(self, _values=values, _f=self._f.with_flat(f), _g=self._g.with_flat(g))

    def _physics_alone(self) -> "Model":
        return replace(self, _f=NO_COMPLETION, _g=NO_COMPLETION)

    def _positions(self, signals: Sequence[str]) -> list[int]:
        """Of states and inputs in `(x, u)`."""
        return [(self.states + self.inputs).index(name) for name in signals]


def _point(given: Point, names: tuple[str, ...], what: str) -> Array:
    if isinstance(given, Mapping):
        for name in sorted(set(given) - set(names)):
            raise InputError(f"{name!r} is unknown; {suggestion(name, names)}", (what,))
        given = [given[name] for name in names if name in given]
    values = real_numbers(given, what).ravel()
    if len(values) != len(names):
        raise InputError(f"expected {len(names)} value(s), for {', '.join(names)}; found {len(values)}", (what,))
    return values
