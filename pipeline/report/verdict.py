"""What a sweep's results show, in plain words."""

import math
from typing import Any

from wpgnn.discovery.found import headline, in_lines

from ..results.remarks import more_dynamics
from ..results.standings import Standings
from ..selection import Candidate, Comparison, compare
from ..store.ledger import Trial
from .tables import number

DECLINED_SHOWN = 3
FAR_FROM_PHYSICS = 1.0
"""A model that departs by more than this many of the outputs' standard deviations does not fall back to the physics."""


def physics_is_safer(standings: Standings) -> bool:
    """Whether the best model has learned something that validation does not clearly reward."""
    winner = _winner(standings)
    return not winner or not (is_bare(standings) or _over_physics(standings, winner).is_clear)


def verdict(standings: Standings) -> list[str]:
    """Which model, whether it beats the physics, and whether the methods really differ."""
    if not (winner := _winner(standings)):
        linear = standings.summary.get("linear", {}).get("score")
        finite = [] if linear is None else [f"A plain linear model does, with the score {number(linear)}."]
        return ["No trial has given a model that stays finite on the training and validation records.", *finite]
    label, mean = winner.label, winner.score
    if not math.isfinite(mean):
        return [f"Every trial has seeds that diverge. {label} has the fewest; do not rely on it without more checks."]
    lines = [_against_physics(standings, winner), *_against_other_labels(standings, winner)]
    lines += _away_from_the_data(standings, winner)
    return lines + _against_yardsticks(standings, winner) + _on_test(standings, label)


def departure_of_best(standings: Standings) -> float | None:
    """How far the best model strays from the physics away from the data. Fits of the first release do not say."""
    return None if is_bare(standings) else _of_best(standings).get("departure")


def guard_of_best(standings: Standings) -> str:
    """What holds it to the physics beyond the data, if anything is sure to."""
    if is_bare(standings):
        return f"The model has no network, so beyond the data too it is {standings.fallback.words}."
    return str(_of_best(standings).get("guard", ""))


def physics_is_sound(standings: Standings) -> bool:
    """False if its parameters come from a free run of an unstable plant, and must not be recommended."""
    return bool(standings.plan.get("physics", {}).get("sound", True))


def terms_in_words(standings: Standings) -> list[str]:
    """What the search for terms found, and what each gains."""
    if "terms" not in standings.plan:
        return []
    before, after = (standings.plan[row]["rmse"]["validation"] for row in ("prior", "terms"))
    return [headline(standings.terms, before, after), *in_lines(standings.terms)]


def structure_in_words(standings: Standings) -> list[str]:
    """What the search for a structure chose, and what each addition bought."""
    structure, winner = standings.summary.get("structure"), _winner(standings)
    if not structure or structure["steps"][-1]["after"] is None:
        return []
    physics, bare, found = standings.fallback.words, is_bare(standings), structure["settings"]
    held = found["training.parameters"] == "held" and standings.plan["physics"]["fitted"] and not bare
    parameters = f" The physical parameters are held at the fit of {physics}." if held else ""
    lines = [f"The structure is {structure['words']}.{parameters}"]
    for i, step in enumerate(() if bare else structure["steps"]):
        before, after = number(step["before"]), number(step["after"])
        rival = f"{physics} {'blows up' if step['before'] is None else f'has {before}'}"
        effect = f"from {before} to {after}" if i else f"validation score {after}, where {rival}"
        lines.append(f"{i + 1}. {step['change']}: {effect}.")
    if declined := [f"{step['change']} ({number(step['score'])})" for step in structure["declined"]]:
        rest = [f"{more} more"] if (more := len(declined) - DECLINED_SHOWN) > 0 else []
        lines.append(
            f"Against {number(structure['declined_against'])}, validation did not clearly gain from: "
            f"{'; '.join(declined[:DECLINED_SHOWN] + rest)}."
        )
    own = winner.settings if winner else found
    if changed := [f"{key} = {own[key]}" for key in found if own[key] != found[key]]:
        lines.append(f"By the sweep file's own settings, the chosen model has {', '.join(changed)}.")
    return lines


def _winner(standings: Standings) -> Trial | None:
    """The chosen trial of the best label, in the search stage."""
    best = standings.best()
    return best and standings.chosen(best[0].label)


def _of_best(standings: Standings) -> dict[str, Any]:
    best = standings.best()
    return best[1].details if best else {}


