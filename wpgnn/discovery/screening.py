"""What each of hundreds of terms would gain, without fitting any.

Each term adds a signal at its site. Those signals are computed along the present run, and fed to the model as inputs
whose coefficients are zero. The normal equations then give each one's Gauss-Newton gain, with the present parameters
free to follow.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, symmetric
from ..calibration.standard_errors import weighted_errors
from ..core.model import ModelData
from ..engine.engine import Engine
from ..objectives.objective import Block, Objective
from ..physics.physics import Physics, build_physics
from ..physics.starts import Start
from ..solvers.hessian import Elimination
from ..solvers.least_squares import Point, Quadratic
from . import quantities
from .effects import Effect, Of, Place
from .quantities import Guess, Setting
from .signals import Isolated, Signals, peaks
from .sites import Sites
from .terms import Draft, Site, Term
from .writing import Written, names_for, taken_names

SLOTS = 24
"""The signals that are tried in one pass over the data."""
NEW = 1e-9
"""The share of a signal's effect that the present parameters must be unable to imitate."""
MOST_KEPT = 10_000_000
"""Samples of signals that are kept for the next site."""
PUSH = "wpgnn_push"
FINALISTS, OF_A_KIND = 7, 2
HOPE = 0.6
"""A term is fitted if it promises this share of its price, and of what the most promising one does."""


class Candidate(NamedTuple):
    effect: Effect
    site: Site
    signals: tuple[str, ...]
    grid_point: tuple[Guess, ...]
    from_zero: bool
    """Whether a state that follows an input starts at zero, as when that input was off before the record."""

    @property
    def guesses(self) -> dict[str, Guess]:
        return dict(zip(self.effect.parameters, self.grid_point, strict=True))


