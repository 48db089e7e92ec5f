"""From the physics alone to the physics with its terms, and those terms in words."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..findings import Finding
from ..inference.fit_statistics import along_data
from ..physics.physics import Physics, build_physics
from ..stages.progress import Fitted
from ..storage.json_file import plain
from .problem import TermProblem
from .search import Search, Step, Work
from .terms import Draft, Term
from .writing import Written

DIGITS = 5
"""Of a fitted value, as the next first guess."""


@dataclass(frozen=True)
class Found:
    """Plain data."""

    terms: Sequence[Mapping[str, Any]]
    arguments: Mapping[str, Any]
    """Of the prior with these terms, and with the fitted values as its first guesses."""

    def physics(self) -> Physics:
        return build_physics(self.arguments)

    def described(self, model: ModelData) -> list[dict[str, Any]]:
        """The terms, with the values and standard errors that their parameters have in a fit of that prior."""
        return [
            {
                **term,
                "parameters": {name: model.parameters[name] for name in term["parameters"]},
                "parameter_std": {name: plain(model.parameter_std.get(name)) for name in term["parameters"]},
            }
            for term in self.terms
        ]


def findings_on(prior: Physics) -> list[Finding]:
    text = (
        f"Terms are sought with {', '.join(prior.learned)} at zero, so they may do what you have left to be learned, "
        "and may break a balance that your equations keep."
    )
    return [Finding("terms-beside-learned", text, "search.terms")] if prior.learned else []


def masked_findings(alone: ModelData) -> list[Finding]:
    """Those on the physics alone that still hold when terms have covered the fault up."""
    return [finding for finding in alone.findings if finding.code == "output-not-followed"]


def term_problem(
    alone: Fitted,
    train: Sequence[Series],
    validation: Sequence[Series],
    criterion: Criterion,
    reserved: Collection[str],
) -> TermProblem:
    model, criterion = alone.model, replace(criterion, scaling="auto")
    sensors = along_data(model, train, alone.starts, criterion)[0].sensors if criterion.noise else None
    return TermProblem(model.physics, train, validation, criterion, model.scales, sensors, reserved)


def find_terms(problem: TermProblem, alone: Fitted, work: Work | None = None) -> Found:
    """`alone` is the fit of the physics alone. By default the work is done in this process."""
    first = Draft((), {}, (), problem.prior.substeps).at(alone.model, alone.starts)
    samples = sum(int(np.isfinite(record.scored).sum()) for record in problem.train)
    search = Search(work or (lambda tasks: map(problem.work, tasks)), first, samples)
    last, _, rivals = search.run()
    written = Written(problem.sites, _tidied(last))
    terms = [
        {
            "kind": term.effect.kind,
            "equation": problem.sites.equation(term.site),
            "text": ": ".join(filter(None, [term.words, "; ".join(lines)])),
            "words": term.words,
            "parameters": term.parameters,
            "states": [term.names[role] for role in term.effect.states],
            "validation_without": plain(comparison.theirs),
            "alike": _alike(term, rivals[term.identity].alike),
        }
        for term, lines, comparison in zip(last.terms, written.lines, search.losses(), strict=True)
    ]
    return Found(terms, written.arguments)


def _alike(term: Term, rivals: Sequence[Step]) -> list[str]:
    """That a term with more parameters can do as much is no news."""
    return list(dict.fromkeys(step.term.words for step in rivals if step.term.effect.price <= term.effect.price))


def _tidied(draft: Draft) -> Draft:
    """With short numbers, and with each coefficient's sign in its equation."""
    values, terms = {name: float(f"{value:.{DIGITS}g}") for name, value in draft.values.items()}, []
    for term in draft.terms:
        negative = [role for role in term.effect.coefficients if role in term.bounds and values[term.names[role]] < 0]
        values |= {term.names[role]: -values[term.names[role]] for role in negative}
        mirrored = {role: (0.0 - term.bounds[role][1], 0.0 - term.bounds[role][0]) for role in negative}
        terms.append(replace(term, bounds={**term.bounds, **mirrored}, subtracted=negative))
    return replace(draft, terms=tuple(terms), values=values)


def headline(terms: Sequence[Mapping[str, Any]], before: float | None, after: float | None) -> str:
    """`before` and `after` are errors on validation."""
    old, new = ("no finite value" if error is None else f"{error:.3g}" for error in (before, after))
    if not terms:
        return f"No term pays: none lowers the validation error, {old}, clearly and by more than chance would."
    *others, last = (term["words"] for term in terms)
    listed = ", and ".join(filter(None, [", ".join(others), last]))
    return f"Found: {listed}; the validation error falls from {old} to {new}."


def in_lines(terms: Sequence[Mapping[str, Any]]) -> list[str]:
    """Each term with its parameters, what it gains, and what would fit as well."""
    lines = []
    for number, term in enumerate(terms, 1):
        errors, without = term["parameter_std"], term["validation_without"]
        values = [
            f"{name} = {value:.4g}" + (" (not determined)" if errors[name] is None else f" ± {errors[name]:.2g}")
            for name, value in term["parameters"].items()
        ]
        details = [
            ", ".join(values),
            "Without it, " + (f"the validation error is {without:.3g}." if without else "validation blows up."),
            term["alike"] and f"It fits as well to say that {', or that '.join(term['alike'])}.",
        ]
        lines += [f"{number}. {term['text']}", *(f"   {detail}" for detail in details if detail)]
    return lines
