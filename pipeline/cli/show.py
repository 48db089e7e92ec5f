"""Results on the terminal."""

import os
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from wpgnn.errors import InputError, WpgnnError
from wpgnn.storage.json_file import plain

from ..progress import as_warning, console
from ..report.tables import by_test_record, comparison, number, settings_text, tested_models
from ..report.verdict import physics_is_safer, physics_is_sound, structure_in_words, terms_in_words, verdict
from ..results.standings import Standings
from ..search.structures import in_words
from ..shell import command_line, opening
from ..store.ledger import Trial
from ..store.lock import is_running
from ..tracking.view import TITLE

RANKED = 10


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], bold: int | None = None) -> None:
    table, screen = Table(box=box.SIMPLE_HEAD, pad_edge=False), console()
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for i, row in enumerate(rows):
        table.add_row(*map(Text, row), style="bold" if i == bold else None)
    screen.width = screen.width if screen.is_terminal else 200
    screen.print(table, soft_wrap=False)


def show_outcome(standings: Standings, tracking_uri: str | None) -> None:
    _show_comparison(standings)
    if not standings.summary["best"]:
        raise WpgnnError(f"no fit gave a usable model; see {standings.folder / 'fits.csv'} and `wpgnn check`")
    folder, out = standings.folder, standings.folder.parent
    steps = [opening(folder / "report.html")]
    if not (tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")):
        steps.append(command_line("wpgnn", "ui", *(("--out", out) if out != Path("runs") else ())))
    if physics_is_sound(standings):
        label = ["--label", standings.fallback.label] * physics_is_safer(standings)
        steps.append(command_line("wpgnn", "export", folder, "--format", "python", "--to", "model", *label))
    print("\nNext:", *steps, sep="\n  ")
    if tracking_uri or os.environ.get("MLFLOW_TRACKING_URI"):
        print(f'In MLflow, open the experiment {standings.name}, and choose the view "{TITLE}" at its top right.')


def show_status(folder: Path) -> None:
    standings = Standings(folder)
    fits = [fit for trial in standings.trials for fit in standings.fits_of(trial)]
    spared = sum(standings.seeds - len(trial.scores) for trial in standings.trials if trial.state == "pruned")
    resting = "finished" if standings.ledger.get("finished") else "stopped; the same sweep command resumes it"
    planned = "" if standings.plan.get("adaptive") else f" of {standings.plan['fits'] - spared:,}"
    print(f"{standings.name}: {len(fits):,}{planned} fits, ", end="")
    print("running" if is_running(folder) else resting)
    for status in ("diverged", "timeout", "failed"):
        if count := sum(fit.status == status for fit in fits):
            print(f"  {status}: {count:,}")
    if not standings.ledger.get("finished"):
        print(_so_far(standings))
    ranked = sorted((t for t in standings.trials if (t.stage, t.state) == ("search", "complete")), key=Trial.rank)
    if ranked:
        rows = [[t.label, str(t.number), number(plain(t.score)), settings_text(standings, t)] for t in ranked[:RANKED]]
        print_table(["label", "trial", "score", "settings"], rows)
        _show_comparison(standings)


def _so_far(standings: Standings) -> str:
    physics = f"{standings.fallback.words} has {number(standings.fallback.row['score'])}"
    if not (best := standings.best_so_far()):
        return f"No network has been fitted yet; {physics} as its validation score."
    trial, fit = best
    structure = f", {in_words(trial.settings)}" if standings.auto_structure else ""
    export = command_line("wpgnn", "export", standings.folder, "--format", "python", "--to", "model")
    return (
        f"The best model so far is {trial.label}, trial {trial.number}, seed {fit.seed}{structure}. "
        f"Its validation score is {number(fit.score)}, where {physics}. This takes it:\n  {export}"
    )


def show_sweeps(folders: Sequence[Path]) -> None:
    from ..report.between_sweeps import between_sweeps

    if len({folder.resolve() for folder in folders}) < max(len(folders), 2):
        raise InputError("give the folders of two or more different sweeps, as in: wpgnn compare runs/a runs/b")
    found = list(map(Standings, folders))
    distinct = len({own.name for own in found}) == len(found)
    sweeps = {own.name if distinct else str(own.folder): own for own in found}
    table, verdicts = between_sweeps(sweeps)
    print_table(table.headings, table.rows)
    unfinished = [f"{name} has not finished." for name, own in sweeps.items() if not own.ledger.get("finished")]
    print(*table.notes, *unfinished, "", *verdicts, sep="\n")


def _show_comparison(standings: Standings) -> None:
    table = comparison(standings)
    print_table(table.headings, table.rows, table.best)
    print(*table.notes, "", sep="\n")
    if each := by_test_record(tested_models(standings), standings.plan["outputs"]):
        print_table(each.headings, each.rows)
        print(*(f"{note} The report has all.\n" for note in each.notes), end="\n" * len(each.notes))
    for words in filter(None, (terms_in_words(standings), structure_in_words(standings))):
        print(*words, "", sep="\n")
    for label in standings.spaces:
        if chosen := standings.chosen(label):
            print(f"{label}, trial {chosen.number}: {settings_text(standings, chosen)}")
    print("", *verdict(standings), *map(as_warning, standings.findings), sep="\n")
