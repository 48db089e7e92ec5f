"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from wpgnn import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

File = Annotated[Path, Argument(metavar="FILE", help="A sweep file.")]
Folder = Annotated[Path, Argument(metavar="DIR/NAME", help="A sweep's results folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for results and MLflow's store.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key, as in seeds=10. May be repeated.")
]
TrackingUri = Annotated[
    str | None, Option(metavar="URI", help="An MLflow server. Default: MLFLOW_TRACKING_URI, or else DIR/mlflow.db.")
]


def _version(asked: bool) -> None:
    if asked:
        print(f"wpgnn {__version__}")
        raise typer.Exit


@app.callback()
def wpgnn(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Complete a physics model from a little data, with weighted physics-guided neural networks."""


@app.command()
def init(example: Annotated[str | None, Argument(help="A shipped example, such as paper, or schema.")] = None) -> None:
    """Write a commented sweep file, or an example, into this folder."""
    from .init import write_example

    write_example(example)


@app.command()
def check(
    file: File,
    overrides: Overrides = None,
    json: Annotated[bool, Option("--json", help="Print JSON, and draw nothing unless --plot is given.")] = False,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Where to draw. Default: NAME-check.png.")] = None,
) -> None:
    """Read everything, and show and plot what was understood."""
    from ..spec.overrides import parse_override
    from ..spec.plan import read_plan
    from .check import check_plan

    check_plan(read_plan(file, map(parse_override, overrides or ())), json, plot)


@app.command()
def suggest(
    file: File,
    to: Annotated[Path | None, Option(metavar="NEW.yaml", help="Write the file anew, with the terms in it.")] = None,
    overrides: Overrides = None,
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    force: Annotated[bool, Option("--force", help="Overwrite NEW.yaml.")] = False,
) -> None:
    """Name the terms that the equations lack, such as dry friction or a lag."""
    from ..spec.overrides import parse_override
    from ..spec.plan import read_plan
    from .suggest import suggest_terms

    suggest_terms(read_plan(file, map(parse_override, overrides or ())), to, force, json)


@app.command()
def sweep(
    file: File,
    out: Out = Path("runs"),
    overrides: Overrides = None,
    workers: Annotated[
        int | None, Option(min=0, metavar="N", help="Fits at a time. 0 runs in this process. Default: all CPUs.")
    ] = None,
    address: Annotated[str | None, Option(metavar="RAY", help="A Ray cluster to join. Default: RAY_ADDRESS.")] = None,
    tracking_uri: TrackingUri = None,
    storage: Annotated[
        str | None,
        Option(metavar="URL", envvar="WPGNN_STORAGE", help="A database for Optuna. Default: DIR/NAME/optuna.db."),
    ] = None,
) -> None:
    """Run or resume a sweep."""
    from ..driver import Options, run_sweep
    from ..progress import Display
    from ..spec.overrides import parse_override
    from ..spec.plan import read_plan
    from .show import show_outcome

    plan = read_plan(file, map(parse_override, overrides or ()))
    show_outcome(run_sweep(plan, Options(out, workers, address, tracking_uri, storage), Display(False)), tracking_uri)


@app.command()
def status(folder: Folder) -> None:
    """Show a sweep's progress and its ranking so far."""
    from .show import show_status

    show_status(folder)


@app.command()
def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR/A DIR/B …", help="The results folders of two or more sweeps.")
    ],
) -> None:
    """Compare sweeps of one plant, such as those of two candidate priors."""
    from .show import show_sweeps

    show_sweeps(folders)


@app.command()
def report(folder: Folder) -> None:
    """Rebuild the report and the result files from the ledger."""
    from ..report.page import write_report
    from ..results.files import write_results
    from ..results.standings import Standings

    standings = Standings(folder)
    write_report(standings)
    write_results(standings)
    print(f"Wrote {folder / 'report.html'}")


@app.command()
def ui(
    out: Out = Path("runs"),
    port: Annotated[int | None, Option(min=1, max=65535, metavar="N", help="Default: 5000, or the next free.")] = None,
) -> None:
    """Browse the runs in MLflow's UI, on this machine only."""
    from .ui import serve

    serve(out, port)


@app.command()
def sync(folder: Folder, tracking_uri: TrackingUri = None) -> None:
    """Bring an MLflow store up to date with the ledger."""
    from ..tracking.tracker import synchronize

    print(f"MLflow at {synchronize(folder, tracking_uri)} is up to date.")


@app.command()
def simulate(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model file, or a sweep's folder for its best model.")],
    file: Annotated[Path, Argument(metavar="FILE", help="A table of inputs, and of outputs for a warm-up.")],
    to: Annotated[Path, Option(metavar="OUT.csv", help="The file to write.")],
    columns: Annotated[
        list[str] | None, Option(metavar="SIGNAL=COLUMN", help="A column's name or zero-based index. May be repeated.")
    ] = None,
    warmup: Annotated[
        int | None, Option(min=0, metavar="N", help="Estimate the initial state from the first N outputs.")
    ] = None,
    horizon: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Predict N samples ahead from the file's outputs. Default: run freely."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any key of a record, as in time=t or initial_state.x=1."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        Option("--parameter", metavar="NAME=VALUE", help="Another value of a physical parameter. May be repeated."),
    ] = None,
) -> None:
    """Run a saved model on new inputs."""
    from .models import simulate_file

    simulate_file(model, file, to, columns or [], warmup, horizon, overrides or [], parameters or [])


@app.command()
def export(
    source: Annotated[Path, Argument(metavar="DIR/NAME", help="A sweep's results folder, or a model file.")],
    format: Annotated[str, Option(metavar="F", help="json, python, c, onnx, torch, casadi, matlab, fmu or mlflow.")],
    to: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")],
    label: Annotated[
        str | None,
        Option(metavar="L", help="Take this label's best model, or physics or terms, which have no network."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite files that differ.")] = False,
    estimator: Annotated[
        bool, Option("--estimator", help="Add the Kalman filter of --horizon, for python, c, matlab or casadi.")
    ] = False,
    name: Annotated[str, Option("--name", metavar="NAME", help="The prefix of files, symbols and macros.")] = "model",
    precision: Annotated[str, Option(metavar="P", help="double, or for c also single.")] = "double",
) -> None:
    """Export the best model, with a card that describes it."""
    from .models import export_model

    export_model(source, format, to, label, overwrite=force, estimator=estimator, name=name, precision=precision)
