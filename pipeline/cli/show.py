"""Results on the terminal."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from wpgnn.errors import WpgnnError

from ..progress import console
from ..results.comparison import beats_physics, comparison, number, settings_text, verdict
from ..results.ledger import Trial
from ..results.lock import is_running
from ..results.results import Results

RANKED = 10


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], bold: int | None = None) -> None:
    table, screen = Table(box=box.SIMPLE_HEAD, pad_edge=False), console()
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for i, row in enumerate(rows):
        table.add_row(*map(Text, row), style="bold" if i == bold else None)
    screen.width = screen.width if screen.is_terminal else 200
    screen.print(table, soft_wrap=False)


def show_outcome(results: Results, tracking_uri: str | None) -> None:
    _show_comparison(results)
    if not results.summary["best"]:
        raise WpgnnError(f"no fit gave a usable model; see {results.folder / 'fits.csv'} and `wpgnn check`")
    folder, out = (shlex.quote(str(path)) for path in (results.folder, results.folder.parent))
    print(f"\nNext:\n  open {shlex.quote(str(results.folder / 'report.html'))}")
    if not (tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")):
        print("  wpgnn ui" + (f" --out {out}" if out != "runs" else ""))
    print(
        f"  wpgnn export {folder} --format python --to model" + ("" if beats_physics(results) else " --label physics")
    )


def show_status(folder: Path) -> None:
    results = Results(folder)
    fits = [fit for trial in results._trials for fit in results._fits(trial)]
    spared = sum(results._seeds - len(trial.scores) for trial in results._trials if trial.state == "pruned")
    resting = "finished" if results._ledger.get("finished") else "stopped; the same sweep command resumes it"
    print(f"{results.name}: {len(fits):,} of {results._plan['fits'] - spared:,} fits, ", end="")
    print("running" if is_running(folder) else resting)
    for status in ("diverged", "timeout", "failed"):
        if count := sum(fit.status == status for fit in fits):
            print(f"  {status}: {count:,}")
    ranked = sorted((t for t in results._trials if (t.stage, t.state) == ("search", "complete")), key=Trial.rank)
    if ranked:
        rows = [
            [t.label, str(t.number), number(t.score if t.score < float("inf") else None), settings_text(results, t)]
            for t in ranked[:RANKED]
        ]
        print_table(["label", "trial", "score", "settings"], rows)
        _show_comparison(results)


def _show_comparison(results: Results) -> None:
    table = comparison(results)
    print_table(table.headings, table.rows, table.best)
    print(*table.notes, "", sep="\n")
    for label in results._spaces:
        if chosen := results._chosen(label):
            print(f"{label}, trial {chosen.number}: {settings_text(results, chosen)}")
    print("", *verdict(results), *(f"Warning: {warning}" for warning in results.summary["warnings"]), sep="\n")