def is_bare(standings: Standings) -> bool:
    return _of_best(standings).get("weights") == 0


def _over_physics(standings: Standings, winner: Trial) -> Comparison:
    return compare(standings.candidate(winner), standings.fallback.candidate)


def _against_physics(standings: Standings, winner: Trial) -> str:
    mean, fallback, found = winner.score, standings.fallback, _over_physics(standings, winner)
    physics = fallback.candidate.score
    if not physics_is_sound(standings):
        return (
            f"{winner.label} has the score {number(mean)}, but a free run does not suit this plant. Rely on neither "
            "this model nor the fitted parameters; set horizon, and sweep again under another name."
        )
    if is_bare(standings):
        if not standings.summary.get("structure", {}).get("declined"):
            return f"The settings leave a network nothing to correct, so the model is {fallback.words}."
        return f"No network that was tried clearly improves on {fallback.words}, so that is the model to use."
    if not found.is_clear:
        return (
            f"The completion does not {'clearly ' * (mean < physics)}beat {fallback.words} on validation "
            f"{_scores(mean, physics, found)}. The physics with its fitted parameters is the safer model; "
            f"export it with --label {fallback.label}."
        )
    share = f"{mean / physics:.1%} of that of {fallback.words}" if physics < math.inf else "finite, unlike the physics'"
    if standings.auto_structure:
        return f"{winner.label} is chosen: its validation error is {share}."
    return f"{winner.label} is best on validation: its score is {share}."


def _scores(own: float, other: float, found: Comparison) -> str:
    doubt = f", a ratio that is uncertain by {found.error:.0%}" if found.error >= 0.005 and own != other else ""
    return f"({number(own)} against {number(other)}{doubt})"


def _against_other_labels(standings: Standings, winner: Trial) -> list[str]:
    own, others = standings.candidate(winner), [trial for trial in standings.winners() if trial.label != winner.label]
    if not others or is_bare(standings):
        return []
    close = [trial for trial in others if not compare(own, standings.candidate(trial)).is_clear]
    rivals = " or ".join(f"{trial.label} ({number(trial.score)})" for trial in close)
    why = ", so the simpler or less tuned model is taken" if any(t.score < winner.score for t in close) else ""
    lines = [f"Validation cannot tell {winner.label} ({number(winner.score)}) from {rivals}{why}."] if close else []
    if len(winner.scores) == 1:
        lines.append("With one seed, nothing says whether the methods differ by more than chance.")
    return lines


def _away_from_the_data(standings: Standings, winner: Trial) -> list[str]:
    if guard := guard_of_best(standings):
        return [] if is_bare(standings) else [guard]
    if (departure_of_best(standings) or 0.0) <= FAR_FROM_PHYSICS:
        return []
    return [
        f"Where there are no data, {winner.label} does not fall back to the physics: they differ by more than the "
        "outputs' standard deviation. Stay within the covered region, raise γ, or set network.beyond: fade."
    ]


def _against_yardsticks(standings: Standings, winner: Trial) -> list[str]:
    lines, own = [], standings.candidate(winner)
    advice = {"linear": f", so the prior probably lacks dynamics. {more_dynamics(standings.plan)}", "hold": "."}
    for name, words in {"linear": "A plain linear model", "hold": "Repeating the last output"}.items():
        if name in standings.plan:
            other = Candidate.of_yardstick(standings.plan, name)
            scores = _scores(other.score, own.score, found := compare(other, own))
            if found.is_clear:
                lines.append(f"{words} wins on validation {scores}{advice[name]}")
            elif not compare(own, other).is_clear:
                lines.append(f"{words} does as well, as far as validation can tell {scores}.")
    return lines


def _on_test(standings: Standings, label: str) -> list[str]:
    method, row = standings.summary["methods"][label], standings.fallback.row
    own, physics = (method["final"], row["final"]) if "final" in method else (method, row)
    if "test" not in own["rmse"] or is_bare(standings):
        return []
    test, alone = own["rmse"]["test"], physics["rmse"]["test"]
    if test["mean"] is None:
        return [f"On the test data {test['values'].count(None)} seed(s) of {label} blow up. That changed no choice."]
    if alone is not None and test["mean"] >= alone:
        rival = f"the physics{' with its terms' * bool(standings.terms)}"
        return [f"On the test data {label} does not beat {rival} ({number(test['mean'])} against {number(alone)})."]
    return []
