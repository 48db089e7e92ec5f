"""Penalties in proportion to the errors that a model can reach.

The data's cost is the square of the relative error, which is 1e-2 on one plant and 1e-6 on another. A γ or a weight
decay that is mild on the first would dominate the second.
"""

import math

from ..spec.space import WHOLE_NUMBERS, Choices, Range, Settings, Space

DECAY = "training.weight_decay"
_GAMMAS = ("gamma", "gamma_x", "gamma_y")
MILD_GAMMA, GAMMAS = 0.003, (1e-3, 1e3)
"""As multiples of the data's cost: what structures are compared with, and the range that is searched afterwards."""
MILD_DECAY, DECAYS = 1.0, (1e-2, 1e3)
"""As multiples of the data's cost for each sample. One is a prior belief that weights are about one in size."""


def mild(space: Space, cost: float, samples: int) -> Settings:
    """One point of the space. Penalties are weak, σ is wide, and the rest lie mid-way or take their first choice."""
    settings = dict(space.fixed)
    for name, axis in space.searched.items():
        wanted = MILD_GAMMA * cost if name in _GAMMAS else MILD_DECAY * cost / samples if name == DECAY else None
        if isinstance(axis, Choices):
            settings[name] = (
                min(axis.choices, key=lambda value: abs((value or 0) - wanted)) if wanted else axis.choices[0]
            )
        elif name in WHOLE_NUMBERS:
            settings[name] = round(axis.at(0.5))
        else:
            value = _power_of_ten(wanted) if wanted else float(f"{axis.at(0.8 if name == 'sigma' else 0.5):.1g}")
            settings[name] = min(max(value, axis.low), axis.high)
    return settings


def narrowed(space: Space, cost: float, samples: int) -> Space:
    """The default ranges, cut down to where they can matter."""
    searched = dict(space.searched)
    for name, axis in space.searched.items():
        if isinstance(axis, Range) and not axis.points and name in (*_GAMMAS, DECAY):
            low, high = (cost / samples * end for end in DECAYS) if name == DECAY else (cost * end for end in GAMMAS)
            low = min(max(_power_of_ten(low), axis.low), axis.high / 1e3)
            searched[name] = Range(low=low, high=min(max(_power_of_ten(high), 1e3 * low), axis.high), log=True)
    return Space(space.fixed, searched)


def _power_of_ten(value: float) -> float:
    return float(f"1e{round(math.log10(max(value, 1e-30)))}")
