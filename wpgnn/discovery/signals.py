"""Signals along a run, and what each effect would make of them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, dense
from ..core.filled import along
from ..core.model import ModelData
from ..core.records import Series
from ..engine.dynamics.rollout import Trajectory
from ..engine.engine import Engine
from ..equations.function import Equations
from ..physics.drive import drive
from ..physics.physics import Physics, build_physics
from .effects import Effect, Of
from .sites import Sites
from .terms import Draft, Site
from .writing import Written, state_equations

PEAKS = 4
NUDGE = 1e-3


class Signal(NamedTuple):
    """In one record."""

    sampled: Array
    between: Array
    """Its mean from each sample to the next."""


class Signals:
    """Along a draft's runs: the states and inputs as a term would read them, and `x` at each site."""

    def __init__(self, sites: Sites, draft: Draft, records: Sequence[Series], runs: Sequence[Trajectory]) -> None:
        written = Written(sites, draft)
        self._sites, self._first = sites, (runs[0].x, records[0])
        self._keys: list[str | Site] = [*sites.prior.declared, *sites.prior.inputs, *sites.inputs, *sites.all]
        outputs = {f"#{number}": written.text_of(key) for number, key in enumerate(self._keys)}
        self._reader = build_physics(written.arguments | {"outputs": outputs, "initial_state": {}})
        self._found = [self._along(run.x, record) for record, run in zip(records, runs, strict=True)]
        self._by_key = {key: [found[key] for found in self._found] for key in self._keys}
        self._nudged = functools.cache(self._with_nudge)

    def of(self, key: str | Site) -> list[Signal]:
        """In each record."""
        return self._by_key[key]

    def slope(self, site: Site, signal: str) -> float:
        """The sign with which a state's change follows a signal, in the first record."""
        before, after = self._found[0], self._nudged(signal)
        change = after[site].sampled - before[site].sampled
        if self._reader.time == "discrete":
            change -= after[site.name].sampled - before[site.name].sampled
        return float(np.sign(np.nansum(change)))

    def _with_nudge(self, signal: str) -> dict[str | Site, Signal]:
        (x, record), name = self._first, self._sites.inputs.get(signal, signal)
        x = x + NUDGE * x.std(axis=0) * np.isin(self._reader.states, name)
        u = record.u + NUDGE * record.u.std(axis=0) * np.isin(self._reader.inputs, name)
        return self._along(x, replace(record, u=u))

    def _along(self, x: Array, record: Series) -> dict[str | Site, Signal]:
        physics, values = self._reader, self._reader.first_guess()
        rows = drive(physics, values, record.u, record.past)
        now, rates = np.hsplit(rows, 2) if physics.moves else (rows, 0.0)
        sampled = between = _outputs(physics, values, x, now)
        if physics.time == "continuous":
            between = _outputs(physics, values, _midway(x), now + rates / 2)
        return dict(zip(self._keys, map(Signal, sampled, between), strict=True))


def _outputs(physics: Physics, values: Array, x: Array, inputs: Array) -> list[Array]:
    """They are not compiled, since that takes longer."""
    equations = physics.output_map
    assert isinstance(equations, Equations)
    return list(along(equations, equations.roots, x, inputs, values).T)


def _midway(x: Array) -> Array:
    return (x + np.concatenate([x[1:], x[-1:]])) / 2


class Isolated:
    """An effect by itself, as a small plant whose inputs are `x`, `s` and `r`.

    Its outputs are what it adds to `x`: for each of its coefficients at one, or else as a whole.
    """

    def __init__(self, effect: Effect, time: str, dt: float) -> None:
        self._effect, coefficients = effect, effect.coefficients
        self._shapes = [name for name in effect.parameters if name not in coefficients]
        self._columns = [[float(name == one) for name in coefficients] for one in coefficients] or [[]]
        self._physics = build_physics(
            {
                "time": time,
                "dt": dt,
                "substeps": 2 if time == "continuous" else 1,
                "states": list(effect.states) or ["unused"],
                "inputs": ["x", "s", "r"],
                "parameters": {name: {"value": 0, "fit": True} for name in (*self._shapes, *coefficients)}
                | ({"delay": {"value": 0, "fit": True, "max": dt}} if "delay" in effect.parameters else {}),
                "dynamics": state_equations(effect, time) or {"unused": 0},
                "outputs": {"added": f"{effect.formula} - x"},
            }
        )

    def added(
        self, shape: Mapping[str, float], signals: Sequence[Signal], between: bool, from_zero: bool
    ) -> list[Array]:
        """`signals` are `x`, or else `s` and perhaps `r`. The result is at the samples, or `between` them."""
        effect, physics, values = self._effect, self._physics, [shape[name] for name in self._shapes]
        thetas = [np.array(values + column) for column in self._columns]
        sampled, held = np.zeros((2, 3, len(signals[0].sampled))).transpose(0, 2, 1)
        for column, signal in enumerate(signals, effect.of != Of.NOTHING):
            sampled[:, column], held[:, column] = signal
        x = sampled[:, :1]
        if effect.states:
            x0 = dense([signals[0].sampled[0] * (name in effect.resting and not from_zero) for name in effect.states])
            x = self._engine.run(thetas[0], x0, dense(held))[0].x
            x = _midway(x) if between and physics.time == "continuous" else x
        inputs = drive(physics, thetas[0], held if between else sampled)
        return [_outputs(physics, theta, x, inputs)[0] for theta in thetas]

    @functools.cached_property
    def _engine(self) -> Engine:
        return Engine(ModelData.untrained(self._physics))


def peaks(errors: Array, dt: float) -> list[float]:
    """The angular frequencies of the highest peaks in the errors' spectrum, an eighth of an octave apart or more."""
    power = np.square(np.abs(np.fft.rfft(np.nan_to_num(errors - np.nanmean(errors)), axis=0))).sum(axis=1)
    power[:3] = power[-1] = 0.0
    bins, found = np.arange(len(power)), list[float]()
    while len(found) < PEAKS and power.any():
        top = int(power.argmax())
        found.append(2 * np.pi * top / (len(errors) * dt))
        power[np.abs(bins - top) <= 1 + top / 8] = 0.0
    return found
