"""How noisy each output is: the setting `training.noise`, and what a fit makes of it."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_known

NoiseSetting = Literal["auto"] | Mapping[str, float | str] | None
LEAST_NOISE = 1e-5
"""As a share of a signal's size. With less, rounding would spoil a filter, and one output would be all that counts."""


@dataclass(frozen=True, eq=False)
class Sensors:
    """Each output errs by `√(floor² + (share · y)²)`."""

    floor: Array
    share: Array

    def std(self, y: Array) -> Array:
        """For each row of outputs, or one row for all. A missing output counts as zero."""
        return np.hypot(self.floor, self.share * np.nan_to_num(y)) if self.share.any() else self.floor[None]


def checked_noise(given: Any) -> NoiseSetting:
    if given is None or (isinstance(given, str) and given == "auto"):
        return None if given is None else "auto"
    if not isinstance(given, Mapping) or not given:
        wanted = "auto, or for some outputs a standard deviation or relative, as in {y: 0.01}"
        raise InputError(f"expected {wanted}; found {given!r:.60}", ("noise",))
    for name, own in given.items():
        positive = isinstance(own, numbers.Real) and not isinstance(own, bool) and 0 < float(own) < np.inf
        if not (positive or (isinstance(own, str) and own in ("auto", "relative"))):
            raise InputError(f"expected a number above zero, relative or auto; found {own!r:.60}", ("noise", name))
    return {name: own if isinstance(own, str) else float(own) for name, own in given.items()}


def by_output(noise: NoiseSetting, outputs: Sequence[str]) -> list[float | str]:
    """An output that is not named is `auto`."""
    named = noise if isinstance(noise, Mapping) else {}
    check_known(named, outputs, ("noise",), "not an output")
    return [named.get(name, "auto") for name in outputs]


def stated_sensors(noise: NoiseSetting, outputs: Sequence[str]) -> Sensors | None:
    """If every output has a number."""
    stated = by_output(noise, outputs)
    return None if any(isinstance(own, str) for own in stated) else Sensors(np.array(stated), np.zeros(len(stated)))
