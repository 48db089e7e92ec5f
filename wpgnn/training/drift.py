"""Have physical parameters lost their meaning in joint training?"""

import math

from ..core.model import ModelData

FAR = 0.2
"""A share of the value in the fit of the physics alone."""
STANDARD_ERRORS = 2


def drift_warning(physics: ModelData, trained: ModelData) -> str | None:
    """A parameter must have moved far both for its size and for how well the physics alone determines it."""
    moved = []
    for name in physics.physics.fitted:
        before, after, error = physics.parameters[name], trained.parameters[name], physics.parameter_std.get(name, 0.0)
        # An error as large as the value itself is no reason to keep quiet about a change of several times that.
        uncertain = min(STANDARD_ERRORS * error, max(2 * abs(before), error)) if math.isfinite(error) else 0.0
        if abs(after - before) > max(FAR * abs(before), uncertain):
            moved.append(f"{name} from {before:.4g} to {after:.4g}")
    if not moved:
        return None
    subject = "It is no longer a physical estimate" if len(moved) == 1 else "Each is no longer a physical estimate"
    return (
        f"Training with the network moved {', '.join(moved)}. {subject}, since the network makes up the difference. "
        "Held parameters keep their meaning."
    )
