"""What a sweep's results show, in plain words."""

import math

from wpgnn.discovery.found import headline, in_lines

from ..results.remarks import more_dynamics
from ..results.standings import Standings, statistics_of
from ..selection import FAR_FROM_PHYSICS, Candidate, clearly_better
from ..store.ledger import Trial
from .tables import number


def beats_physics(standings: Standings) -> bool:
    """On validation, by 2% or more, and by more than the 95% confidence interval of the mean over seeds."""
    from scipy.special import stdtrit

    if not (winner := _winner(standings)):
        return False
    mean, seeds, physics = winner.score, len(winner.scores), _physics_score(standings)
    margin = stdtrit(seeds - 1, 0.975) * _deviation(winner) / seeds**0.5 if seeds > 1 else 0.0
    return bool(mean < 0.98 * physics and mean + margin < physics)


def verdict(standings: Standings) -> list[str]:
    """Which model, whether it beats the physics, and whether the methods really differ."""
    if not (winner := _winner(standings)):
        return ["No trial has given a model that stays finite on the training and validation records."]
    label, mean = winner.label, winner.score
    if not math.isfinite(mean):
        return [f"Every trial has seeds that diverge. {label} has the fewest; do not rely on it without more checks."]
    lines = [_against_physics(standings, winner), *_against_other_labels(standings, winner)]
    lines += _away_from_the_data(standings, winner)
    return lines + _against_yardsticks(standings, mean) + _on_test(standings, label)


def departure_of_best(standings: Standings) -> float | None:
    """How far the best label strays from the physics away from the data. Fits of the first release do not say."""
    if not (winner := _winner(standings)):
        return None
    candidate = standings.candidate(winner)
    return candidate.departure if candidate.parts else None


def is_guarded(standings: Standings) -> bool:
    winner = _winner(standings)
    return bool(winner and winner.settings.get("network.beyond") == "fade")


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
    structure = standings.summary.get("structure")
    if not structure:
        return []
    physics = standings.fallback.words
    held = structure["settings"]["training.parameters"] == "held"
    parameters = f" The physical parameters are held at the fit of {physics}." * held
    lines = [f"The structure is {structure['words']}.{parameters if standings.plan['physics']['fitted'] else ''}"]
    for i, step in enumerate(structure["steps"]):
        before, after = number(step["before"]), number(step["after"])
        effect = f"validation score {after}, where {physics} has {before}" if i == 0 else f"from {before} to {after}"
        lines.append(f"{i + 1}. {step['change']}: {effect}.")
    if len(structure["steps"]) > 1:
        lines.append(
            "After each gain the penalties are weakened and the model is fitted again. So a step may start from "
            "another score than the last one ended on."
        )
    if declined := [f"{step['change']} ({number(step['score'])})" for step in structure["declined"]]:
        lines.append(
            f"Against {number(structure['declined_against'])}, validation did not clearly gain from: "
            f"{'; '.join(declined)}."
        )
    return lines


def _winner(standings: Standings) -> Trial | None:
    """The chosen trial of the best label, in the search stage."""
    best = standings.best()
    return best and standings.chosen(best[0].label)


def _physics_score(standings: Standings) -> float:
    score = standings.fallback.row["score"]
    return math.inf if score is None else float(score)


def _against_physics(standings: Standings, winner: Trial) -> str:
    mean, physics, fallback = winner.score, _physics_score(standings), standings.fallback
    if not physics_is_sound(standings):
        return (
            f"{winner.label} has the score {number(mean)}, but a free run does not suit this plant. Rely on neither "
            "this model nor the fitted parameters; set horizon, and sweep again under another name."
        )
    if not beats_physics(standings):
        return (
            f"The completion does not beat {fallback.words} on validation ({number(mean)} against {number(physics)}, "
            "allowing for the variation over seeds). The physics with its fitted parameters is the safer model; "
            f"export it with --label {fallback.label}."
        )
    share = f"{mean / physics:.1%} of that of {fallback.words}" if physics < math.inf else "finite, unlike the physics'"
    if not standings.auto_structure:
        return f"{winner.label} is best on validation: its score is {share}."
    clear = clearly_better(standings.candidate(winner), Candidate.of_physics(standings.plan))
    doubt = "" if clear else " The validation record is too short to be sure of that gain."
    return f"{winner.label} is chosen: its validation error is {share}.{doubt}"


