"""Forward selection of terms, with backward elimination and exchange.

A term must pay for its parameters, in training and in validation, and by more than chance would among so many.
"""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from .effects import EFFECTS, PRICE
from .evidence import Comparison
from .terms import Draft, Term

Work = Callable[[Sequence[Mapping[str, Any]]], Iterable[Mapping[str, Any]]]
"""Does some tasks of a `TermProblem`, which are independent, and gives their results in order."""

NEGLIGIBLE = PRICE / 10
"""A smaller difference between two terms never counts."""
CLOSE = 0.8
"""A term with this share of the winner's gain is tried in its place again, when less else is missing."""
MOST_TERMS, MOST_TURNS = 12, 5


class Step(NamedTuple):
    """A draft whose last term is on trial, after a short fit."""

    draft: Draft
    gain: float
    """The logarithm of the error before over the error after."""

    @property
    def term(self) -> Term:
        return self.draft.terms[-1]

    @property
    def worth(self) -> float:
        return self.gain / self.term.effect.price

    @property
    def profit(self) -> float:
        return self.gain - self.term.effect.price


class Rivals(NamedTuple):
    """The terms that could take the place of one."""

    alike: Sequence[Step]
    close: Sequence[Step]
    beside: frozenset[Any]
    """The identity of the draft in which they were compared."""


class State(NamedTuple):
    """Where the search stands."""

    draft: Draft
    profit: float
    """Of all its terms together."""
    rivals: Mapping[Any, Rivals]
    """By the identity of each term."""

    @property
    def price(self) -> float:
        return sum(term.effect.price for term in self.draft.terms)

    def with_rivals(self, term: Term, alike: Sequence[Step], close: Sequence[Step] = ()) -> "State":
        return self._replace(rivals={**self.rivals, term.identity: Rivals(alike, close, self.draft.identity)})


