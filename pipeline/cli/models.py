"""`wpgnn simulate` and `wpgnn export`."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wpgnn import InputError, Record, Simulation, WpgnnError
from wpgnn.core.model import ModelData
from wpgnn.core.records import bind
from wpgnn.errors import free_names, suggestion
from wpgnn.files import write_whole
from wpgnn.findings import Finding
from wpgnn.inference.predict import predict
from wpgnn.inference.simulate import Response, simulate, squared_errors
from wpgnn.storage.model_file import load

from ..logs.keys import MeasuredRecord
from ..progress import as_warning
from ..report.verdict import physics_is_safer
from ..results.files import cell
from ..results.standings import Standings
from ..spec.overrides import override, parse_override
from ..spec.plan import validating
from ..spec.source import Source

if TYPE_CHECKING:
    import pandas as pd


def find_model(source: Path, label: str | None = None) -> ModelData:
    if source.is_dir():
        return Standings(source).model(label)
    if label is not None:
        raise InputError(f"--label picks from a sweep's folder, and {source} is not one")
    return load(source)


def export_model(source: Path, format: str, to: Path, label: str | None, **options: Any) -> None:
    from wpgnn.export import FORMATS, export_with

    from ..tracking import pyfunc

    formats = FORMATS | {"mlflow": pyfunc.EXPORTER}
    if format not in formats:
        raise InputError(f"--format {format} is unknown; {suggestion(format, formats)}")
    exported = export_with(formats[format], find_model(source, label), to, **options)
    print(*(f"Wrote {path}" for path in exported.files), exported.message, sep="\n")
    if not source.is_dir():
        return
    if not (standings := Standings(source)).ledger.get("finished"):
        print("The sweep has not finished, so this is the best model so far.")
    elif label is None and physics_is_safer(standings):
        physics = standings.fallback
        text = f"this model does not clearly beat {physics.words} on validation, which --label {physics.label} exports."
        print(as_warning(Finding("no-gain", text)))


def simulate_file(
    source: Path,
    file: Path,
    to: Path,
    columns: Sequence[str],
    warmup: int | None,
    horizon: int | None,
    overrides: Sequence[str],
    parameters: Sequence[str] = (),
) -> None:
    from ..logs.measured import read_record
    from ..logs.tables.lookup import NoSuchColumnError

    if to.exists() and any(path.exists() and to.samefile(path) for path in (file, source)):
        raise InputError(f"--to {to} would overwrite an input of this command")
    model, record = find_model(source), _record(file, columns, warmup, overrides)
    try:
        measured = read_record(
            record,
            root=Path(),
            inputs=model.inputs,
            outputs=model.outputs,
            dt=model.dt,
            outputs_optional=True,
            impulses=model.physics.impulses,
        )
    except NoSuchColumnError as error:
        raise InputError(f'{error} This command takes --columns "SIGNAL=COLUMN" and --set "time=COLUMN".') from None
    values = {**(record.parameters or {}), **dict(_parameter(text, model) for text in parameters)}
    data = Record(measured.u, measured.y, initial_state=record.initial_state, parameters=values)
    run = _predicted(model, data, horizon, record.warmup) if horizon else simulate(model, data, warmup=record.warmup)
    notes = [*measured.notes, *map(as_warning, [*measured.findings, *run.findings])]
    if record.time is None:
        notes.insert(0, f"Rows are taken to be dt = {model.dt:g} apart; --set time=COLUMN checks that.")
    if model.horizon and not horizon:
        notes.append(f"This is a free run of a model that was trained to predict; see --horizon {model.horizon}.")
    if (
        isinstance(record.initial_state, dict)
        and record.initial_state
        and set(model.extra.names) - set(record.initial_state)
        and not run.record.warmup
    ):
        text = (
            "the extra states may not suit that initial state, which causes a false transient. To start at "
            "rest, put a stretch of constant input in front."
        )
        notes.append(as_warning(Finding("initial-state-assumed", text, "initial_state")))
    if run.has_long_memory:
        notes.append("The delay's memory only repeats the inputs, and is so long that its columns are left out.")
    table = _table(run)
    if table.index.name != "time":
        notes.append(
            f"The model has a signal named time, so the time since the start is the column {table.index.name}."
        )
    write_whole(to, table.rename(columns=cell).to_csv(lineterminator="\n"))
    print(*notes, _basis(run, horizon), sep="\n")
    print(f"Wrote {len(table):,} samples to {to}. The training data cover {np.mean(run.coverage >= 0.5):.0%} of them.")
    if (lost := np.isnan(run.y).any(axis=1)).any():
        rows = f"{lost.sum():,} rows are" if horizon else "the rows from there on are"
        raise WpgnnError(f"the model blows up at sample {lost.argmax()}; {rows} empty")
    _print_errors(run)


def _parameter(text: str, model: ModelData) -> tuple[str, float]:
    name, _, value = (part.strip() for part in text.rpartition("="))
    if name and name not in model.parameters:
        raise InputError(f"--parameter {text}: {name!r} is not a parameter; {suggestion(name, model.parameters)}")
    with contextlib.suppress(ValueError):
        if name and np.isfinite(float(value)):
            return name, float(value)
    raise InputError(f"--parameter {text}: expected NAME=VALUE, with a finite number")


def _predicted(model: ModelData, data: Record, horizon: int, warmup: int | None) -> Response:
    """By default the first predictions are not scored, since they know nothing of the file yet."""
    if np.isnan(data.y).all():
        raise InputError(f"--horizon predicts from measured outputs, and the file has no {' or '.join(model.outputs)}")
    if data.initial_state:
        raise InputError("--horizon finds the state from the measured outputs, so it takes no initial_state")
    if warmup is None:
        warmup = min(
            max(bind(replace(data, parameters=None), model.physics).warmup, horizon + len(model.states)),
            len(data.y) // 2,
        )
    return predict(model, replace(data, warmup=warmup), horizon)


def _table(run: Response) -> "pd.DataFrame":
    """The model's signals keep their names. A column of ours whose name is taken gets an underscore after it."""
    table = Simulation(run).to_frame()
    if run.has_long_memory:
        table = table.iloc[:, [*range(run.y.shape[1] + run.x.shape[1]), -1]]
    if run.y_std is not None:
        for i, name in enumerate(free_names((f"{name}_std" for name in run.model.outputs), table.columns)):
            table.insert(len(run.model.outputs) + i, name, run.y_std[:, i])
    return table.rename_axis(free_names(["time"], table.columns)[0])


