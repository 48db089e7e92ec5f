"""Do the data tell a learned function from the fitted parameters beside it?

The measure is the factor by which the function's freedom multiplies a parameter's standard error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, dense, symmetric
from ..calibration.identifiability import parameter_findings
from ..calibration.standard_errors import Uncertainty, uncertainty
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..findings import Finding
from ..objectives.data_cost import data_objective
from ..objectives.objective import Objective
from ..stages.prediction import as_judged

HARDLY, NOT_AT_ALL = 10, 100
"""Factors at which the data tell the two apart so well."""
BEND, RIDGE = 0.1, 1e-9
ON_CURVES = ("learned-confounded", "learned-idle")


def redundant_parameters(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> dict[str, str]:
    """Those that can be held at no loss, each with the function that does its work. A monotonic one may be unable.

    A curve that is still zero is bent a little, since only then does a factor before it show.
    """
    bent = (c if c.W.any() else replace(c, W=BEND * np.cos(2.0 * np.arange(len(c.W)))) for c in model.curves)
    model = replace(model, curves=tuple(bent))
    if not model.physics.fitted or (hessian := _curvature(model, records, starts, criterion)) is None:
        return {}
    free, found = list(range(len(model.fitted_values))), {}
    for curve, own in zip(model.curves, model.curve_slices(), strict=True):
        while free and not curve.shape.monotonic and (factors := _inflation(hessian, free, own)).max() > NOT_AT_ALL:
            found[model.physics.fitted[free.pop(int(factors.argmax()))]] = curve.name
    return found


def held_findings(model: ModelData, redundant: dict[str, str]) -> Iterator[Finding]:
    for parameter, curve in redundant.items():
        text = (
            f"The data cannot tell {curve} from {parameter}, so {parameter} was held at "
            f"{model.parameters[parameter]:.4g}, and the curve is what departs from that. Fix {parameter} in the prior "
            "to choose another value."
        )
        yield Finding("learned-confounded", text, f"prior.parameters.{parameter}")


def curve_findings(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> Iterator[Finding]:
    if (hessian := _curvature(model, records, starts, criterion)) is None:
        return
    for curve, own in zip(model.curves, model.curve_slices(), strict=True):
        factors = _inflation(hessian, range(len(model.fitted_values)), own)
        if not hessian[own].any():
            text = (
                f"{curve.name} has no effect on the outputs, so nothing was learned of it. Learned functions start at "
                f"zero: write a factor as 1 + {curve.name}(…) or exp({curve.name}(…))."
            )
            yield Finding("learned-idle", text, f"prior.learned.{curve.name}")
        elif curve.shape.monotonic and not (curve.W * curve.V[:, 0]).any():
            text = f"{curve.name} came out level. Check that it is {curve.shape.monotonic}, and check its sign."
            yield Finding("learned-idle", text, f"prior.learned.{curve.name}.monotonic")
        elif names := [name for name, factor in zip(model.physics.fitted, factors, strict=True) if factor > HARDLY]:
            text = (
                f"The data hardly tell {curve.name} from {', '.join(names)}: a change of one is made up by the other. "
                f"Read the curve only together with {', '.join(f'{n} = {model.parameters[n]:.4g}' for n in names)}, "
                "or fix what you know in the prior."
            )
            yield Finding("learned-confounded", text, f"prior.parameters.{names[0]}")


def with_standard_errors(
    whole: ModelData, trained: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> ModelData:
    """Those of the parameters that were trained beside the curves, with what they call for. Held ones keep theirs."""
    if not (trained.curves and trained.physics.fitted) or trained.free < len(trained.theta()):
        return whole
    found = uncertainty(*_judged(trained, records, starts, criterion), criterion.loss == "huber")
    weights = range(len(trained.fitted_values), trained.free)
    confounded = {i for group in found.combinations if set(group) & set(weights) for i in group}
    # `curve_findings` speaks of those.
    said = Uncertainty(
        np.where(np.isin(range(len(found.std)), list(confounded)), 0.0, found.std),
        [group for group in found.combinations if not confounded & set(group)],
    )
    errors = whole.parameter_std | dict(zip(trained.physics.fitted, found.std.tolist(), strict=True))
    return replace(whole, parameter_std=errors).with_findings(parameter_findings(trained, said))


def _judged(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> tuple[Objective, Array]:
    objective = data_objective(model, records, criterion)
    vector = objective.vector(model.theta(), starts)
    return as_judged(objective, vector, criterion, model.noise), vector


def _curvature(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> Array | None:
    """Of the data's cost by the parameters and the curves' weights, scaled to ones and zeros on its diagonal."""
    if not model.curves:
        return None
    objective, vector = _judged(model, records, starts, criterion)
    if not np.isfinite((point := objective.evaluate(vector)).cost):
        return None
    hessian = symmetric(objective.linearize(point).hessian.shared)[: model.free, : model.free]
    if not np.isfinite(hessian).all():
        return None
    effect = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0))
    scaled: Array = hessian / effect / effect[:, None]
    return scaled


def _inflation(hessian: Array, parameters: Sequence[int], weights: slice) -> Array:
    def variances(free: Sequence[int]) -> Array:
        covariance = np.linalg.inv(hessian[np.ix_(free, free)] + RIDGE * np.eye(len(free)))
        return dense(covariance.diagonal()[: len(parameters)])

    return np.sqrt(np.abs(variances([*parameters, *range(weights.start, weights.stop)]) / variances(parameters)))