class Search:
    """`samples` counts the measurements in the training records."""

    def __init__(self, work: Work, first: Draft, samples: int) -> None:
        self._work, self._samples, self.here = work, samples, State(first, 0.0, {})
        self._luck = 0.0  # The evidence that the best of so many terms has by chance.
        self._forks: list[tuple[State, Step, list[Step]]] = []  # Where it stood, what it took, and what it passed over.
        self._results: dict[str, Mapping[str, Any]] = {}

    def run(self) -> State:
        """Where a plainer term or a richer one was passed over, the search goes back and tries that way too."""
        first = self.here.draft
        self._climb()
        forks, best = list(self._forks), self.here
        for before, taken, others in forks:
            step = _worth_going_back(best, before, taken, others)
            if step and (turn := self._taken(before, self._alike(step, others), [])):
                self.here = turn
                self._climb(until=taken.term.identity)
                (gain,), saved = self._compared([(self.here.draft, best.draft)]), best.price - self.here.price
                best = self.here if gain.mean + saved > NEGLIGIBLE and gain.least + saved > -PRICE else best
        self.here = best
        return best._replace(draft=Draft.from_data(self._do("hold", [(best.draft, first)])[0]["draft"]))

    def _climb(self, until: Any = None) -> None:
        """It stops short of the term with the identity `until`, which leads back to a way that it has gone."""
        seen = set()
        for _ in range(MOST_TURNS):
            while len(self.here.draft.terms) < MOST_TERMS and (changed := self._added()):
                if until in changed.draft.identity:
                    return
                self.here = changed
            while changed := self._dropped():
                self.here = changed
            if self.here.draft.identity in seen or not (changed := self._exchanged()):
                break
            seen.add(self.here.draft.identity)
            self.here = changed

    def losses(self) -> list[Comparison]:
        """Against the same without each term. A short fit that has lost more than all terms gained has gone astray."""
        draft = self.here.draft
        gained = self.here.profit + self.here.price
        steps = self._tried(draft, [draft.without(term) for term in draft.terms])
        return self._compared([(draft, self._fitted(s.draft) if -s.gain > gained else s.draft) for s in steps])

    def _added(self) -> State | None:
        draft = self.here.draft
        (screened,) = self._do("screen", [[draft]])
        self._luck = max(self._luck, 2 * math.log(max(screened["tried"], 1)))
        tried = self._tried(draft, list(map(Draft.from_data, screened["finalists"])))
        tried = [step for step in tried if step.profit > 0]
        gains = zip(tried, self._compared([(step.draft, draft) for step in tried]), strict=True)
        steps = [Step(step.draft, gain.mean) for step, gain in gains if self._pays(step.term, gain)]
        while steps:
            group = self._alike(max(steps, key=_cautious_profit), steps)
            others = [step for step in steps if step not in group]
            if taken := self._taken(self.here, group, others):
                self._forks.append((self.here, group[0], others))
                return taken
            steps.remove(group[0])
        return None

    def _dropped(self) -> State | None:
        """Without a term that the later ones have made idle."""
        draft, profit, rivals = self.here
        terms = draft.terms
        fewer = [step.draft for step in self._tried(draft, [draft.without(term) for term in terms])]
        losses = zip(terms, fewer, self._compared([(draft, other) for other in fewer]), strict=True)
        for term, other, loss in sorted(losses, key=lambda entry: entry[2].train - entry[0].effect.price):
            if not self._pays(term, loss):
                (loss,) = self._compared([(draft, fitted := self._fitted(other))])
                if not self._pays(term, loss):
                    return State(fitted, profit - loss.mean + term.effect.price, rivals)
        return None

    def _exchanged(self) -> State | None:
        """Terms that fitted alike while much else was missing may no longer do so."""
        draft, profit, _ = self.here
        for term in draft.terms:
            (alike, close, beside), fewer = self.here.rivals[term.identity], draft.without(term)
            others = [new for rival in (*alike, *close) if (new := fewer.with_last_of(rival.draft))]
            if beside == draft.identity or not others:
                continue
            own, *_ = steps = self._tried(draft, [replace(draft, terms=(*fewer.terms, term)), *others])
            first, *rest = group = self._alike(max(steps, key=lambda step: step.profit), steps)
            if first is not own:
                (loss,) = self._compared([(draft, fitted := self._fitted(first.draft))])
                if not self._beats(term, first.term, loss):
                    profit += term.effect.price - first.term.effect.price - loss.mean
                    return State(fitted, profit, self.here.rivals).with_rivals(first.term, rest)
            self.here = self.here.with_rivals(term, [step for step in group if step is not own])
        return None

    def _taken(self, before: State, group: Sequence[Step], others: Sequence[Step]) -> State | None:
        first, *alike = group
        (gain,) = self._compared([(fitted := self._fitted(first.draft), before.draft)])
        if not self._pays(first.term, gain):
            return None
        after = State(fitted, before.profit + gain.mean - first.term.effect.price, before.rivals)
        return after.with_rivals(first.term, alike, [step for step in others if step.gain > CLOSE * first.gain])

    def _alike(self, leader: Step, steps: Sequence[Step]) -> list[Step]:
        """Those near the leader that the data cannot tell from the best. The one that grows least comes first."""
        near = [step for step in steps if abs(step.gain - leader.gain) < PRICE]
        best = max(near, key=lambda step: step.profit)
        behind = [step for step in near if step.gain < best.gain - NEGLIGIBLE]
        gaps = zip(behind, self._compared([(best.draft, step.draft) for step in behind]), strict=True)
        beaten = [step for step, gap in gaps if self._beats(best.term, step.term, gap)]
        return sorted((step for step in near if step not in beaten), key=_preference)

    def _pays(self, term: Term, gain: Comparison) -> bool:
        """The bar for the evidence is that of the extended Bayesian information criterion (Chen and Chen, 2008)."""
        bar = (len(term.effect.parameters) + len(term.effect.states)) * math.log(self._samples) + self._luck
        return gain.least > term.effect.price and gain.evidence > bar

    def _beats(self, term: Term, other: Term, gap: Comparison) -> bool:
        dearer = term.effect.price - other.effect.price
        return max(gap.train, gap.validation) > max(dearer, NEGLIGIBLE) and gap.evidence > self._luck

    def _tried(self, parent: Draft, drafts: Sequence[Draft]) -> list[Step]:
        results = self._do("try", [(draft, parent) for draft in drafts])
        return [Step(Draft.from_data(result["draft"]), result["gain"]) for result in results]

    def _fitted(self, draft: Draft) -> Draft:
        return Draft.from_data(self._do("fit", [[draft]])[0]["draft"])

    def _compared(self, pairs: Sequence[Sequence[Draft]]) -> list[Comparison]:
        return [Comparison(**result) for result in self._do("compare", pairs)]

    def _do(self, step: str, jobs: Sequence[Sequence[Draft]]) -> list[Mapping[str, Any]]:
        """Tasks pass through JSON, so the search is the same whether results are fresh, remote or stored."""
        keys = [json.dumps({"step": step, "drafts": [draft.as_data() for draft in drafts]}) for drafts in jobs]
        fresh = [key for key in dict.fromkeys(keys) if key not in self._results]
        for key, result in zip(fresh, self._work(list(map(json.loads, fresh))), strict=True):
            self._results[key] = json.loads(json.dumps(result))
        return [self._results[key] for key in keys]


def _worth_going_back(best: State, before: State, taken: Step, others: Sequence[Step]) -> Step | None:
    """A term that alone promises more than all that came in its place, or a plain one beside a flexible one.

    Further states let a term stand in for several, and then no single exchange can put those in its place.
    """
    richest = max(others, key=lambda step: step.profit, default=None)
    if richest and before.profit + richest.profit > best.profit + NEGLIGIBLE:
        return richest
    if not (taken.term.effect.states and taken.term.identity in best.draft.identity):
        return None
    effect = taken.term.effect
    plain = [step for step in others if step.term.effect.price < effect.price and step.term.effect.kind != effect.kind]
    return max((step for step in plain if step.worth > CLOSE * taken.worth), key=lambda step: step.worth, default=None)


def _cautious_profit(step: Step) -> float:
    """While much is missing, a flexible term gains most, by standing in for several plain ones. So it pays more."""
    return step.profit - step.term.effect.price - PRICE * len(step.term.effect.states)


def _preference(step: Step) -> tuple[float, ...]:
    effect = step.term.effect
    return effect.growth, effect.price, EFFECTS.index(effect)