def _basis(run: Response, horizon: int | None) -> str:
    warmup = run.record.warmup
    if horizon:
        unscored = f" The first {warmup:,} are not scored." if warmup else ""
        return f"Each output is predicted from the measurements up to {horizon:,} sample(s) before it.{unscored}"
    start = ", ".join(f"{name} = {value:.6g}" for name, value in zip(run.model.states, run.x[0], strict=True))
    basis = f" (estimated from the first {warmup} outputs)" if warmup and run.record.estimated else ""
    return f"Initial state: {start}{basis}" if start else "The model is a static map."


def _print_errors(run: Response) -> None:
    model, scored = run.model, run.record.scored
    squares, counts = squared_errors(run.y, scored)
    for i in np.flatnonzero(counts):
        rmse = np.sqrt(squares[i] / counts[i])
        print(f"RMSE of {model.outputs[i]} against the file: {rmse:.6g}")
        if run.y_std is not None:
            within = np.sum(np.abs(run.y - scored)[:, i] <= 2 * run.y_std[:, i]) / counts[i]
            print(f"{within:.0%} of its measurements lie within two standard deviations of their prediction.")
        if rmse > 3 * model.scales.output[i]:
            hint = "; an unstable plant needs --horizon, or a long --warmup" if run.y_std is None else ""
            print(as_warning(Finding("far-off", f"that is far off. Check the time and the units{hint}.")))


def _record(file: Path, columns: Sequence[str], warmup: int | None, overrides: Sequence[str]) -> MeasuredRecord:
    mapping: dict[str, str | int] = {}
    for text in columns:
        signal, equals, column = text.partition("=")
        if not equals:
            raise InputError(f"--columns {text}: expected SIGNAL=COLUMN")
        mapping[signal] = int(column) if column.isdecimal() else column.strip("'\"")
    source = Source(str(file), Path(), {"file": str(file), "columns": mapping, "warmup": warmup})
    for text in overrides:
        override(source, *parse_override(text))
    with validating(source):
        return MeasuredRecord.model_validate(source.data)
