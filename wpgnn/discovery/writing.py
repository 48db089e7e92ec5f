"""Terms written into a prior's equations, as a person would write them."""

import functools
import math
import operator
import re
from collections.abc import Collection, Iterable
from typing import Any

from ..arrays import Array, dense
from ..equations.parser import FUNCTIONS, WORDS, renamed, spelling, words
from ..physics.physics import Physics, build_physics
from ..physics.prior_checks import Parameter
from .effects import Effect, Of, Place
from .sites import Sites, replaced
from .terms import Draft, Site, Term

_ATOM = re.compile(r"[\w.]+|delay\([^()]*\)")
_LOOSER_THAN_A_SUM = re.compile(rf"[<>=≤≥]|\b({'|'.join(sorted(WORDS))})\b")


class Written:
    """The arguments of the prior that a draft describes, with its values as the first guesses."""

    def __init__(self, sites: Sites, draft: Draft) -> None:
        self._sites, self._draft, prior = sites, draft, sites.prior
        self.arguments: dict[str, Any] = prior.arguments() | {"substeps": draft.substeps}
        self._standing: dict[str, str] = {}
        """What stands for each input and parameter that a term has changed."""
        self.lines: list[list[str]] = [[] for _ in draft.terms]
        """The equations that each term adds, or changes."""
        self._taken = taken_names(sites, draft.terms)
        self._definitions: dict[str, Any] = {}
        for term in draft.terms:
            if term.effect.edit:
                term.effect.edit(self.arguments, prior, term.site.name)
            else:
                self._declare(term)
        changed = self._change_readings()
        self._rewrite_readers(changed)
        for site in self._sites_with_terms(Place.EQUATION):
            self._section(site)[site.name] = self._chain(site, " ".join(str(self.text_of(site)).split()))
        self.arguments["definitions"] = self._definitions
        for name, given in self.arguments["parameters"].items():
            if isinstance(given, dict):
                value = draft.values.get(name, given["value"])
                given["value"] = min(max(value, given.get("min", -math.inf)), given.get("max", math.inf))

    def physics(self) -> Physics:
        return build_physics(self.arguments)

    def first_guess(self) -> Array:
        parameters = self.arguments["parameters"].values()
        return dense([given["value"] for given in parameters if isinstance(given, dict) and "per_record" not in given])

    def text_of(self, key: str | Site) -> Any:
        """Of a signal, or of `x` at a site, with all terms."""
        if isinstance(key, Site) and key.place in Place.EQUATION:
            return self._section(key)[key.name]
        name = key.name if isinstance(key, Site) else key
        return self._standing.get(name, name)

    def _section(self, site: Site) -> Any:
        return self.arguments["dynamics" if site.place == Place.STATE else "outputs"]

    def _declare(self, term: Term) -> None:
        for role, (lowest, highest) in term.bounds.items():
            self.arguments["parameters"][term.names[role]] = Parameter(0.0, True, lowest, highest).as_given()
        for role, start in term.rest.items():
            self.arguments["states"].append(term.names[role])
            self.arguments["initial_state"][term.names[role]] = start

    def _change_readings(self) -> list[Site]:
        """Inputs come first, since a parameter may vary with one."""
        changed = self._sites_with_terms(Place.ACTUATOR) + self._sites_with_terms(Place.PARAMETER | Place.CONSTANT)
        for site in changed:
            text, stem = self._chain(site, site.name), stem_of(site.name)
            self._standing[site.name] = text if text.isidentifier() else self._define(f"{stem}_actual", text)
        return changed

    def _rewrite_readers(self, changed: Iterable[Site]) -> None:
        for site in changed:
            for *path, name in self._sites.readers(site):
                texts = functools.reduce(operator.getitem, path, self.arguments)
                texts[name] = replaced(" ".join(texts[name].split()), {site.name: self._standing[site.name]})
        self._definitions |= self.arguments["definitions"]

    def _sites_with_terms(self, places: Place) -> list[Site]:
        sites = (term.site for term in self._draft.terms if term.site.place in places and not term.effect.edit)
        return list(dict.fromkeys(sites))

    def _chain(self, site: Site, text: str) -> str:
        """The text, passed through each of the site's terms in the order in which a signal would meet them."""
        own = [(i, term) for i, term in enumerate(self._draft.terms) if term.site == site and not term.effect.edit]
        for i, term in sorted(own, key=lambda numbered: _turn(numbered[1])):
            text = self._applied(term, text, self.lines[i])
        return text

    def _applied(self, term: Term, text: str, lines: list[str]) -> str:
        effect, formula = term.effect, term.effect.formula
        for role in term.subtracted:
            formula = re.sub(rf"\+ {role}\b", f"- {role}", formula)
        uses = sum(words(template).count("x") for template in (formula, *effect.states.values()))
        if uses > 1 and not _ATOM.fullmatch(text):
            text = self._define(f"{stem_of(term.site.name)}_ideal", text)
        names = {role: self.text_of(signal) for role, signal in zip("sr", term.signals, strict=False)}
        for role, signal in zip("sr", term.signals if term.limits else (), strict=False):
            names[role] = "clip({}, {:.12g}, {:.12g})".format(names[role], *term.limits[signal])
        names |= {**term.names, **({"s": term.signals[0]} if effect.of == Of.SOURCE else {})}
        added = _is_added(effect) and uses == 1
        inner = names | {"x": _bracketed(text, formula, added)}
        lines.append(renamed(formula[2:], names) if added else renamed(formula, inner))
        for role, rule in state_equations(effect, self._sites.prior.time).items():
            equation = renamed(rule, names | {"x": _bracketed(text, rule, rule.startswith(("(x -", "2*(x -")))})
            self.arguments["dynamics"][term.names[role]] = equation
            lines.append(f"{term.names[role]}{'′' if self._sites.prior.time == 'continuous' else '⁺'} = {equation}")
        return renamed(formula, inner)

    def _define(self, wanted: str, text: str) -> str:
        name = fresh_name(wanted, self._taken)
        self._taken.add(spelling(name))
        self._definitions[name] = text
        return name