def _against_other_labels(standings: Standings, winner: Trial) -> list[str]:
    others = {
        label: trial for label in standings.spaces if label != winner.label and (trial := standings.chosen(label))
    }
    if standings.auto_structure:
        own, *rest = map(standings.candidate, [winner, *others.values()])
        close = {label: other for label, other in zip(others, rest, strict=True) if not clearly_better(own, other)}
        return [_among_close_scores({winner.label: own} | close)] if close else []
    alike = [name for name, t in others.items() if t.score - winner.score < max(_deviation(winner), _deviation(t))]
    lines = [f"On validation, {winner.label} and {', '.join(alike)} differ by less than their seeds do."] * bool(alike)
    if len(winner.scores) == 1 and others:
        lines.append("With one seed, nothing says whether the methods differ by more than chance.")
    return lines


def _among_close_scores(candidates: dict[str, Candidate]) -> str:
    """The chosen label comes first."""
    chosen, *others = candidates
    distances = ", ".join(
        f"{label} {f'{own.departure:.2g}' if own.departure < 100 else 'over 100'}" for label, own in candidates.items()
    )
    return (
        f"Validation cannot tell {chosen} from {' or '.join(others)}: its errors count as about "
        f"{candidates[chosen].independent:,.0f} independent sample(s). Among close scores, the choice goes to the "
        f"model that stays nearest the physics away from the data (in standard deviations: {distances})."
    )


def _away_from_the_data(standings: Standings, winner: Trial) -> list[str]:
    if is_guarded(standings):
        return [f"Beyond the range of the training data, what {winner.label} learned fades out."]
    if (departure_of_best(standings) or 0.0) <= FAR_FROM_PHYSICS:
        return []
    return [
        f"Where there are no data, {winner.label} does not fall back to the physics: they differ by more than the "
        "outputs' standard deviation. Stay within the covered region, raise γ, or validate on a wider record."
    ]


def _against_yardsticks(standings: Standings, score: float) -> list[str]:
    linear, hold = (standings.summary.get(name, {}).get("score") for name in ("linear", "hold"))
    lines = []
    if linear is not None and linear < 0.98 * score:
        lines.append(
            f"A plain linear model wins on validation ({number(linear)} against {number(score)}), so the prior "
            f"probably lacks dynamics. {more_dynamics(standings.plan)}"
        )
    elif linear is not None and linear < score:
        lines.append(f"A plain linear model does as well on validation ({number(linear)} against {number(score)}).")
    if hold is not None and hold < score:
        lines.append(f"Repeating the last output wins on validation ({number(hold)} against {number(score)}).")
    return lines


def _on_test(standings: Standings, label: str) -> list[str]:
    method, row = standings.summary["methods"][label], standings.fallback.row
    own, physics = (method["final"], row["final"]) if "final" in method else (method, row)
    if "test" not in own["rmse"]:
        return []
    test, alone = own["rmse"]["test"], physics["rmse"]["test"]
    if test["mean"] is None:
        return [f"On the test data {test['values'].count(None)} seed(s) of {label} blow up. That changed no choice."]
    if alone is not None and test["mean"] >= alone:
        rival = f"the physics{' with its terms' * bool(standings.terms)}"
        return [f"On the test data {label} does not beat {rival} ({number(test['mean'])} against {number(alone)})."]
    return []


def _deviation(trial: Trial) -> float:
    """Of its score over seeds. Zero with one seed, or if one diverged."""
    return statistics_of(trial.scores)["std"] or 0.0
