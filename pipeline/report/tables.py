"""The comparison table, which the terminal, the report and MLflow share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..results.standings import Standings
from ..store.ledger import Trial

SEVERAL_OUTPUTS = "The RMSE adds the outputs in their own units."
HEADINGS = {"train": "train", "validation": "validation", "test": "test", "test_noise_free": "test, noise-free"}
ON_A_SCREEN = 5
"""Of the records of one split."""


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]  # the first cell names the row
    best: int | None
    notes: list[str]


def comparison(standings: Standings, medians: bool = False) -> Table:
    summary, rows, best = standings.summary, [], None
    prior = summary["prior"]
    splits = [split for split in HEADINGS if split in prior["rmse"]]
    for suffix in ("", ", final"):
        stages = {label: m.get("final") if suffix else m for label, m in summary["methods"].items()}
        if suffix and not any(stages.values()):
            continue
        for name, yardstick in standings.yardsticks().items():
            if row := yardstick.get("final") if suffix else yardstick:
                rows.append([name + suffix, *(number(row["rmse"][split]) for split in splits), ""])
        for label, stage in stages.items():
            if stage:
                best = len(rows) if summary["best"] and summary["best"]["label"] == label else best
                cells = [_cell(stage["rmse"][split], medians) for split in splits]
                lost = max(stage["diverged"], _blown_up(stage["rmse"][split]["values"] for split in splits))
                rows.append([label + suffix, *cells, f"{lost}/{stage['seeds']}"])
    notes = [f"RMSE, mean ± standard deviation over {standings.seeds} seed(s), of each label's chosen trial."]
    if any(row[-1] and not row[-1].startswith("0/") for row in rows):
        notes.append("A seed has diverged if it blows up or gives no model. On a test record, that changes no choice.")
    if horizon := standings.plan.get("horizon"):
        notes.append(f"Errors are those of predictions {horizon} sample(s) ahead.")
    if standings.terms:
        name = standings.fallback.label
        notes.append(f"The row {name} is the physics with the terms that were found. The networks complete that.")
    if "linear" in summary:
        notes.append(f"The linear model is a black box of order {summary['linear']['order']}, chosen on validation.")
    if "test_noise_free" in splits:
        notes.append("Simulated outputs carry noise that no model can predict; the last error leaves it out.")
    if len(standings.plan["outputs"]) > 1:
        unit = "noise" if standings.plan.get("noise") else "standard deviation"
        notes.append(f"{SEVERAL_OUTPUTS} The score divides each by its {unit}.")
    if any("final" in method for method in summary["methods"].values()):
        notes.append("Final rows are trained again on the final records, which may include the validation data.")
    return Table(["", *(HEADINGS[split] for split in splits), "diverged"], rows, best, notes)


def of_each_record(rmse: Mapping[str, float | None], split: str, outputs: Sequence[str]) -> dict[str, float | None]:
    """By the names of a split's records, from the errors of each output. `None` stands for a run that blows up."""
    squares, longest_first = dict[str, float](), sorted(outputs, key=len, reverse=True)
    for key, value in rmse.items():
        if key.startswith(f"{split}/"):
            output = next(name for name in longest_first if key.endswith(f"/{name}"))
            name = key[len(split) + 1 : -len(output) - 1]
            squares[name] = squares.get(name, 0.0) + (math.inf if value is None else value**2)
    return {name: math.sqrt(own) if own < math.inf else None for name, own in squares.items()}


def by_test_record(
    models: Mapping[str, Mapping[str, float | None]], outputs: Sequence[str], most: int = ON_A_SCREEN
) -> Table | None:
    """Each model's error on each test record, if there are several. Of too many, the worst for the first model."""
    columns = [of_each_record(rmse, "test", outputs) for rmse in models.values()]
    if len(names := list(columns[0])) < 2:
        return None
    notes = []
    if len(names) > most:
        notes.append(
            f"These are the {most} of {len(names):,} test records with the largest errors in the first column."
        )
        names = sorted(names, key=lambda name: -math.inf if (error := columns[0][name]) is None else -error)[:most]
    rows = [[name, *(number(column[name]) for column in columns)] for name in names]
    return Table(["RMSE on test record", *models], rows, None, notes)


