"""Have the physical parameters or states lost their meaning in training?"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..engine.engine import Engine
from ..findings import Finding
from ..inference.fit_statistics import runs_along_data

FAR = 0.2
"""A share of a parameter's value in the fit of the physics alone, or of an output's standard deviation."""
STANDARD_ERRORS = 2
DRIFTS = ("parameter-drift", "state-drift")


def parameter_drift(model: ModelData) -> list[Finding]:
    """A parameter must have moved far both for its size and for how well the physics alone determines it."""
    if model.curves and not (model.state_network.targets or model.output_network.targets):
        return []  # A function in its right place takes bias out of the parameters. `confounding.py` judges the rest.
    moved = []
    for name, before in zip(model.physics.fitted, () if model.calibrated is None else model.calibrated, strict=False):
        after, error = model.parameters[name], model.parameter_std.get(name, 0.0)
        # An error as large as the value itself is no reason to keep quiet about a change of several times that.
        uncertain = min(STANDARD_ERRORS * error, max(2 * abs(before), error)) if math.isfinite(error) else 0.0
        if abs(after - before) > max(FAR * abs(before), uncertain):
            moved.append(f"{name} from {before:.4g} to {after:.4g}")
    if not moved:
        return []
    subject = "It is no longer a physical estimate" if len(moved) == 1 else "Each is no longer a physical estimate"
    text = (
        f"Training with the network moved {', '.join(moved)}. {subject}, since the network makes up the difference. "
        "Held parameters keep their meaning."
    )
    if model.curves:
        text = (
            f"Training moved {', '.join(moved)}. The learned functions may rightly do that, but the network can too. "
            "A fit without the network tells which."
        )
    return [Finding("parameter-drift", text, "training.parameters")]


def state_drift(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], criterion: Criterion
) -> list[Finding]:
    """Where states and outputs are both corrected, the outputs can be right however wrong the states are."""
    outputs = model.output_network.targets
    if not (outputs and set(model.state_network.targets) & set(model.physics.states)):
        return []
    engine, theta = Engine(model), model.theta()
    runs = runs_along_data(model, records, starts, criterion)
    added = np.concatenate([engine.corrections(theta, run.x, run.u)[:, -len(outputs) :] for run in runs])
    std = model.scales.output[[model.outputs.index(name) for name in outputs]]
    with np.errstate(over="ignore"):
        shares = np.sqrt(np.mean((added / std) ** 2, axis=0))
    shifted = [f"{name} by {share:.0%}" for name, share in zip(outputs, shares, strict=True) if FAR < share < np.inf]
    if not shifted:
        return []
    text = (
        f"The states may have lost their physical meaning: the network corrects them, and also shifts "
        f"{', '.join(shifted)} of its standard deviation. If you need the states, set network.outputs to []."
    )
    return [Finding("state-drift", text, "network.outputs")]
