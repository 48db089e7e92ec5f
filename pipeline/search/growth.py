"""The search for a structure: start from the physics, and grow only while validation pays for it."""

import itertools
import statistics
from collections.abc import Generator, Mapping, Sequence
from typing import Any

from wpgnn.storage.json_file import plain

from ..selection import contenders
from ..spec.plan import STRUCTURE_FITS, Plan
from ..spec.space import Settings
from ..store.ledger import Trial
from . import strengths
from .engine import Condition, Search, Task
from .structures import KEYS, Structures, asks_for_network, change_in_words, fixed_by, has_network, in_words
from .trials import LabelTrials

ORIGIN = "structure"
SEEDS = 3
MOST_ROUNDS = 10


def pilot_label(plan: Plan) -> str:
    """The label whose fits compare structures: W-PGNN if there is one, as its fits seldom blow up on validation."""
    order = {"wpgnn": 0, "pgnn": 1, "baseline": 3}
    return min(plan.spaces, key=lambda label: order.get(plan.spaces[label].fixed["method"], 2))


class Growth(Search):
    """Each round fits the neighbours of the leader with one seed, and those that could replace it with a few more.

    Only a lower score can replace the leader, and only if it is clearly lower or comes from a simpler model.
    """

    ranks = False

    def __init__(self, own: LabelTrials, stored_plan: Mapping[str, Any]) -> None:
        super().__init__(own, min(own.plan.sweep.seeds, SEEDS), STRUCTURE_FITS)
        self._space, self._facts = own.plan.spaces[own.label], stored_plan["physics"]
        self._physics_score = stored_plan.get("terms", stored_plan["prior"])["score"]
        self.cost: float = self._facts["cost_unit"] * self._facts["misfit"] ** 2
        """The data's cost that the chosen structure's penalties are in proportion to."""
        self.structure: Settings = {}
        self.round, self.has_network = 0, False
        """So far, and whether the leader has one."""
        self._trials: dict[int, Trial] = {}
        self._costs: dict[int, float] = {}
        fixed = fixed_by(self._space, self._mild(self.cost))
        self._structures = Structures(self._facts, fixed, stored_plan.get("linear", {}).get("order", 0))

    def tasks(self) -> list[Task]:
        return [self._growing()]

    def fits_left(self) -> tuple[int, int]:
        """Each further round may take as many as those so far."""
        each = max(self._fits // max(self.round, 1), STRUCTURE_FITS // 2)
        return self.pending, self.pending + each * (MOST_ROUNDS - self.round + 1) * (not self.done)

    def _growing(self) -> Task:
        leader = self._trial(self._structures.start(any(map(asks_for_network, self.plan.spaces.values()))), self.cost)
        yield self.fit([(leader, self.seeds)])
        leaders, tried = [leader], list[Trial]()
        while self.round < MOST_ROUNDS:
            self.round, self.has_network = self.round + 1, has_network(leader.settings)
            tried = self._moves(leader, self._structures.neighbours(_structure(leader)))
            winner = yield from self._contest(leader, tried)
            if winner is leader:
                base = leader if has_network(leader.settings) else min(tried, key=self._score, default=leader)
                leaps = self._moves(base, self._structures.leaps(_structure(base)))
                tried += leaps
                if (winner := (yield from self._contest(leader, leaps))) is leader:
                    break
            leader, tried = winner, []
            leaders.append(leader)
        for trial in self._trials.values():
            self.settle(trial, "explored")
        self.structure, self.cost = _structure(leader), self._costs[leader.number]
        self.own.ledger.put(structure=self._story(leaders, tried))

    def _moves(self, base: Trial, structures: Sequence[Settings]) -> list[Trial]:
        """With penalties in proportion to the errors that `base` has reached. Its own structure is one if they fall."""
        fits = self.own.ledger.fits(base.configuration, len(self.scores(base)))
        misfit = statistics.median(fit.details.get("misfit", 1.0) for fit in fits)
        cost = min(self._costs[base.number], self._facts["cost_unit"] * misfit**2)
        trials = (self._trial(structure, cost) for structure in [_structure(base), *structures])
        return list({trial.number: trial for trial in trials if trial is not base}.values())

    def _contest(self, leader: Trial, options: Sequence[Trial]) -> Generator[Condition, None, Trial]:
        """The new leader. It, and the best one that it is measured by, have all their seeds."""
        yield self.fit([(trial, 1) for trial in options])
        while True:
            rivals = [trial for trial in self._trials.values() if self._score(trial) <= self._score(leader)]
            field = {trial.number: self.candidate(trial) for trial in rivals}
            simplest, *_ = left = contenders(field)
            if leader.number in left and field[leader.number].complexity == field[simplest].complexity:
                return leader
            winner, best = self._trials[simplest], min(rivals, key=self._score)
            if not (unproven := [trial for trial in (winner, best) if len(self.scores(trial)) < self.seeds]):
                return winner
            yield self.fit([(trial, self.seeds) for trial in unproven])

    def _story(self, leaders: Sequence[Trial], declined: Sequence[Trial]) -> dict[str, Any]:
        """The entry `structure` of the summary. Each step lowers the score."""
        learned, told = bool(self._facts.get("learned")), list(leaders)
        if len(told) > 1 and not has_network(told[0].settings):
            start = change_in_words(told.pop(0).settings, told[0].settings) or in_words(told[0].settings, learned)
        else:
            start = in_words(told[0].settings, learned)
        changes = [f"the start is {start}", *itertools.starmap(self._change, itertools.pairwise(told))]
        scores = [self._physics_score, *(plain(self._score(trial)) for trial in told)]
        steps = [
            {"change": change[0].upper() + change[1:], "before": before, "after": after, "trial": trial.number}
            for change, before, after, trial in zip(changes, scores, scores[1:], told, strict=False)
        ]
        others: dict[str, Any] = {}
        for trial in sorted(declined, key=self._score):
            if change := change_in_words(self.structure, trial.settings):
                others.setdefault(change, {"change": change, "score": plain(self._score(trial))})
        chosen = {"settings": self.structure, "words": in_words(self.structure, learned)}
        return chosen | {"steps": steps, "declined": list(others.values()), "declined_against": scores[-1]}

    def _change(self, before: Trial, after: Trial) -> str:
        weaker = self._mild(self._costs[before.number]) != self._mild(self._costs[after.number])
        return " and ".join(
            filter(None, [change_in_words(before.settings, after.settings), "weaker penalties" * weaker])
        )

    def _score(self, trial: Trial) -> float:
        return statistics.fmean(self.scores(trial))

    def _mild(self, cost: float) -> Settings:
        return strengths.mild(self._space, cost, self._facts["samples"])

    def _trial(self, structure: Settings, cost: float) -> Trial:
        trial = self.own.trial(ORIGIN, self._mild(cost) | structure)
        self._costs.setdefault(trial.number, cost)
        return self._trials.setdefault(trial.number, trial)


def _structure(trial: Trial) -> Settings:
    return {key: trial.settings[key] for key in KEYS}
