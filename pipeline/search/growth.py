"""The search for a structure: start simple, and grow only while validation pays for it."""

import math
import statistics
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

from wpgnn.storage.json_file import plain

from ..selection import LIKELY, Candidate, clearly_better
from ..spec.plan import STRUCTURE_FITS, Plan
from ..spec.space import Settings
from ..store.ledger import Trial
from . import strengths
from .engine import Condition, Search, Task
from .structures import KEYS, Structures, change_in_words, in_words
from .trials import LabelTrials

ORIGIN = "structure"
ITERATIONS = 120
SEEDS = 3
MOST_ROUNDS = 6
WORTH_GROWING = 0.04
JOINT_MUST_GAIN, OUTPUTS_MUST_GAIN = 0.25, 0.1
"""Joint training can take away the parameters' meaning, and correcting the outputs as well that of the states."""
CONVINCING = 0.3
"""A gain of this share pays even on a record that is too short to be sure of it."""


def pilot_label(plan: Plan) -> str:
    """The label whose fits compare structures: W-PGNN if there is one, as its fits seldom blow up on validation."""
    order = {"wpgnn": 0, "pgnn": 1, "baseline": 3}
    return min(plan.spaces, key=lambda label: order.get(plan.spaces[label].fixed["method"], 2))


class Growth(Search):
    """Each round fits the neighbours of the structure so far with one seed, and the most promising with a few more."""

    ranks = False

    def __init__(self, own: LabelTrials, stored_plan: Mapping[str, Any]) -> None:
        super().__init__(own, min(own.plan.sweep.seeds, SEEDS), STRUCTURE_FITS, None)
        self._space, self._facts = own.plan.spaces[own.label], stored_plan["physics"]
        self._physics, self._trials = Candidate.of_physics(stored_plan), dict[int, Trial]()
        self.cost: float = self._facts["cost_unit"] * self._facts["misfit"] ** 2
        """The data's cost with the structure so far, which sets the strength of the penalties."""
        self.structure: Settings = {}
        self._declined: dict[str, float] = {}  # moves from the structure so far, and their scores
        self._to_beat = math.inf  # the score that they were compared with
        self._steps: list[dict[str, Any]] = []
        fixed = {key: value for key, value in self._mild().items() if key in KEYS}
        self._structures = Structures(self._facts, fixed)

    def tasks(self) -> list[Task]:
        return [self._growing()]

    def _growing(self) -> Task:
        structures = self._structures
        leader = yield from self._contest(None, structures.first())
        self._adopt(leader, f"The start is {in_words(leader.settings)}", self._physics.score)
        # Where the physics alone has found poor parameters, every comparison with them held would mislead.
        yield from self._try(structures.joint, JOINT_MUST_GAIN)
        for _ in range(MOST_ROUNDS):
            if not (
                (yield from self._try(structures.neighbours))
                or (yield from self._try(structures.leaps))
                or (yield from self._try(structures.joint, JOINT_MUST_GAIN))
            ):
                break
        yield from self._retreat(structures.outputs_spared, OUTPUTS_MUST_GAIN)
        yield from self._retreat(structures.held, JOINT_MUST_GAIN)
        yield from self._try(structures.unguarded)  # It can pay only where validation leaves the training range.
        for trial in self._trials.values():
            self.settle(trial, "explored")
        declined = [{"change": change, "score": plain(score)} for change, score in self._declined.items()]
        chosen = {"settings": self.structure, "words": in_words(self.structure)}
        history = {"steps": self._steps, "declined": declined, "declined_against": plain(self._to_beat)}
        self.own.ledger.put(structure=chosen | history)

    def _try(
        self, moves: Callable[[Settings], list[Settings]], gain: float = WORTH_GROWING
    ) -> Generator[Condition, None, bool]:
        """Make one of the moves, if one pays."""
        before = self.structure
        if not (options := [structure for structure in moves(before) if structure != before]):
            return False
        incumbent = self._trial(before)
        winner = yield from self._contest(incumbent, options, gain)
        if winner is incumbent:
            self._to_beat = self.candidate(incumbent).score
            for structure in options:
                self._declined[change_in_words(before, structure)] = self.candidate(self._trial(structure)).score
        else:
            self._adopt(winner, change_in_words(before, winner.settings), self.candidate(incumbent).score)
        return winner is not incumbent

    def _retreat(self, move: Callable[[Settings], list[Settings]], gain: float) -> Task:
        """Give up a freedom, unless it still gains that share now that the structure has grown."""
        before, (structure,) = self.structure, move(self.structure)
        if structure != before:
            plainer, freer = self._trial(structure), self._trial(before)
            if (yield from self._contest(plainer, [before], gain)) is plainer:
                self._adopt(plainer, change_in_words(before, structure), self.candidate(freer).score)

    def _contest(
        self, incumbent: Trial | None, options: Sequence[Settings], gain: float = 0.0
    ) -> Generator[Condition, None, Trial]:
        trials = [self._trial(structure) for structure in options]
        yield self.fit([*((trial, 1) for trial in trials), *([(incumbent, self.seeds)] if incumbent else [])])
        while True:
            winner = self._winner(incumbent, trials, gain)
            best = min(trials, key=lambda trial: self.candidate(trial).score, default=winner)
            unproven = [t for t in (winner, best) if len(self.scores(t)) < self.seeds]
            if winner is incumbent or not unproven:
                return winner
            yield self.fit([(trial, self.seeds) for trial in unproven])

    def _winner(self, incumbent: Trial | None, trials: Sequence[Trial], gain: float) -> Trial:
        """The simplest of those that pay and that validation cannot tell from the best."""
        if incumbent:
            held = self.candidate(incumbent)
            trials = [t for t in trials if self._pays(t, incumbent, held, gain)]
            if not trials:
                return incumbent
        best = min(map(self.candidate, trials), key=lambda candidate: candidate.score)
        tied = [trial for trial in trials if not clearly_better(best, self.candidate(trial), LIKELY)]
        return min(tied, key=lambda trial: (self._structures.weights(trial.settings), self.candidate(trial).score))

    def _pays(self, trial: Trial, incumbent: Trial, held: Candidate, gain: float) -> bool:
        """Growing must clearly lower the error. A simpler structure need only lower it.

        The margin is smaller than in the final choice, which can rein in a model that grew too far, but not grow one.
        """
        own = self.candidate(trial)
        if self._structures.weights(trial.settings) < self._structures.weights(incumbent.settings):
            return own.score < held.score
        convincing = own.score < (1 - CONVINCING) * held.score or clearly_better(own, held, LIKELY)
        return own.score < (1 - gain) * held.score and convincing

    def _adopt(self, trial: Trial, change: str, before: float) -> None:
        self.structure = {key: trial.settings[key] for key in KEYS}
        scores = {"before": plain(before), "after": plain(self.candidate(trial).score)}
        self._steps.append({"change": change[0].upper() + change[1:], **scores, "trial": trial.number})
        self._declined.clear()
        fits = self.own.ledger.fits(trial.configuration, len(self.scores(trial)))
        misfit = statistics.median(fit.details.get("misfit", 1.0) for fit in fits)
        self.cost = min(self.cost, self._facts["cost_unit"] * misfit**2)

    def _mild(self) -> Settings:
        return strengths.mild(self._space, self.cost, self._facts["samples"])

    def _trial(self, structure: Settings) -> Trial:
        trial = self.own.trial(ORIGIN, {"training.iterations": ITERATIONS} | structure | self._mild())
        return self._trials.setdefault(trial.number, trial)
