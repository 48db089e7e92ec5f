"""What `wpgnn check` prints. The records of a large split are shown together, so that all stays on one screen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpgnn.core.records import Series
from wpgnn.findings import Finding
from wpgnn.physics.physics import Physics
from wpgnn.physics.starts import STEADY, Start

from ..progress import as_warning
from ..report.tables import SEVERAL_OUTPUTS, by_test_record, number
from ..study.study import Study
from .show import print_table

ONE_BY_ONE = 4
"""The most records of a split that are each described."""
_STATISTICS = ("mean", "std", "min", "max")
_MODELS = {"prior": "the physics alone", "linear": "a linear model", "hold": "repeating the last output"}


def described(prior: Physics, name: str, records: Sequence[Series]) -> dict[str, Any]:
    """The size and the signals of some records together."""
    columns = np.concatenate([np.hstack([data.u, data.y]) for data in records])
    present = {name: own[np.isfinite(own)] for name, own in zip(prior.inputs + prior.outputs, columns.T, strict=True)}
    return {
        "name": name,
        "samples": len(columns),
        "warmup": sum(data.warmup for data in records),
        **{
            statistic: {name: getattr(values, statistic)() if len(values) else None for name, values in present.items()}
            for statistic in _STATISTICS
        },
        "missing": {name: len(columns) - len(values) for name, values in present.items()},
    }


def show_check(study: Study, found: dict[str, Any]) -> None:
    """`found` is what `--json` gives, with the `estimate` of the time."""
    prior, source = study.prior, study.plan.source
    print(f"{found['name']}: {prior.time} time, dt = {prior.dt:g}" + (f" ({source.note})" if source.note else ""))
    print(f"  inputs: {', '.join(prior.inputs) or 'none'}\n  outputs: {', '.join(prior.outputs)}")
    if prior.auto_substeps:
        print(f"  substeps: {found['substeps']}, chosen for the fitted physics")
    for name in prior.declared:
        print(f"  state {name}: {_start_in_words(prior.starts[name])}")
    _show_records(study, found)
    few = all(len(records) <= ONE_BY_ONE for records in study.records.values())
    for key, words in _MODELS.items():
        if found.get(key):
            _show_errors(words, found[key]["rmse"], in_detail=few and len(prior.outputs) > 1)
        if key == "prior":
            _show_parameters(found[key], prior.nominal)
    if len(prior.outputs) > 1:
        print(SEVERAL_OUTPUTS)
    if each := by_test_record({key: found[key]["rmse"] for key in _MODELS if found.get(key)}, prior.outputs):
        print_table(each.headings, each.rows)
        print(*(f"{note} --json gives all.\n" for note in each.notes), end="")
    trials = ", ".join(f"{label} {m['trials']:,} ({m['sampler']})" for label, m in found["methods"].items())
    fits = f"{'about ' if study.plan.is_adaptive else ''}{found['fits']:,} fits"
    print(f"\nTrials: {trials}. With {found['seeds']} seed(s): {fits}.", found["estimate"], sep="\n")
    for stored in found["findings"]:
        print(as_warning(Finding(**stored)))


def _start_in_words(start: Start) -> str:
    if start.rule:
        return "starts at rest under the first inputs" if start.rule == STEADY else f"starts at {start.rule}"
    guess = f"the first {start.value}" if isinstance(start.value, str) else f"{start.value:g}"
    if np.isfinite([start.min, start.max]).any():
        guess += f", within [{start.min:g}, {start.max:g}]"
    return f"starts at {guess}" if start.known else f"its start is estimated, from {guess}"


def _show_records(study: Study, found: dict[str, Any]) -> None:
    shown, rows = [], []
    for split, records in found["records"].items():
        if len(records) <= ONE_BY_ONE:
            shown += [record | {"name": f"{split}/{record['name']}", "count": ""} for record in records]
        else:
            first, last = records[0], records[-1]
            count = f"{len(records):,} records ({first['name']} to {last['name']}) with "
            notes = (
                [f"in {first['name']}: {'; '.join(note.rstrip('.') for note in first['notes'])}"]
                if first["notes"]
                else []
            )
            shown.append(described(study.prior, split, study.series(split)) | {"count": count, "notes": notes})
    for record in shown:
        size = f"{record['count']}{record['samples']:,} samples"
        if record["warmup"]:
            last = "" if record["count"] else "the last "
            size += f", of which {last}{record['samples'] - record['warmup']:,} are scored, after a warm-up"
        print(f"\n{record['name']}: {size}", *record["notes"], sep="\n  ")
        for name, missing in record["missing"].items():
            values = (record[statistic][name] for statistic in _STATISTICS)
            rows.append([record["name"], name, *("–" if own is None else f"{own:.6g}" for own in values), str(missing)])
    spans = (f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in found["regularization"]["range"].items())
    print(f"\nsurrogate input: {found['regularization']['samples']:,} samples", *spans, sep="\n  ")
    print_table(["record", "signal", *_STATISTICS, "missing"], rows)


def _show_errors(model: str, rmse: dict[str, float | None], in_detail: bool) -> None:
    splits = [f"{name} {number(value)}" for name, value in rmse.items() if "/" not in name]
    print(f"RMSE of {model}: {', '.join(splits)}")
    for name, value in rmse.items():
        if "/" in name and in_detail:
            print(f"  {name}: {number(value)}")


def _show_parameters(physics: dict[str, Any], guesses: dict[str, float]) -> None:
    for name, value in physics["parameters"].items():
        std, each = physics["parameter_std"].get(name), physics.get("per_record", {}).get(name, {})
        error = "not determined by the data" if std is None else f"standard error {std:.2g}"
        if values := [own for own in each.values() if own is not None]:
            error = f"the mean in training; the records have from {min(values):.4g} to {max(values):.4g}"
        print(f"  {name} = {value:.6g} (first guess {guesses[name]:g}), {error}")