def tested_models(standings: Standings) -> dict[str, Mapping[str, float | None]]:
    """The errors of the saved model, which a summary of release 0.2 lacks, and of the yardsticks of its stage."""
    best, rows = standings.summary["best"], standings.yardsticks()
    final = best and "final" in standings.summary["methods"][best["label"]]
    models = {name: (row.get("final", row) if final else row)["rmse"] for name, row in rows.items()}
    return ({"saved model": best["rmse"]} if best and "rmse" in best else {}) | models


def number(value: float | None) -> str:
    return "blows up" if value is None else f"{value:.4g}"


def _cell(values: dict[str, Any], medians: bool) -> str:
    median = f"\nmedian {number(values['median'])}" if values["median"] is not None else ""
    if values["mean"] is None:
        return f"{values['values'].count(None)} of {len(values['values'])} blow up{median}"
    text = mean_and_std(values["mean"], values["std"])
    return text + median * (medians and "±" in text)


def _blown_up(splits: Iterable[Sequence[float | None]]) -> int:
    """How many seeds have no finite error on some split."""
    return sum(None in errors for errors in zip(*splits, strict=True))


def mean_and_std(mean: float, std: float | None) -> str:
    """A spread that lies below the digits of the mean is left out."""
    return with_error(mean, std if std and std > 5e-5 * abs(mean) else 0.0)


def with_error(value: float, error: float | None) -> str:
    """`None` stands for an error that is infinite, as in the summary."""
    if error is None or error == math.inf:
        return f"{value:.4g} (not determined)"
    return f"{float(f'{value:.4g}'):g}" + f" ± {float(f'{error:.2g}'):g}" * bool(error)


def by_output(standings: Standings) -> Table | None:
    """The mean RMSE of each held-out record and output, if there are several outputs or validation records."""
    summary, yardsticks, rows = standings.summary, standings.yardsticks(), []
    final = all("final" in method for method in summary["methods"].values())
    for name in summary["prior"]["rmse"]:
        if "/" in name and not name.startswith("train/"):
            stages = [*yardsticks.values(), *summary["methods"].values()]
            errors = (
                (own.get("final", own) if final and name.startswith("test/") else own)["rmse"][name] for own in stages
            )
            rows.append([name, *(number(own["mean"] if isinstance(own, dict) else own) for own in errors)])
    several = len(rows) > len({row[0].partition("/")[0] for row in rows})
    return Table(["mean RMSE", *yardsticks, *summary["methods"]], rows, None, []) if several else None


def search_table(standings: Standings) -> Table:
    rows = []
    for label, method in standings.summary["methods"].items():
        chosen, early = standings.chosen(label), f" ({method['pruned']} stopped early)" * bool(method["pruned"])
        settings = settings_text(standings, chosen) if chosen else ""
        rows.append([label, f"{method['trials']}{early}", str(method["trial"]), number(method["score"]), settings])
    unit = "its noise" if standings.plan.get("noise") else "its standard deviation in training"
    scaled = f", with each output divided by {unit}" * (len(standings.plan["outputs"]) > 1)
    notes = [f"The score is the mean validation RMSE over seeds{scaled}."]
    notes += ["One method's count includes the trials that compared structures."] * ("structure" in standings.summary)
    return Table(["", "trials", "chosen", "score", "settings"], rows, None, notes)


def settings_text(standings: Standings, trial: Trial) -> str:
    searched = {name: trial.settings[name] for name in standings.spaces[trial.label].searched}
    parts = [
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}" for name, value in searched.items()
    ]
    return ", ".join(parts) or "nothing was searched"
