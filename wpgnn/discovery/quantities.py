"""The kinds of parameter that an effect can have: which values are worth a first try, and what bounds each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Setting(NamedTuple):
    """Where an effect is tried."""

    signal: Array
    """What it acts on, in all training records."""
    slope: float
    """The sign with which a state's equation follows that signal already, or zero."""
    dt: float
    samples: int
    """Of the longest record."""
    peaks: Sequence[float]
    """The angular frequencies at which the errors stand out."""


class Guess(NamedTuple):
    value: float
    min: float = -np.inf
    max: float = np.inf


Quantity = Callable[[Setting], list[Guess]]


def coefficient(setting: Setting) -> list[Guess]:
    """The formula is linear in it, and at zero the effect is absent."""
    return [Guess(0.0)]


def strength(setting: Setting) -> list[Guess]:
    """A coefficient that would be another effect if it were negative, as friction that pushes would."""
    return [Guess(0.0, 0.0)]


def reinforcement(setting: Setting) -> list[Guess]:
    """A coefficient that adds to the present slope. With the other sign, a saturating term would pose as a power."""
    return [Guess(0.0, 0.0 if setting.slope > 0 else -np.inf, 0.0 if setting.slope < 0 else np.inf)]


COEFFICIENTS = (coefficient, strength, reinforcement)


def sliver(setting: Setting) -> list[Guess]:
    """A small part of the signal's reach."""
    reach = np.abs(setting.signal).max()
    return [Guess(share * reach, reach / 1000, reach / 5) for share in (0.02, 0.08)]


def size(setting: Setting) -> list[Guess]:
    """A distance from zero that the signal passes. So a bounded formula cannot pose as a power."""
    reach = np.abs(setting.signal).max()
    return [Guess(share * reach, reach / 100, reach) for share in (0.1, 0.25, 0.45, 0.65, 0.85)]


def level(setting: Setting) -> list[Guess]:
    """A value that the signal crosses."""
    low, high = setting.signal.min(), setting.signal.max()
    return [Guess(low + share * (high - low), low, high) for share in (0.15, 0.3, 0.5, 0.7, 0.85)]


def play(setting: Setting) -> list[Guess]:
    """A small part of the signal's swing."""
    swing = np.ptp(setting.signal)
    return [Guess(share * swing, 0.0, swing / 2) for share in (0.03, 0.1)]


def time_constant(setting: Setting) -> list[Guess]:
    """From within a sample to the length of a record. A slower store cannot be told from a drift."""
    times = _rising(1.0, setting.samples / 3, 3.0)
    return [Guess(time * setting.dt, setting.dt / 10, setting.samples * setting.dt) for time in times]


def dead_time(setting: Setting) -> list[Guess]:
    """A step remembers inputs as far back as the upper bound, so that stays near the guess."""
    times = [0.5, *_rising(1.5, setting.samples / 10, 1.4)]
    return [Guess(time * setting.dt, 0.0, np.ceil(2 * time + 3) * setting.dt) for time in times]


def frequency(setting: Setting) -> list[Guess]:
    lowest, highest = 2 * np.pi / (setting.samples * setting.dt), np.pi / setting.dt
    return [Guess(peak, lowest, highest) for peak in setting.peaks]


def damping_ratio(setting: Setting) -> list[Guess]:
    return [Guess(ratio, 0.0, 1.0) for ratio in (0.03, 0.3)]


def travel(setting: Setting) -> list[Guess]:
    """A distance that the signal, as a speed, covers in a few samples."""
    step = np.abs(setting.signal).max() * setting.dt
    return [Guess(steps * step, step / 10, setting.samples * step) for steps in (1, 3, 10, 30)]


def skew(setting: Setting) -> list[Guess]:
    return [Guess(0.0, -2.0, 2.0)]


def _rising(first: float, last: float, factor: float) -> list[float]:
    return [first * factor**power for power in range(1 + max(int(np.log(last / first) / np.log(factor)), 0))]
