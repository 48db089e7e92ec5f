"""How the validation error grows with the number of samples that are predicted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from wpgnn.arrays import Array
from wpgnn.core.model import ModelData
from wpgnn.core.records import Series
from wpgnn.inference.predict import predict, repeated
from wpgnn.inference.simulate import squared_errors
from wpgnn.physics.drive import Past

from ..evidence import Evidence
from . import canvas

MOST_SAMPLES = 5000
MOST_STEPS = 1_000_000
"""Of one model at one horizon. Long horizons are shown on fewer samples."""
FREE_RUN_REACH = 50


def horizon_figure(evidence: Evidence) -> Figure | None:
    """Every point is scored on the same samples: those that the longest horizon can predict from a measurement."""
    records, trained_for = [record.data for record in evidence.records.get("validation", ())], evidence.physics.horizon
    if not records:
        return None
    horizons = _horizons(trained_for, max(map(len, records)))
    states = len(evidence.physics.states)
    records = _shown(records, horizons[-1], states)
    if len(horizons) < 2 or not records:
        return None
    hold = [_rmse([repeated(r.y, n) for r in records], records) for n in horizons]
    curves = {evidence.standings.built_in("last output"): hold}
    for name, (model, own) in _models(evidence).items():
        own = _shown(own, horizons[-1], states)
        curves[name] = [_rmse([predict(model, r, n, with_std=False).y for r in own], own) for n in horizons]
    figure, ((ax,),) = canvas.panels(1, 1, 2.6, narrow=True)
    entries = {
        evidence.shown(name): ax.plot(horizons, errors, marker=".", **canvas.line_of(name, evidence.labels))[0]
        for name, errors in curves.items()
    }
    if trained_for:
        entries["horizon of training"] = ax.axvline(trained_for, color=canvas.NEUTRAL, linewidth=0.8)
    ax.set(xscale="log", xlabel="horizon (samples)", ylabel="validation RMSE")
    ax.set_xticks(horizons, [str(n) for n in horizons])
    ax.xaxis.set_minor_locator(NullLocator())
    canvas.log_axis(ax, "y", [error for errors in curves.values() for error in errors])
    canvas.legend(figure, entries)
    return figure


def _models(evidence: Evidence) -> dict[str, tuple[ModelData, Sequence[Series]]]:
    """Each with the validation records as they are bound to its own states."""
    alone, records, named = (
        evidence.snapshot.alone("search"),
        evidence.series["validation"],
        evidence.standings.built_in,
    )
    models: dict[str, tuple[ModelData, Sequence[Series]]] = {}
    models[named("physics alone")] = alone.physics, [own.data for own in alone.splits["validation"]]
    if evidence.standings.terms:
        models[named("terms")] = evidence.physics, records
    if linear := alone.linear:
        models[named("linear")] = linear, [Series(r.u, r.y, linear.x0, warmup=r.warmup) for r in records]
    return models | {evidence.used_name: (evidence.used("search").model, records)}


def _horizons(trained_for: int | None, samples: int) -> list[int]:
    """1, 2, 5, 10, … to some way past the horizon of training, which stands in for a round number near it."""
    reach = min(max(3 * trained_for, 10) if trained_for else FREE_RUN_REACH, samples // 3)
    rounded = [n for power in range(7) for digit in (1, 2, 5) if (n := digit * 10**power) <= reach]
    if not trained_for or trained_for >= samples:
        return rounded or [1]
    return sorted({trained_for, *(n for n in rounded if not 0.75 < n / trained_for < 1.33)})


def _shown(records: Sequence[Series], horizon: int, states: int) -> list[Series]:
    """The first scored samples of each record, with enough before them for the filter to settle."""
    scored, shown = max(min(MOST_SAMPLES, MOST_STEPS // horizon) // len(records), 100), []
    for record in records:
        first = max(record.warmup, horizon + states + 1)
        rows = slice(max(first - horizon - 1000, 0), first + scored)
        past = Past(record.u[: rows.start], rows.start)
        part = replace(record, u=record.u[rows], y=record.y[rows], warmup=first - rows.start, past=past)
        if first < len(record) and np.isfinite(part.scored).any():
            shown.append(part)
    return shown


def _rmse(predictions: Sequence[Array], records: Sequence[Series]) -> float:
    """NaN, which leaves a gap in the curve, if a prediction is missing or has blown up."""
    squares, counts = squared_errors(np.concatenate(predictions), np.concatenate([r.scored for r in records]))
    rmse = float(np.sqrt(np.sum(squares[counts > 0] / counts[counts > 0])))
    return rmse if np.isfinite(rmse) else np.nan