class Screen:
    """Around the minimum of the objective of a draft."""

    def __init__(
        self,
        sites: Sites,
        effects: Mapping[Effect, Isolated],
        draft: Draft,
        objective: Objective,
        point: Point,
        present: Quadratic,
    ) -> None:
        self._sites, self._draft, self._runs, self._present = sites, draft, point.work, present
        self._physics, self._values = objective.model.physics, objective.theta(vector := point.vector)
        self._blocks: Sequence[Block] = self._present.weights.blocks
        self._known = not any(i < len(sites.prior.declared) for block in self._blocks for i in block.record.estimated)
        self._signals = Signals(sites, draft, [block.record for block in self._blocks], point.work)
        self._peaks = peaks(weighted_errors(objective, point.work), self._physics.dt)
        self._isolated, self._kept = effects, dict[Any, list[Array]]()
        self._probe = Engine(ModelData.untrained(self._probed()), max(len(b.record.estimated) for b in self._blocks))
        free, free_starts = np.split((vector > objective.lower) & (vector < objective.upper), [len(self._values)])
        self._starts = Elimination(present.hessian, NEW**1.5, free_starts)
        self._parameters = _whitening(self._starts.curvature, present.hessian.shared.diagonal() * free)
        self._present_slope = self._whitened(present.gradient[:, None])[:, 0]

    def gains(self) -> list[tuple[float, Candidate]]:
        """The share of the cost that each term promises, with the best of its first guesses."""
        best: dict[Any, tuple[float, Candidate]] = {}
        for number, site in enumerate(self._sites.all):
            for batch in _batches(self._candidates(site)):
                for candidate, gain in zip(batch, self._gains(number, batch), strict=True):
                    if gain > best.setdefault(candidate[:3], (gain, candidate))[0]:
                        best[candidate[:3]] = gain, candidate
        return list(best.values())

    def with_term(self, candidate: Candidate) -> Draft:
        (effect, site, signals, *_), guesses = candidate, candidate.guesses
        names = names_for(effect, site, signals, taken_names(self._sites, self._draft.terms))
        if effect.edit:
            return replace(self._draft, terms=(*self._draft.terms, Term(effect, site)))
        bounds = {role: (_rounded(guess.min), _rounded(guess.max)) for role, guess in guesses.items()}
        rest = {role: self._rest(candidate, role).as_given() for role in effect.states}
        values = {**self._draft.values, **{names[role]: float(guess.value) for role, guess in guesses.items()}}
        return replace(
            self._draft, terms=(*self._draft.terms, Term(*candidate[:3], names, bounds, rest)), values=values
        )

    def _candidates(self, site: Site) -> Iterator[Candidate]:
        present = {term.identity for term in self._draft.terms}
        samples = max(len(block.record) for block in self._blocks)
        for effect in self._isolated:
            for signals in self._choices(effect, site) if self._suits(effect, site) else ():
                if (effect, site, signals) not in present:
                    subject = np.concatenate([own.sampled for own in self._signals.of(signals[0] if signals else site)])
                    slope = self._signals.slope(site, signals[0]) if signals and site.place == Place.STATE else 0.0
                    setting = Setting(subject, slope, self._physics.dt, samples, self._peaks)
                    grid = itertools.product(*(quantity(setting) for quantity in effect.parameters.values()))
                    follows = effect.resting and (signals or [site.name])[0] in self._sites.inputs
                    for guesses, zero in itertools.product(grid, [True, False] if follows and self._known else [False]):
                        yield Candidate(effect, site, signals, guesses, zero)

    def _suits(self, effect: Effect, site: Site) -> bool:
        if effect.formula == "x":
            held = self._sites.inputs.get(site.name) not in (*self._physics.ramped, *self._physics.impulses)
            return site.place in effect.places and held
        return site.place in effect.places and not (
            "delay(x" in effect.formula and site.name not in self._physics.inputs
        )

    def _choices(self, effect: Effect, site: Site) -> list[tuple[str, ...]]:
        states, inputs = self._sites.prior.declared, tuple(self._sites.inputs)
        singles = {Of.ITSELF: (site.name,), Of.STATE: states, Of.SIGNAL: states + inputs}
        if effect.of == Of.SOURCE:
            return [(name,) for name in self._sites.sources(site)]
        if effect.of in singles:
            return [(name,) for name in singles[effect.of]]
        return list(itertools.combinations(states + inputs, 2)) if effect.of == Of.PAIR else [()]

    def _probed(self) -> Physics:
        """The draft, with a sum of further inputs added at the site that one more input chooses."""
        terms = [
            Term(Effect("probe", site.place, Of.NOTHING, f"x + ({PUSH}_site == {number})*{PUSH}", "", 0), site)
            for number, site in enumerate(self._sites.all)
        ]
        arguments = Written(self._sites, replace(self._draft, terms=(*self._draft.terms, *terms))).arguments
        slots = [f"{PUSH}_{slot}" for slot in range(SLOTS)]
        arguments["inputs"] += [f"{PUSH}_site", *slots]
        arguments["parameters"] |= {f"{slot}_gain": {"value": 0, "fit": True} for slot in slots}
        arguments["definitions"] = {PUSH: " + ".join(f"{s}_gain*{s}" for s in slots), **arguments["definitions"]}
        return build_physics(arguments)

    def _gains(self, site_number: int, batch: Sequence[Candidate]) -> list[float]:
        count, theta = len(self._values), np.append(self._values, np.zeros(SLOTS))
        slots = slice(count, count + SLOTS)
        gradient, hessian, crossed = np.zeros(SLOTS), np.zeros((SLOTS, SLOTS)), [np.zeros((count, SLOTS))]
        for number, (block, run) in enumerate(zip(self._blocks, self._runs, strict=True)):
            record = block.record
            pushes = np.zeros((1 + SLOTS, len(record)))
            pushes[0] = site_number
            for slot, push in enumerate((push for candidate in batch for push in self._pushes(candidate, number)), 1):
                pushes[slot] = push if np.isfinite(push).all() else 0.0
            probed = replace(block, record=replace(record, u=np.hstack([record.u, pushes.T])))
            g, h = probed.normal_equations(self._probe, theta, run, curvature=True)
            gradient += g[slots]
            hessian += h[slots, slots]
            crossed[0] += h[slots, :count].T
            crossed.append(h[slots.stop :, slots].copy())
        with np.errstate(all="ignore"):
            imitated = self._whitened(np.concatenate(crossed))
            left = symmetric(hessian) - imitated.T @ imitated + NEW * np.diag(hessian.diagonal())
            slope = gradient - imitated.T @ self._present_slope
        ends = np.cumsum([0, *map(_width, batch)])
        return [
            _gain(candidate, slope[a:b], left[a:b, a:b]) / (self._present.cost or np.inf)
            for candidate, a, b in zip(batch, ends, ends[1:], strict=False)
        ]

    def _whitened(self, slopes: Array) -> Array:
        """Columns of slopes by the present unknowns, in directions in which those have unit curvature."""
        by_parameters, by_starts = self._starts.reduced(slopes)
        return np.concatenate([self._parameters @ by_parameters, by_starts])

    def _pushes(self, candidate: Candidate, record: int) -> list[Array]:
        (effect, site, signals, *_), guesses = candidate, candidate.guesses
        read = [self._signals.of(key)[record] for key in signals or [site]]
        held = site.place != Place.SENSOR and self._physics.input_hold != "linear" and self._physics.time != "discrete"
        if effect.formula == "x":  # Moving inputs lead held ones by half a sample.
            return [np.diff(read[0].sampled, append=read[0].sampled[-1]) / 2]
        key = (
            effect,
            signals or site,
            tuple(guess.value for guess in guesses.values()),
            held,
            candidate.from_zero,
            record,
        )
        if (pushes := self._kept.get(key)) is None:
            pushes = self._isolated[effect].added(
                dict(zip(guesses, key[2], strict=True)), read, held, candidate.from_zero
            )
            if signals and len(self._kept) * len(pushes[0]) < MOST_KEPT:
                self._kept[key] = pushes
        if effect.of == Of.SOURCE:  # It takes the place of `x`, and is not added to it.
            return [pushes[0] - self._signals.of(site)[record].sampled]
        return pushes

    def _rest(self, candidate: Candidate, role: str) -> Start:
        """A new state starts as the signal that it follows does, or at zero."""
        prior, records = self._sites.prior, [block.record for block in self._blocks]
        followed = candidate.signals[0] if candidate.signals else candidate.site.name
        if candidate.from_zero or role not in candidate.effect.resting:
            return Start(0.0, known=self._known)
        if candidate.site.place == Place.SENSOR and not candidate.signals:
            return Start(followed, known=False)
        if followed in self._sites.inputs:
            return Start(self._sites.inputs[followed], known=False)
        own, i = prior.starts[followed], prior.states.index(followed)
        if own.known and all(i not in r.estimated and r.rules.get(i, r.x0[i]) == own.value for r in records):
            return own
        mean = np.concatenate([signal.sampled for signal in self._signals.of(followed)]).mean()
        return Start(own.value if isinstance(own.value, str) and not own.known else _rounded(mean), known=False)


