"""The three methods. Each is `V_data` plus a sum of squares over the model's run on the surrogate input."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..arrays import Array
from ..core.support import EPSILON, SIGMA, Coverage
from ..engine import coverage
from ..errors import InputError
from .settings import check_choice, check_names, check_number


@dataclass(frozen=True)
class Penalty:
    """`mean_j [ imitate ‖ŷ_j - prior's y_j‖² + w_j (states ‖fθ‖² + outputs ‖gθ‖²) ]` along the surrogate run."""

    imitate: float = 0.0
    states: float = 0.0
    outputs: float = 0.0
    kernel: tuple[float, float] | None = None
    """σ and ε of the weights `w`. Without them, every weight is one."""
    coverage: str | Sequence[str] = "network"


@dataclass(frozen=True, kw_only=True)
class Method:
    """A cost. A new one is a subclass that is listed in `METHODS`."""

    name: ClassVar[str]

    def _penalty(self) -> Penalty:
        return Penalty()


@dataclass(frozen=True, kw_only=True)
class Baseline(Method):
    """Fit the data and nothing else: the cost is the mean squared output error, `V_data`.

    Nothing holds the networks back away from the data. Choose it to see what the other methods buy, or when the data
    cover everything that the model will meet. It takes no arguments.

    Example:
        >>> result = wpgnn.fit(prior, record, method=wpgnn.Baseline())
    """

    name: ClassVar[str] = "baseline"


@dataclass(frozen=True, kw_only=True)
class PGNN(Method):
    """Fit the data, and keep the outputs near the prior's everywhere: `V_data + γ mean ‖prior's y - model's y‖²`.

    The mean is taken over a run on the surrogate input. The pull acts where there are data too, so it trades accuracy
    there for safety elsewhere.

    Args:
        gamma: γ, the weight of the pull toward the prior, zero or more. It has no unit.

    Example:
        >>> result = wpgnn.fit(prior, record, method=wpgnn.PGNN(gamma=1e-3))
    """

    name: ClassVar[str] = "pgnn"
    gamma: float = 1e-3

    def __post_init__(self) -> None:
        check_number(self, "gamma")

    def _penalty(self) -> Penalty:
        return Penalty(imitate=self.gamma)


@dataclass(frozen=True, kw_only=True)
class WPGNN(Method):
    """Fit the data, and fall back to the physics away from them: `V_data + mean w (γx ‖fθ‖² + γy ‖gθ‖²)`.

    The mean is taken over a run on the surrogate input. The weight `w = 1 / (Σ exp(-distance² / 2σ²) + ε)` sums over
    the training samples, so it is small near the data and `1/ε` far from them. Choose this method when the model will
    be used beyond its training data.

    Args:
        gamma_x: γx, the weight of the penalty on the corrections to the states, zero or more.
        gamma_y: γy, the same for the corrections to the outputs. By default it equals `gamma_x`.
        sigma: σ, how far one training sample's influence reaches. It is in standard deviations of the signals, or in
            their own units with `scaling="none"`.
        epsilon: ε, above zero. It caps the weight at `1/ε`.
        coverage: The signals in which distance is measured: those of the prior that the `"network"` sees, `"all"`
            its states and inputs as in the paper, or a list of names.
        weights: `"coverage"` for the weights above, or `"uniform"` to set each to one.

    Example:
        >>> result = wpgnn.fit(prior, record, method=wpgnn.WPGNN(gamma_x=1e-2, sigma=0.3))
    """

    name: ClassVar[str] = "wpgnn"
    gamma_x: float = 1e-3
    gamma_y: float | None = None
    sigma: float = SIGMA
    epsilon: float = EPSILON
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
        return Penalty(
            states=self.gamma_x,
            outputs=self.gamma_x if self.gamma_y is None else self.gamma_y,
            kernel=(self.sigma, self.epsilon) if self.weights == "coverage" else None,
            coverage=self.coverage,
        )


METHODS: dict[str, type[Method]] = {method.name: method for method in (Baseline, PGNN, WPGNN)}


def penalty_of(method: Method) -> Penalty:
    return method._penalty()


def coverage_weights(penalty: Penalty, training: Array, surrogate: Array) -> Array:
    """`w` for each row of `surrogate`. Both arrays have a column for each coverage signal."""
    return coverage.weights(training, surrogate, *penalty.kernel) if penalty.kernel else np.ones(len(surrogate))


def coverage_of(method: Method) -> Coverage:
    penalty = penalty_of(method)
    return Coverage(penalty.coverage, penalty.kernel)
