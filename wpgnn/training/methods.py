"""The three methods. Each is `V_data` plus a sum of squares over the model's run on the surrogate input."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

from ..core.support import EPSILON, SIGMA, Coverage
from ..engine import coverage
from ..errors import InputError, check_choice
from .residuals import CorrectionResiduals, OutputResiduals, ResidualBlock
from .settings import check_names, check_number


@dataclass(frozen=True, kw_only=True)
class Method:
    """A cost: the mean squared output error, `V_data`, plus some blocks of residuals.

    For one of your own, write a frozen dataclass that derives from this. Its fields are its settings, which a sweep
    can search.

    Attributes:
        name: What results call it. By default the name of the class.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class SmallCorrections(wpgnn.Method):
        ...     gamma: float = 1e-3
        ...
        ...     def residuals(self):
        ...         return [wpgnn.CorrectionResiduals(gamma_x=self.gamma, gamma_y=self.gamma)]
        >>> result = wpgnn.fit(prior, record, method=SmallCorrections(gamma=0.01))
    """

    name: ClassVar[str] = "method"

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def residuals(self) -> Sequence[ResidualBlock]:
        """What this method adds to `V_data`.

        Returns:
            A list of `OutputResiduals`, `CorrectionResiduals` and `ParameterResiduals`.

        Examples:
            >>> len(wpgnn.PGNN().residuals())
            1
        """
        raise InputError("the class does not define it")


@dataclass(frozen=True, kw_only=True)
class Baseline(Method):
    """Fit the data and nothing else: the cost is the mean squared output error, `V_data`.

    Nothing holds the networks back away from the data. Choose it to see what the other methods buy, or when the data
    cover everything that the model will meet. It takes no arguments.

    Examples:
        >>> result = wpgnn.fit(prior, record, method=wpgnn.Baseline())
    """

    name: ClassVar[str] = "baseline"

    def residuals(self) -> Sequence[ResidualBlock]:
        return []


@dataclass(frozen=True, kw_only=True)
class PGNN(Method):
    """Fit the data, and keep the outputs near the prior's everywhere: `V_data + γ mean ‖prior's y - model's y‖²`.

    The mean is taken over a run on the surrogate input. The pull acts where there are data too, so it trades accuracy
    there for safety elsewhere.

    Args:
        gamma: γ, the weight of the pull toward the prior, zero or more. It has no unit.

    Examples:
        >>> result = wpgnn.fit(prior, record, method=wpgnn.PGNN(gamma=1e-3))
    """

    name: ClassVar[str] = "pgnn"
    gamma: float = 1e-3

    def __post_init__(self) -> None:
        check_number(self, "gamma")

    def residuals(self) -> Sequence[ResidualBlock]:
        return [OutputResiduals(gamma=self.gamma)]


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

    Examples:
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
        check_choice(self.weights, ("coverage", "uniform"), "weights")
        if self.coverage not in ("network", "all"):
            check_names(self, "coverage")
            if not self.coverage:
                raise InputError("name at least one signal", ("coverage",))

    def residuals(self) -> Sequence[ResidualBlock]:
        gamma_y = self.gamma_x if self.gamma_y is None else self.gamma_y
        w = partial(coverage.weights, sigma=self.sigma, epsilon=self.epsilon) if self.weights == "coverage" else None
        return [CorrectionResiduals(gamma_x=self.gamma_x, gamma_y=gamma_y, weights=w, coverage=self.coverage)]


METHODS: dict[str, type[Method]] = {method.name: method for method in (Baseline, PGNN, WPGNN)}


def check_class(method: type[Method]) -> None:
    """Without its own decorator, a class would silently keep the defaults of the class that it derives from."""
    for kind in method.__mro__:
        settings = [name for name, hint in inspect.get_annotations(kind).items() if "ClassVar" not in str(hint)]
        if settings and issubclass(kind, Method) and "__dataclass_fields__" not in vars(kind):
            raise InputError(f"{kind.__name__} needs @dataclass(frozen=True), to make {settings[0]} a setting")
        if "name" in settings:
            raise InputError(f"{kind.__name__}.name is what results call it, and no setting; leave out its annotation")


def residuals_of(method: Method) -> Sequence[ResidualBlock]:
    check_class(type(method))
    try:
        blocks = method.residuals()
    except InputError as error:  # Its key is a block's argument, which need not be one of the method's.
        raise InputError(f"in {method.name}.residuals(), {error}", ("method",)) from error
    if not isinstance(blocks, list | tuple) or not all(isinstance(block, ResidualBlock) for block in blocks):
        kinds = "OutputResiduals, CorrectionResiduals or ParameterResiduals"
        raise InputError(f"{method.name}.residuals() must return a list of {kinds}, not {blocks!r:.80}", ("method",))
    return blocks


def coverage_of(method: Method) -> Coverage:
    if not isinstance(method, WPGNN):
        return Coverage()
    return Coverage(method.coverage, (method.sigma, method.epsilon) if method.weights == "coverage" else None)
