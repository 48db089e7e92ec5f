"""The comparison table, and what it shows in plain words. The terminal, the report and MLflow share both."""

import math
from typing import Any, NamedTuple

from .ledger import Trial
from .standings import Standings

HEADINGS = {"train": "train", "validation": "validation", "test": "test", "test_noise_free": "test, noise-free"}


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]  # the first cell names the row
    best: int | None
    notes: list[str]


def comparison(standings: Standings, medians: bool = False) -> Table:
    summary, rows, best = standings.summary, [], None
    prior = summary["prior"]
    splits = [split for split in HEADINGS if split in prior["rmse"]]
    for suffix, physics in (("", prior), (", final", prior.get("final"))):
        stages = {label: m.get("final") if suffix else m for label, m in summary["methods"].items()}
        if suffix and not any(stages.values()):
            continue
        rows.append([f"physics alone{suffix}", *(number(physics["rmse"][split]) for split in splits), ""])
        for label, stage in stages.items():
            if stage:
                best = len(rows) if summary["best"] and summary["best"]["label"] == label else best
                cells = [_cell(stage["rmse"][split], medians) for split in splits]
                rows.append([label + suffix, *cells, f"{stage['diverged']}/{stage['seeds']}"])
    notes = [f"RMSE, mean ± standard deviation over {standings.seeds} seed(s), of the trial that validates best."]
    if "test_noise_free" in splits:
        notes.append("Simulated outputs carry noise that no model can predict; the last error leaves it out.")
    if len(standings.plan["outputs"]) > 1:
        notes.append("The RMSE adds the outputs in their own units. The score weighs each by its spread.")
    if len(rows) > len(summary["methods"]) + 1:
        notes.append("Final rows are trained again on the final records, which may include the validation data.")
    return Table(["", *(HEADINGS[split] for split in splits), "diverged"], rows, best, notes)


def number(value: float | None, digits: int = 4) -> str:
    return "blows up" if value is None else f"{value:.{digits}g}"


def _cell(values: dict[str, Any], medians: bool) -> str:
    median = f"\nmedian {number(values['median'])}" if values["median"] is not None else ""
    if values["mean"] is None:
        return f"{values['values'].count(None)} of {len(values['values'])} blow up{median}"
    deviation = "" if values["std"] is None else f" ± {values['std']:.2g}"
    return f"{values['mean']:.4g}{deviation}{median if medians else ''}"


def settings_text(standings: Standings, trial: Trial) -> str:
    searched = {name: trial.settings[name] for name in standings.spaces[trial.label].searched}
    parts = [
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}" for name, value in searched.items()
    ]
    return ", ".join(parts) or "nothing was searched"


def beats_physics(standings: Standings) -> bool:
    """On validation, by 2% or more, and by more than the 95% confidence interval of the mean over seeds."""
    from scipy.special import stdtrit

    best, physics = standings.best(), standings.summary["prior"]["score"] or math.inf
    if not (winner := best and standings.chosen(best[0].label)):
        return False
    mean, deviation, seeds = *_mean_and_deviation(winner.scores), len(winner.scores)
    margin = stdtrit(seeds - 1, 0.975) * deviation / seeds**0.5 if seeds > 1 else 0.0
    return bool(mean < 0.98 * physics and mean + margin < physics)


def verdict(standings: Standings) -> list[str]:
    """Which model, whether it beats the physics, and whether the methods really differ."""
    summary = standings.summary
    if not summary["best"]:
        return ["No trial has given a model that stays finite on the training and validation records."]
    label, physics = summary["best"]["label"], summary["prior"]["score"] or math.inf
    chosen = {name: trial for name in summary["methods"] if (trial := standings.chosen(name))}
    winner, lines = chosen[label], []
    mean, deviation, seeds = *_mean_and_deviation(winner.scores), len(winner.scores)
    if not math.isfinite(mean):
        return [f"Every trial has seeds that diverge. {label} has the fewest; do not rely on it without more checks."]
    if not beats_physics(standings):
        lines.append(
            f"The completion does not beat the physics alone on validation ({number(mean)} against {number(physics)}, "
            "allowing for the spread over seeds). The physics with its fitted parameters is the safer model; "
            "export it with --label physics."
        )
    else:
        share = (
            f"{mean / physics:.1%} of that of the physics alone"
            if physics < math.inf
            else "finite, unlike the physics'"
        )
        lines.append(f"{label} is best on validation: its score is {share}.")
    alike = [
        name
        for name, trial in chosen.items()
        if name != label and trial.score - mean < max(deviation, _mean_and_deviation(trial.scores)[1])
    ]
    if alike:
        lines.append(f"On validation, {label} and {', '.join(alike)} differ by less than their seeds do.")
    if seeds == 1 and len(chosen) > 1:
        lines.append("With one seed, nothing says whether the methods differ by more than chance.")
    return lines + _on_test(summary, label)


def _on_test(summary: dict[str, Any], label: str) -> list[str]:
    method = summary["methods"][label]
    own, physics = (method["final"], summary["prior"]["final"]) if "final" in method else (method, summary["prior"])
    if "test" not in own["rmse"]:
        return []
    test, alone = own["rmse"]["test"], physics["rmse"]["test"]
    if test["mean"] is None:
        return [f"On the test data {test['values'].count(None)} seed(s) of {label} blow up. That changed no choice."]
    if alone is not None and test["mean"] >= alone:
        return [f"On the test data {label} does not beat the physics ({number(test['mean'])} against {number(alone)})."]
    return []


def _mean_and_deviation(scores: list[float]) -> tuple[float, float]:
    mean = sum(scores) / len(scores)
    if len(scores) < 2 or not math.isfinite(mean):
        return mean, 0.0
    return mean, math.sqrt(sum((score - mean) ** 2 for score in scores) / (len(scores) - 1))
