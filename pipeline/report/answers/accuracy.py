"""How good is the model to use?"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wpgnn.arrays import Array
from wpgnn.inference.bands import share_within_bands
from wpgnn.inference.simulate import mean_squares
from wpgnn.storage.json_file import plain

from ...selection import NEGLIGIBLE
from ..evidence import Evidence
from ..tables import Table, number
from . import Answer

RIVALS = {
    "physics alone": "Your physics alone",
    "terms": "The physics with its terms and no network",
    "linear": "A plain linear model",
    "last output": "Repeating the last output",
}
"""The short answer names the first, and any that does better."""
BELIEVABLE = 0.8
AHEAD = 10
"""The horizon at which the bands of a model for free runs are shown, besides the next sample."""


def how_good(evidence: Evidence) -> Answer:
    standings, outputs = evidence.standings, evidence.physics.outputs
    yardsticks = {name: row for name, row in standings.yardsticks().items() if name != evidence.used_name}
    rows, errors, spreads, rivals = [], {}, {}, {}
    for split, runs in evidence.used_runs.items():
        last = evidence.stage_of(split) == "final"
        stated = {name: row.get("final", row) if last else row for name, row in yardsticks.items()}
        rivals[split] = {name: _by_output(evidence, row["rmse"], split) for name, row in stated.items()}
        errors[split], measured = np.sqrt(mean_squares(runs)), np.concatenate([run.record.scored for run in runs])
        spreads[split] = np.nanstd(measured, axis=0)
        for i in np.flatnonzero(np.isfinite(measured).any(axis=0)):
            cells = (own[i] for own in (errors[split], *rivals[split].values(), spreads[split]))
            rows.append([f"{split}: {outputs[i]}", *(number(plain(cell)) for cell in cells)])
    split = "test" if "test" in errors else "validation"
    short = [_headline(evidence, split, errors[split], rivals[split], spreads[split])]
    if split == "validation":
        short.append("There are no test records, and validation chose the model, so new data may give a larger error.")
    table = Table(["RMSE", "this model", *yardsticks, "the output's own standard deviation"], rows, None, [])
    bands, least = _bands(evidence)
    if least < BELIEVABLE:
        short.append(f"Do not rely on its error bands: they hold as few as {least:.0%} of the measurements.")
    return Answer(short, [table, bands])


def _by_output(evidence: Evidence, rmse: Mapping[str, float | None], split: str) -> Array:
    """From a row of the summary, which has the error of each output in each record."""
    counts = np.array([np.isfinite(record.data.scored).sum(axis=0) for record in evidence.records[split]])
    keys = [[f"{split}/{own.name}/{name}" for name in evidence.physics.outputs] for own in evidence.records[split]]
    errors = np.array([[rmse.get(key, 0.0) for key in row] for row in keys], dtype=float)
    return np.asarray(np.sqrt((counts * errors**2).sum(axis=0) / counts.sum(axis=0)))


def _headline(evidence: Evidence, split: str, errors: Array, rivals: Mapping[str, Array], spreads: Array) -> str:
    horizon, outputs, shares = evidence.physics.horizon, evidence.physics.outputs, errors / spreads
    how = f"Predicting {horizon} sample(s) ahead" if horizon else "Running freely"
    if np.isinf(errors).any():
        return f"{how} on the {split} records, it blows up."
    i = int(np.argmax(np.nan_to_num(shares, nan=-1.0)))
    which = f"in {outputs[i]}" if len(outputs) == 1 else f"in its worst output, {outputs[i]},"
    share = f", which is {100 * shares[i]:.2g}% of that output's standard deviation" if shares[i] < 0.995 else ""
    share = share or ", which is no better than a constant" * bool(spreads[i] > 0)
    text = f"{how} on the {split} records, its error {which} is {errors[i]:.3g} (RMSE){share}."
    for name, words in RIVALS.items():
        if (own := rivals.get(evidence.standings.built_in(name))) is None:
            continue
        theirs, better = own[i], own[i] < (1 - NEGLIGIBLE) * errors[i]
        if better or name == "physics alone":
            found = f"does better, with {theirs:.3g}" if better else f"errs by {theirs:.3g}"
            text += f" {words} {found if np.isfinite(theirs) else 'blows up'}."
    return text


def _bands(evidence: Evidence) -> tuple[Table, float]:
    """The share of the measurements that lie within two standard deviations of their prediction, and the least."""
    bands, horizons, rows = evidence.exported.bands, sorted({1, evidence.physics.horizon or AHEAD}), []
    least = 1.0
    for split in evidence.used_runs:
        model = replace(evidence.used(evidence.stage_of(split)).model, bands=bands)
        shares = [share_within_bands(model, evidence.series[split], horizon) for horizon in horizons]
        least = min([least, *(share for own in shares for share in own if share is not None)])
        for name, own in zip(model.outputs, zip(*shares, strict=True), strict=True):
            rows.append([f"{split}: {name}", *("–" if share is None else f"{share:.0%}" for share in own)])
    note = (
        "Model.predict gives each prediction a standard deviation, and two of them should hold 95% of the measurements."
    )
    note += " They were scaled to do so on validation, so only other records put them to the test." * bool(bands)
    return Table(
        ["within the bands", *(f"{n} sample{'s' * (n > 1)} ahead" for n in horizons)], rows, None, [note]
    ), least
