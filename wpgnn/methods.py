"""The three costs. Each is `V_data` plus a sum of squares over the model's run on the surrogate input."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from . import coverage
from .arrays import Array
from .errors import InputError
from .settings import check_choice, check_names, check_number, chosen

if TYPE_CHECKING:
    from .model import Model


@dataclass(frozen=True)
class Penalty:
    """`mean_j [ imitate ‖ŷ_j - prior's y_j‖² + w_j (states ‖fθ‖² + outputs ‖gθ‖²) ]` along the surrogate run."""

    imitate: float = 0.0
    states: float = 0.0
    outputs: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Method:
    """A cost. A new one is a subclass that is listed in `METHODS`."""

    name: ClassVar[str]

    def _penalty(self) -> Penalty:
        return Penalty()

    def _weights(self, training: Array, surrogate: Array) -> Array:
        """`w`, from the signals that `_signals` names on the training run and on the surrogate run."""
        return np.ones(len(surrogate))

    def _signals(self, model: "Model") -> tuple[str, ...]:
        """The signals in which distance from the data is measured: by default, those that the networks see."""
        return model._f.inputs or model._g.inputs or model.states + model.inputs

    def _kernel(self) -> tuple[float, float] | None:
        """σ and ε, if the cost has them."""
        return None


@dataclass(frozen=True, kw_only=True)
class Baseline(Method):
    """`V_data` alone. Nothing holds the networks back away from the data."""

    name: ClassVar[str] = "baseline"


@dataclass(frozen=True, kw_only=True)
class PGNN(Method):
    """`V_data + γ mean_j ‖prior's output - model's output‖²` under the surrogate input."""

    name: ClassVar[str] = "pgnn"
    gamma: float = 1e-3

    def __post_init__(self) -> None:
        check_number(self, "gamma")

    def _penalty(self) -> Penalty:
        return Penalty(imitate=self.gamma)


@dataclass(frozen=True, kw_only=True)
class WPGNN(Method):
    """`V_data + mean_j w_j (γx ‖fθ‖² + γy ‖gθ‖²)`, with `w` large only where the training data are sparse.

    `gamma_y` defaults to `gamma_x`. `coverage` names the signals in which distance is measured: those that the
    `"network"` sees, `"all"` states and inputs as in the paper, or a list. `weights="uniform"` sets every `w` to one.
    """

    name: ClassVar[str] = "wpgnn"
    gamma_x: float = 1e-3
    gamma_y: float | None = None
    sigma: float = 0.3
    epsilon: float = 0.1
    coverage: Literal["network", "all"] | Sequence[str] = "network"
    weights: Literal["coverage", "uniform"] = "coverage"

    def __post_init__(self) -> None:
        check_number(self, "gamma_x")
        if self.gamma_y is not None:
            check_number(self, "gamma_y")
        check_number(self, "sigma", positive=True)
        check_number(self, "epsilon", positive=True)
        check_choice(self, "weights", ("coverage", "uniform"))
        if self.coverage not in ("network", "all"):
            check_names(self, "coverage")
            if not self.coverage:
                raise InputError("name at least one signal", ("coverage",))

    def _penalty(self) -> Penalty:
        return Penalty(states=self.gamma_x, outputs=self.gamma_x if self.gamma_y is None else self.gamma_y)

    def _weights(self, training: Array, surrogate: Array) -> Array:
        if self.weights == "uniform":
            return super()._weights(training, surrogate)
        return coverage.weights(training, surrogate, self.sigma, self.epsilon)

    def _signals(self, model: "Model") -> tuple[str, ...]:
        if self.coverage == "network":
            return super()._signals(model)
        return chosen(None if self.coverage == "all" else self.coverage, model.states + model.inputs, ("coverage",))

    def _kernel(self) -> tuple[float, float] | None:
        return (self.sigma, self.epsilon) if self.weights == "coverage" else None


METHODS: dict[str, type[Method]] = {method.name: method for method in (Baseline, PGNN, WPGNN)}
