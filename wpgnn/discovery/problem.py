"""The steps of a search for terms that need the data. Each takes and gives plain data, so any worker can do it."""

import itertools
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..calibration.attempts import POOR, Attempt
from ..calibration.delay_scan import fitted_delays
from ..calibration.scales import rescaled
from ..calibration.substeps import with_substeps
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series, with_added_states
from ..core.scales import Scales
from ..core.sensors import Sensors
from ..engine.dynamics.rollout import Observer
from ..objectives.data_cost import data_objective
from ..objectives.objective import Objective
from ..objectives.prediction_cost import predicting
from ..physics.physics import Physics
from ..solvers.least_squares import Point, Watcher
from ..solvers.levenberg_marquardt import minimize
from ..stages.prediction import filtered
from ..stages.progress import TOLERANCE
from ..stages.schedule import schedule
from .effects import EFFECTS, Effect
from .evidence import Errors, compared, errors_of, log_gain
from .holding import held, runs_away
from .screening import Screen, most_promising
from .signals import Isolated, Signals
from .sites import Sites
from .terms import Draft
from .writing import Written

QUICK_ITERATIONS, ITERATIONS = 20, 100
MOST_REFINEMENT = 8
"""Terms may multiply the substeps by this much."""
REMEMBERED = 48

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False)
class TermProblem:
    prior: Physics
    """With the substeps that its fit chose."""
    train: Sequence[Series]
    validation: Sequence[Series]
    criterion: Criterion
    scales: Scales
    """Of the physics alone."""
    sensors: Sensors | None
    """Likewise. With them, errors are compared in units of the noise."""
    reserved: Collection[str] = ()
    """Names that are in use elsewhere."""
    _memory: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.prior, self.reserved)

    @cached_property
    def _isolated(self) -> dict[Effect, Isolated]:
        time, dt = self.prior.time, self.prior.dt
        return {effect: Isolated(effect, time, dt) for effect in EFFECTS if effect.time in (None, time)}

    def work(self, task: Mapping[str, Any]) -> dict[str, Any]:
        """`task` has the name of a `step`, and its `drafts` as data."""
        steps: dict[str, Callable[..., dict[str, Any]]] = {
            "screen": self._screen,
            "try": self._try,
            "fit": self._fit,
            "compare": self._compare,
            "hold": self._hold,
        }
        with np.errstate(all="ignore"):
            return steps[task["step"]](*map(Draft.from_data, task["drafts"]))

    def _screen(self, draft: Draft) -> dict[str, Any]:
        """The drafts with one more term that promise most, and how many terms were tried."""
        objective, point = self._remembered(self._judged, draft)
        try:
            screen = Screen(self.sites, self._isolated, draft, objective, point) if 0 < point.cost < np.inf else None
        except FloatingPointError:
            screen = None
        if screen is None:
            return {"finalists": [], "tried": 0}
        promises = {candidate: log_gain(1 - share) for share, candidate in screen.gains()}
        finalists = [screen.with_term(candidate).as_data() for candidate in most_promising(promises)]
        return {"finalists": finalists, "tried": len(promises)}

    def _try(self, draft: Draft, parent: Draft) -> dict[str, Any]:
        """A short fit, and its gain over the parent. With a horizon it keeps the parent's filter."""
        attempt, (own, before) = self._at(draft), self._remembered(self._judged, parent)
        objective = attempt.objective
        if horizon := self.criterion.horizon:
            observers = [_for_states(block.observer, own.model.states, objective.model.states) for block in own.data]
            objective = predicting(objective, observers, horizon) if len(observers[0].gain) else objective
        outcome = minimize(objective, attempt.vector, QUICK_ITERATIONS, TOLERANCE, _until_it_slows())
        gain = log_gain(np.divide(outcome.cost, before.cost))
        return {"draft": _moved(draft, replace(attempt, vector=outcome.vector)).as_data(), "gain": gain}

    def _fit(self, draft: Draft) -> dict[str, Any]:
        """To the end, and with as many substeps as the terms need."""
        while True:
            start = self._at(draft)
            attempt = start.continued(schedule(self.criterion), minimize, ITERATIONS)
            if not attempt.misfit < POOR:
                warm = start.continued(schedule(self.criterion, warm_start=True), minimize, ITERATIONS)
                attempt = min(attempt, warm, key=lambda own: own.cost)
            draft = _moved(draft, attempt := self._past_kinks(attempt))
            if draft.substeps >= MOST_REFINEMENT * self.prior.substeps or not draft.terms or attempt.well_integrated:
                return {"draft": draft.as_data()}
            draft = replace(draft, substeps=2 * draft.substeps)

    def _past_kinks(self, attempt: Attempt) -> Attempt:
        """A delay's cost has a kink at each whole sample, where a fit can stop although a new term wants it moved."""
        objective, dt = attempt.objective, self.prior.dt
        for index, step in itertools.product(np.flatnonzero(fitted_delays(objective.model.physics)), (-dt, dt)):
            while objective.lower[index] <= attempt.values[index] + step <= objective.upper[index]:
                start = attempt.moved(attempt.values + step * (np.arange(len(attempt.values)) == index))
                if attempt.as_good_as(other := start.continued(schedule(self.criterion), minimize, QUICK_ITERATIONS)):
                    break
                attempt = other
        return attempt

    def _compare(self, ours: Draft, theirs: Draft) -> dict[str, Any]:
        first, second = (self._remembered(self._errors, draft) for draft in (ours, theirs))
        return compared(first, second, robust=self.criterion.loss == "huber")._asdict()

    def _hold(self, draft: Draft, alone: Draft) -> dict[str, Any]:
        """If the draft runs away where the physics `alone` does not, hold its terms, from the one that grows most."""
        feeding_back = [
            term for term in draft.terms if {*term.signals} & {*self.prior.states} and not term.effect.states
        ]
        order = sorted(feeding_back, key=lambda term: -term.effect.growth)
        if order and (runs_away(self._at(draft)) > (allowed := runs_away(self._at(alone)))).any():
            objective, point = self._remembered(self._judged, draft)
            signals, tamed = Signals(self.sites, draft, [block.record for block in objective.data], point.work), draft
            for term in order:
                new = held(term, list(map(signals.of, term.signals)))
                tamed = replace(tamed, terms=tuple(new if own is term else own for own in tamed.terms))
                if not (runs_away(self._at(tamed)) > allowed).any():
                    return {"draft": tamed.as_data()}
        return {"draft": draft.as_data()}

    def _at(self, draft: Draft) -> Attempt:
        physics = self._remembered(self._compiled, replace(draft, values={}, starts=(), substeps=1))
        physics, values = with_substeps(physics, draft.substeps), Written(self.sites, draft).first_guess()
        records = [with_added_states(record, physics) for record in self.train]
        starts = [
            np.array([known.get(name, guess) for name, guess in zip(physics.states, record.x0, strict=True)])
            for known, record in zip(draft.starts, records, strict=True)
        ]
        if self.criterion.horizon:  # A filter needs the sizes of the new states before its first run.
            objective = Attempt.at(physics, values, records, self.criterion).objective
        else:
            rough = self.scales.with_more_states(
                np.ones(len(physics.states) - len(self.prior.states)), len(self.prior.declared)
            )
            model = rescaled(ModelData(physics, values, rough, starts[0]), records, starts)
            model = replace(model, scales=replace(model.scales, output=rough.output))
            objective = data_objective(model, records, self.criterion)
        return Attempt(records, objective, objective.vector(values, starts), np.inf)

    def _compiled(self, draft: Draft) -> Physics:
        return Written(self.sites, draft).physics()

    def _judged(self, draft: Draft) -> tuple[Objective, Point]:
        attempt = self._at(draft)
        staged = filtered(attempt.objective, attempt.vector, self.criterion) if self.criterion.horizon else None
        objective = staged or attempt.objective
        return objective, objective.evaluate(attempt.vector)

    def _errors(self, draft: Draft) -> Errors:
        attempt = self._at(draft)
        return errors_of(attempt.model, attempt.records, attempt.starts, self.validation, self.criterion, self.sensors)

    def _remembered(self, compute: Callable[[Draft], Kept], draft: Draft) -> Kept:
        """Many steps in a row ask about one draft."""
        key = compute.__name__ + json.dumps(draft.as_data())
        self._memory[key] = kept = self._memory.pop(key, None) or compute(draft)
        if len(self._memory) > REMEMBERED:
            del self._memory[next(iter(self._memory))]
        return kept


def _for_states(observer: Observer, own: Sequence[str], states: Sequence[str]) -> Observer:
    """It does not correct the states that it did not know."""
    gain = np.zeros((*observer.gain.shape[:2], len(states)))
    for i, state in enumerate(states if len(gain) else ()):
        gain[:, :, i] = observer.gain[:, :, own.index(state)] if state in own else 0.0
    return observer._replace(gain=gain)


def _until_it_slows() -> Watcher:
    """Terms that end within a percent of each other count as alike, so a ranking needs no closer fit."""
    costs = [np.inf] * 3

    def slow(vector: Array, cost: float) -> bool:
        costs.append(cost)
        return costs[-4] < 1.01 * cost and costs[-2] - cost < costs[-3] - costs[-2]

    return slow


def _moved(draft: Draft, attempt: Attempt) -> Draft:
    return draft.at(attempt.model, attempt.starts)