def _width(candidate: Candidate) -> int:
    return len(candidate.effect.coefficients) or 1


def _batches(candidates: Iterator[Candidate]) -> Iterator[list[Candidate]]:
    batch: list[Candidate] = []
    for candidate in candidates:
        if sum(map(_width, [*batch, candidate])) > SLOTS:
            yield batch
            batch = []
        batch.append(candidate)
    yield from filter(None, [batch])


def _whitening(hessian: Array, effects: Array) -> Array:
    """`W` with `WᵀW` the inverse, leaving out the unknowns without `effects`, and the directions that have none."""
    unit = 1 / np.sqrt(np.where(effects > 0, effects, np.inf))
    values, vectors = np.linalg.eigh(hessian * unit * unit[:, None])
    seen = values > NEW**1.5
    return np.asarray((vectors[:, seen] / np.sqrt(values[seen])).T * unit)


def _gain(candidate: Candidate, slope: Array, curvature: Array) -> float:
    """An effect without a coefficient is there as a whole. Its other parameters can only about halve or double it."""
    if not (np.isfinite(curvature).all() and (curvature.diagonal() > 0).all()):
        return 0.0
    step = -np.linalg.solve(curvature, slope)
    bounds = [candidate.guesses[role][1:] for role in candidate.effect.coefficients] or [(0.5, 2.0)]
    step = step.clip(*np.transpose(bounds))
    return max(float(-2 * slope @ step - step @ curvature @ step), 0.0)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def most_promising(promises: Mapping[Candidate, float]) -> list[Candidate]:
    """A few of each kind. Those that gain most have a place beside those that gain most for their price."""
    worths = {candidate: gain / candidate.effect.price for candidate, gain in promises.items()}
    best_gain, best_worth = max(promises.values(), default=0.0), max(worths.values(), default=0.0)
    kinds, found = Counter[Any](), []
    # Equivalent terms differ by rounding errors alone, and keep the library's order.
    for candidate in sorted(promises, key=lambda own: round(own.effect.price - promises[own], 3)):
        kinds[kind := (candidate.effect.kind, bool(candidate.effect.coefficients), candidate.effect.edit)] += 1
        rivals_the_best = promises[candidate] > HOPE * best_gain or worths[candidate] > HOPE * best_worth
        if rivals_the_best and worths[candidate] > HOPE and kinds[kind] <= OF_A_KIND:
            found.append(candidate)
    # A formula with a knee can move that out of the data, and is then no more than a constant.
    knees = {own.site for own in found[:1] if {quantities.level, quantities.size} & {*own.effect.parameters.values()}}
    constants = [own for own in promises if own.site in knees and own.effect.kind == "offset"]
    return list(dict.fromkeys([*found[:FINALISTS], *constants]))
