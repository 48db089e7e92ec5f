"""`wpgnn simulate` and `wpgnn export`."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from wpgnn import InputError, Record, Simulation, WpgnnError
from wpgnn.core.model import ModelData
from wpgnn.core.storage import load
from wpgnn.errors import suggestion
from wpgnn.files import write_whole
from wpgnn.inference.simulate import simulate, squared_errors

from ..results.files import cell
from ..results.standings import Standings
from ..results.verdict import beats_physics
from ..spec.measured import MeasuredRecord
from ..spec.overrides import override, parse_override
from ..spec.plan import first_problem
from ..spec.source import Source


def find_model(source: Path, label: str | None = None) -> ModelData:
    if source.is_dir():
        return Standings(source).model(label)
    if label is not None:
        raise InputError(f"--label picks from a sweep's folder, and {source} is not one")
    return load(source)


def export_model(source: Path, format: str, to: Path, label: str | None, overwrite: bool, estimator: bool) -> None:
    from wpgnn.export import FORMATS, export_with

    from ..tracking import pyfunc

    formats = FORMATS | {"mlflow": pyfunc.EXPORTER}
    if format not in formats:
        raise InputError(f"--format {format} is unknown; {suggestion(format, formats)}")
    exported = export_with(formats[format], find_model(source, label), to, overwrite=overwrite, estimator=estimator)
    print(*(f"Wrote {path}" for path in exported.files), exported.message, sep="\n")
    if source.is_dir() and label is None and not beats_physics(Standings(source)):
        print("Warning: this model does not beat the physics alone on validation, which --label physics exports.")


def simulate_file(
    source: Path,
    file: Path,
    to: Path,
    columns: Sequence[str],
    warmup: int | None,
    horizon: int | None,
    overrides: Sequence[str],
) -> None:
    from ..data.measured import read_record

    if to.exists() and any(path.exists() and to.samefile(path) for path in (file, source)):
        raise InputError(f"--to {to} would overwrite an input of this command")
    model, record = find_model(source), _record(file, columns, warmup, overrides)
    measured = read_record(
        record, root=Path(), inputs=model.inputs, outputs=model.outputs, dt=model.dt, outputs_optional=True
    )
    with warnings.catch_warnings(record=True, action="always") as remarks:
        run = simulate(model, Record(measured.u, measured.y, initial_state=record.initial_state), warmup=record.warmup)
    if record.time is None:
        print(f"Rows are taken to be dt = {model.dt:g} apart; --set time=COLUMN checks that.")
    table = Simulation(run).to_frame().rename(columns=cell)
    write_whole(to, table.to_csv(index="time" not in table.columns, lineterminator="\n"))
    start = ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.states, run.x[0], strict=True))
    basis = (
        f" (estimated from the first {run.record.warmup} outputs)" if run.record.warmup and run.record.estimated else ""
    )
    print(*measured.notes, *(str(remark.message) for remark in remarks), f"Initial state: {start}{basis}", sep="\n")
    print(f"Wrote {len(table):,} samples to {to}. The training data cover {np.mean(run.coverage >= 0.5):.0%} of them.")
    if np.isnan(run.y).any():
        raise WpgnnError(
            f"the model blows up at sample {np.isnan(run.y[:, 0]).argmax()}; the rows from there on are empty"
        )
    squares, counts = squared_errors(run.y, run.record.scored)
    for name, total, count, std in zip(model.outputs, squares, counts, model.scales.output, strict=True):
        if count:
            print(f"RMSE of {name} against the file: {np.sqrt(total / count):.6g}")
            if total / count > (3 * std) ** 2:
                print(
                    "Warning: that is far off. Check the time and the units; an unstable plant needs a long --warmup."
                )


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
    try:
        return MeasuredRecord.model_validate(source.data)
    except ValidationError as error:
        raise source.error(*first_problem(error)) from None
