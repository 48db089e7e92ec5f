"""A completed model as data, `x⁺ = f̃ + fθ` and `y = g̃ + gθ`: what stands behind the public `Model`."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import chosen
from ..findings import Finding
from ..physics.curve import Curve
from ..physics.drive import check_delays
from ..physics.physics import Physics
from .completion import NO_COMPLETION, Completion
from .excerpt import Excerpt
from .extra_states import NO_EXTRA_STATES, ExtraStates
from .noise import OUTLIER, Bands, Noise
from .scales import Scales
from .sensors import Sensors
from .support import Support

OVERFLOW = 1e100
"""A run with a value beyond this has blown up."""


@dataclass(frozen=True, eq=False)
class ModelData:
    physics: Physics
    fitted_values: Array
    """Of the parameters that `physics.fitted` names."""
    scales: Scales
    x0: Array
    """The initial state of the first training record, with the constants typical and the extra states at rest."""
    state_network: Completion = NO_COMPLETION
    output_network: Completion = NO_COMPLETION
    support: Support | None = None
    misfit: float = 0.01
    """The training RMSE as a share of the outputs' standard deviation, and at most one."""
    info: dict[str, Any] = field(default_factory=dict)
    extra: ExtraStates = NO_EXTRA_STATES
    parameter_std: dict[str, float] = field(default_factory=dict)
    """The standard errors of the fitted parameters, in the fit of the physics alone."""
    horizon: int | None = None
    """How many samples ahead it was trained to predict. `None` stands for a free run."""
    noise: Noise | None = None
    excerpt: Excerpt | None = None
    """In place of `noise`, so that a fit to a free run spends no time on it."""
    loss: str = "squared"
    """What it was trained with. With `"huber"`, its filter is robust too."""
    calibrated: Array | None = None
    """`fitted_values` in the fit of the physics alone, which `parameter_std` belongs to."""
    findings: tuple[Finding, ...] = ()
    curves: tuple[Curve, ...] = ()
    """The functions that `physics.learned` names. In the physics alone there are none, and they are zero."""
    sensors: Sensors | None = None
    """The sizes of its errors in training, if `training.noise` made the outputs count by them."""
    bands: Bands | None = None
    """From a sweep's validation records. Further training outdates them."""

    @classmethod
    def untrained(cls, physics: Physics) -> "ModelData":
        """The physics with its first guesses, before any data have been seen."""
        scales = Scales.ones(len(physics.states), len(physics.inputs), len(physics.outputs))
        x0 = np.append(np.zeros(len(physics.declared)), [physics.nominal[name] for name in physics.constants])
        return cls(physics, physics.first_guess(), scales, x0)

    @property
    def states(self) -> tuple[str, ...]:
        """The prior's states, and then the extra ones."""
        return self.physics.states + self.extra.names

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.physics.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.physics.outputs

    @property
    def dt(self) -> float:
        return self.physics.dt

    @property
    def parameters(self) -> dict[str, float]:
        """Every physical parameter, fixed or fitted. One that is fitted for each record has its mean."""
        shared = dict(zip(self.physics.fitted, self.fitted_values.tolist(), strict=True))
        return self.physics.nominal | shared | {n: float(self.x0[i]) for n, i in self.physics.fitted_per_record.items()}

    @property
    def changing(self) -> np.ndarray:
        """Which of the states are not constants."""
        return ~np.isin(self.states, list(self.physics.constants.values()))

    def started_as(self, starts: Sequence[Array]) -> "ModelData":
        """With the `x0` that these initial states of the training records give."""
        physics, x0 = self.physics, self.x0.copy()
        x0[: len(physics.declared)] = starts[0][: len(physics.declared)]
        for name, state in physics.constants.items():
            i, own = physics.states.index(state), name in physics.fitted_per_record
            x0[i] = np.mean([start[i] for start in starts]) if own else self.parameters[name]
        return replace(self, x0=x0)

    def with_parameters(self, values: Mapping[str, float]) -> "ModelData":
        """With other values of some physical parameters, fixed or fitted."""
        physics, x0, new = self.physics, self.x0.copy(), self.parameters | dict(values)
        unfitted = {name: own for name, own in physics.parameters.items() if name in values and not own.fit}
        if unfitted:
            changed = {name: replace(own, value=new[name]).as_given() for name, own in unfitted.items()}
            physics = physics.changed(parameters=physics.arguments()["parameters"] | changed)
        x0[len(physics.declared) : len(physics.states)] = [new[name] for name in physics.constants]
        check_delays(physics, fitted := np.array([new[name] for name in physics.fitted]))
        return replace(self, physics=physics, fitted_values=fitted, x0=x0)

    @property
    def outlier(self) -> float:
        """An innovation of more standard deviations than this moves the filter's state no further."""
        return OUTLIER if self.loss == "huber" else np.inf

    def theta(self) -> Array:
        """All that training adjusts, in the kernels' order: the fitted parameters, the curves, the networks."""
        curves = (curve.flat() for curve in self.curves)
        return np.concatenate([self.fitted_values, *curves, self.state_network.flat(), self.output_network.flat()])

    @property
    def free(self) -> int:
        """How many first entries of theta the physics' equations read."""
        return len(self.fitted_values) + sum(curve.size for curve in self.curves)

    @property
    def weight_count(self) -> int:
        """Of the curves and the networks together."""
        return len(self.theta()) - len(self.fitted_values)

    def curve_slices(self) -> list[slice]:
        ends = accumulate((curve.size for curve in self.curves), initial=len(self.fitted_values))
        return [slice(*pair) for pair in pairwise(ends)]

    def with_theta(self, theta: Array) -> "ModelData":
        _, f, g = np.split(theta.copy(), np.cumsum([self.free, self.state_network.size]))
        return replace(
            self,
            fitted_values=theta[: len(self.fitted_values)].copy(),
            curves=tuple(c.with_flat(theta[own]) for c, own in zip(self.curves, self.curve_slices(), strict=True)),
            state_network=self.state_network.with_flat(f),
            output_network=self.output_network.with_flat(g),
        )

    def with_findings(self, found: Iterable[Finding], outdated: Collection[str] = ()) -> "ModelData":
        """With these too, and without the earlier ones of the `outdated` codes."""
        kept = [finding for finding in self.findings if finding.code not in outdated]
        return replace(self, findings=tuple(dict.fromkeys([*kept, *found])))

    def without_networks(self) -> "ModelData":
        """The physics alone, with the parameters as they are here."""
        own = len(self.physics.states)
        alone = replace(
            self,
            state_network=NO_COMPLETION,
            output_network=NO_COMPLETION,
            extra=NO_EXTRA_STATES,
            curves=(),
            bands=None,
        )
        if not self.extra:
            return alone
        return replace(alone, scales=self.scales.of_first_states(own), x0=self.x0[:own].copy(), noise=None)

    def positions(self, signals: Sequence[str]) -> list[int]:
        """Of states and inputs in `(x, u)`."""
        return [(self.states + self.inputs).index(name) for name in signals]

    def coverage_signals(self, wanted: str | Sequence[str]) -> tuple[str, ...]:
        """Those in which distance from the data is measured. Extra states have no fixed meaning, so none counts."""
        everything = self.physics.declared + self.inputs
        if wanted == "network":
            seen = self.state_network.inputs or self.output_network.inputs
            return tuple(name for name in seen if name in everything) or everything
        return chosen(None if wanted == "all" else wanted, everything, ("coverage",))


def has_guards(model: ModelData) -> bool:
    return bool(model.state_network.guard or model.output_network.guard or any(c.guard for c in model.curves))


def without_guards(model: ModelData) -> ModelData:
    f, g = (replace(net, guard=None) for net in (model.state_network, model.output_network))
    return replace(model, state_network=f, output_network=g, curves=tuple(c.with_guard(None) for c in model.curves))
