"""A trained model's guards, from the range of its own runs along the training data.

Those runs lie within that range however training moves them, so a guard changes no error on the data.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..core.completion import Completion
from ..core.filled import arguments_of, filled, taps_along
from ..core.model import ModelData, has_guards
from ..physics.curve import Curve
from ..physics.guard import Guard
from .simulate import Response


def guard_in_words(model: ModelData) -> str:
    """What the guards do, if there are any. A network that sees no signal has none, nor has a monotonic argument."""
    if not has_guards(model):
        return ""
    lasting = [f"{curve.name} stays bounded in its first argument" for curve in model.curves if curve.first_guarded]
    if any(net.targets and not net.guard for net in (model.state_network, model.output_network)):
        lasting.append("a constant correction remains")
    end = f", except that {' and '.join(lasting)}" if lasting else ", and the model is only as good as its physics"
    return f"Beyond the range of the training data, what was learned fades out{end}."


def with_guards(model: ModelData, runs: Sequence[Response], earlier: ModelData) -> ModelData:
    """The ranges take in those of the guards of an `earlier` form of the model, which knew other data."""
    signals = np.concatenate([np.hstack([run.x, run.u]) for run in runs])
    signals = signals[np.isfinite(signals).all(axis=1)]

    def network(net: Completion, before: Completion) -> Completion:
        seen = model.positions(net.inputs)
        return replace(net, guard=_guard(signals[:, seen], model.scales.std[seen], before.guard))

    def curve(own: Curve, before: Curve, given: Array) -> Curve:
        if own.shape.symmetry:
            given = np.concatenate([given, given * np.where(np.arange(given.shape[1]), 1, -1)])
        return own.with_guard(_guard(given[:, own.first_guarded :], own.width[own.first_guarded :], before.guard))

    called = arguments_along(model, runs)
    return replace(
        model,
        state_network=network(model.state_network, earlier.state_network),
        output_network=network(model.output_network, earlier.output_network),
        curves=tuple(curve(own, old, called[own.name]) for own, old in zip(model.curves, earlier.curves, strict=True)),
    )


def arguments_along(model: ModelData, runs: Sequence[Response]) -> dict[str, Array]:
    """What each learned function is called with."""
    if not model.curves:
        return {}
    x, taps = np.concatenate([run.x for run in runs]), taps_along(model, model.theta(), [run.record for run in runs])
    return arguments_of(filled(model), x, taps, model.theta())


def _guard(signals: Array, sizes: Array, before: Guard | None) -> Guard | None:
    signals = np.concatenate([signals, before.corners()]) if before else signals
    return Guard.around(signals, sizes) if signals.size else None