def state_equations(effect: Effect, time: str) -> dict[str, str]:
    if time == "continuous" or effect.time == "discrete":
        return dict(effect.states)
    return {name: f"{name} + dt*{rate if _is_product(rate) else f'({rate})'}" for name, rate in effect.states.items()}


def names_for(effect: Effect, site: Site, signals: tuple[str, ...], taken: Collection[str]) -> dict[str, str]:
    """Such as `w_friction` for an effect of `w` on itself, and `w_u_gain` for one of `u` on `w`."""
    others = [signal for signal in signals if stem_of(signal) != stem_of(site.name) or effect.of == Of.PAIR]
    stem = "_".join(map(stem_of, (site.name, *others)))
    return {role: fresh_name(f"{stem}_{role}", taken) for role in (*effect.parameters, *effect.states)}


def taken_names(sites: Sites, terms: Iterable[Term]) -> set[str]:
    prior = sites.prior
    own = (prior.states, prior.inputs, prior.outputs, prior.parameters, prior.written["definitions"], prior.tables)
    names = [*(name for group in own for name in group), *(name for term in terms for name in term.names.values())]
    return {*map(spelling, names), *map(spelling, sites.reserved), *prior.learned, *FUNCTIONS}


def fresh_name(wanted: str, taken: Collection[str]) -> str:
    numbered = (f"{wanted}{number}" for number in range(2, len(taken) + 3))
    return next(name for name in (wanted, *numbered) if spelling(name) not in taken)


def stem_of(name: str) -> str:
    """An output's name may be any text, and an input may be read through a delay."""
    stem = words(name)[0] if name.startswith("delay(") and words(name) else "_".join(re.findall(r"\w+", name))
    return stem if stem.isidentifier() else "output"


def _turn(term: Term) -> int:
    """An input is delayed, bent and then filtered. A sensor is filtered, and then bent and added to."""
    effect = term.effect
    if term.site.place == Place.ACTUATOR:
        return 0 if effect.kind == "delay" else 2 if effect.states else 1
    return 0 if effect.states and effect.of == Of.NOTHING else 1


def _is_added(effect: Effect) -> bool:
    return effect.formula.startswith(("x + ", "x - "))


def _is_product(text: str) -> bool:
    while (outer := re.sub(r"\([^()]*\)", "", text)) != text:
        text = outer
    return not re.search("[-+]", text)


def _bracketed(text: str, template: str, leads_a_sum: bool) -> str:
    """The text, as it can stand for `x` in a template."""
    alone = re.search(r"^x$|\w\(x,", template) and words(template).count("x") == 1
    bare = _ATOM.fullmatch(text) or alone or (leads_a_sum and not _LOOSER_THAN_A_SUM.search(text))
    return text if bare else f"({text})"
