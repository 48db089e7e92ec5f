"""What each of hundreds of terms would gain, without fitting any.

Each term adds a signal at its site. Those signals are computed along the present run, and fed to the model's
linearisation. That gives each one's Gauss-Newton gain, with the present parameters free to follow.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import LANES, Array, symmetric
from ..calibration.standard_errors import weighted_errors
from ..core.model import ModelData
from ..engine.engine import Engine
from ..objectives.objective import Objective
from ..physics.physics import Physics, build_physics
from ..physics.starts import Start
from ..solvers.least_squares import Point
from . import quantities
from .effects import Effect, Of, Place
from .probes import Imitation, Probe
from .quantities import Guess, Setting
from .signals import Isolated, Signals, peaks
from .sites import Sites
from .terms import Draft, Site, Term
from .writing import Written, names_for, taken_names

SLOTS, MOST_EFFECTS = 96, 1_000_000
"""The most signals that are tried in one pass over a record, and the most numbers that their effects may fill."""
NEW = 1e-9
"""The share of a signal's effect that the present parameters must be unable to imitate."""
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
        self, sites: Sites, effects: Mapping[Effect, Isolated], draft: Draft, objective: Objective, point: Point
    ) -> None:
        self._sites, self._isolated, self._draft, self._cost = sites, effects, draft, point.cost
        self._physics, values = objective.model.physics, objective.theta(vector := point.vector)
        self._blocks = objective.held_weights(vector).data
        self._known = not any(i < len(sites.prior.declared) for block in self._blocks for i in block.record.estimated)
        self._signals = Signals(sites, draft, [block.record for block in self._blocks], point.work)
        self._peaks = peaks(weighted_errors(objective, point.work), self._physics.dt)
        scales, theta = objective.model.scales, np.append(values, np.zeros(len(sites.all)))
        engine = Engine(ModelData(self._probed(), theta, scales, objective.model.x0))
        self._probes = [Probe(engine, theta, len(values), *pair) for pair in zip(self._blocks, point.work, strict=True)]
        self._imitation = Imitation(self._probes, len(values), (vector > objective.lower) & (vector < objective.upper))
        self._present_slope = self._imitation.whitened([(p.errors @ p.jacobian)[:, None] for p in self._probes])[:, 0]

    def gains(self) -> list[tuple[float, Candidate]]:
        """The share of the cost that each term promises, with the best of its first guesses."""
        candidates, gains = (
            [own for site in self._sites.all for own in self._candidates(site)],
            dict[Candidate, float](),
        )
        largest = max(block.residuals.target.size for block in self._blocks)
        for batch in _batches(self._by_signal(candidates), int(np.clip(MOST_EFFECTS // largest, LANES, SLOTS))):
            gains |= self._gains(batch)
        best: dict[Any, tuple[float, Candidate]] = {}
        for candidate in candidates:
            if gains[candidate] > best.setdefault(candidate[:3], (gains[candidate], candidate))[0] + NEW:
                best[candidate[:3]] = gains[candidate], candidate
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
        """The draft, with a constant added at each site."""
        names = [f"{PUSH}_{number}" for number in range(len(self._sites.all))]
        terms = [
            Term(Effect("probe", site.place, Of.NOTHING, f"x + {name}", "", 0), site)
            for name, site in zip(names, self._sites.all, strict=True)
        ]
        arguments = Written(self._sites, replace(self._draft, terms=(*self._draft.terms, *terms))).arguments
        arguments["parameters"] |= {name: {"value": 0, "fit": True} for name in names}
        return build_physics(arguments)

    def _by_signal(self, candidates: Sequence[Candidate]) -> list[list[Candidate]]:
        """Those that add the same signal, at different sites, need it computed only once."""
        alike: dict[Any, list[Candidate]] = {}
        for own in candidates:
            source = own.signals if own.signals and own.effect.of != Of.SOURCE else own.site
            values = tuple(guess.value for guess in own.grid_point)
            alike.setdefault((own.effect, source, values, own.from_zero, self._is_held(own.site)), []).append(own)
        return list(alike.values())

    def _is_held(self, site: Site) -> bool:
        return site.place != Place.SENSOR and self._physics.input_hold != "linear" and self._physics.time != "discrete"

    def _gains(self, batch: Sequence[Sequence[Candidate]]) -> dict[Candidate, float]:
        """Each entry of the batch has a candidate for each of the same sites."""
        sites, gains = [self._sites.all.index(candidate.site) for candidate in batch[0]], {}
        ends, found = np.cumsum([0, *(_width(alike[0]) for alike in batch)]), []
        for record, probe in enumerate(self._probes):
            pushes = np.column_stack([push for alike in batch for push in self._pushes(alike[0], record)])
            pushes[:, ~np.isfinite(pushes).all(axis=0)] = 0.0
            found.append([probe.products(site, pushes) for site in sites])
        for candidates, of_records in zip(zip(*batch, strict=True), zip(*found, strict=True), strict=True):
            crossed, squares, neighbours = zip(*of_records, strict=True)
            with np.errstate(all="ignore"):
                imitated = self._imitation.whitened([own[:-1] for own in crossed])
                left = (
                    symmetric(np.diag((1 + NEW) * sum(squares)) + np.diag(sum(neighbours), -1)) - imitated.T @ imitated
                )
                slope = sum(own[-1] for own in crossed) - imitated.T @ self._present_slope
            for candidate, a, b in zip(candidates, ends, ends[1:], strict=False):
                gains[candidate] = _gain(candidate, slope[a:b], left[a:b, a:b]) / (self._cost or np.inf)
        return gains

    def _pushes(self, candidate: Candidate, record: int) -> list[Array]:
        effect, site, signals, *_ = candidate
        read = [self._signals.of(key)[record] for key in signals or [site]]
        if effect.formula == "x":  # Moving inputs lead held ones by half a sample.
            return [np.diff(read[0].sampled, append=read[0].sampled[-1]) / 2]
        shape = {role: guess.value for role, guess in candidate.guesses.items()}
        pushes = self._isolated[effect].added(shape, read, self._is_held(site), candidate.from_zero)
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
    """One or two."""
    return len(candidate.effect.coefficients) or 1


def _batches(by_signal: Sequence[Sequence[Candidate]], slots: int) -> Iterator[list[Sequence[Candidate]]]:
    """Of signals that are added at the same sites."""
    filling: dict[Any, list[Sequence[Candidate]]] = {}
    for alike in by_signal:
        batch = filling.setdefault(sites := tuple(candidate.site for candidate in alike), [])
        if sum(_width(own[0]) for own in (*batch, alike)) > slots:
            yield batch
            batch = filling[sites] = []
        batch.append(alike)
    yield from filling.values()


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
