"""The paper's study over five noise draws, and the measured benchmarks, through the shipped sweep files.

Results go to `.bench/runs`, so a second run resumes the first. Name sweeps as arguments to run only those.
"""

import statistics
import sys
from typing import Any

from wpgnn_pipeline import Results
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study
from wpgnn_pipeline.worker.scoring import fit_and_score

from .common import DATA, ROOT, SWEEPS, run_sweep, seconds

OUT = ROOT / ".bench/runs"
DRAWS = range(5)
MEASURED = {name: name for name in ("cascaded_tanks", "silverbox", "emps", "tclab", "racecar", "battery")}
MEASURED |= {"dryer": "daisy", "boucwen": "bouc_wen", "disc": "unbalanced_disc", "silverbox_plain": "silverbox"}
MEASURED |= {"ballbeam": "daisy", "battery_learned": "battery"}
MEASURED |= {name: name for name in ("hoop", "school", "f16", "buck", "twotanks", "ship", "double_pendulum")}
"""Each sweep, and the folder of its data."""


def mean(rmse: dict[str, Any]) -> float:
    return float("inf") if rmse["mean"] is None else rmse["mean"]


def paper(name: str) -> None:
    summaries = []
    for draw in DRAWS:
        run_sweep(name, OUT, f"data.seed={draw}", f"name={name}-{draw}")
        summaries.append(Results(OUT / f"{name}-{draw}").summary)
    print(f"\n{name}, RMSE ×1e-2: the median over draws of the mean over seeds, then each draw")
    for label in summaries[0]["methods"]:
        results = [summary["methods"][label]["rmse"] for summary in summaries]
        for split in ("train", "test", "test_noise_free"):
            means = [100 * mean(rmse[split]) for rmse in results]
            print(f"  {label} {split}: {statistics.median(means):.3g} ({', '.join(f'{value:.3g}' for value in means)})")
        medians = [100 * (rmse["test"]["median"] or float("inf")) for rmse in results]
        lost = sum(rmse["test"]["values"].count(None) for rmse in results)
        print(f"  {label} test, by each draw's median seed: {statistics.median(medians):.3g}; {lost} seeds blow up")
        print(f"  {label} worst training seed: {100 * max(max(rmse['train']['values']) for rmse in results):.3g}")


def more_draws(count: int = 30) -> None:
    """How often the published settings put W-PGNN ahead of PGNN, since five draws are few."""
    means: dict[str, list[float]] = {"pgnn": [], "wpgnn": []}
    for draw in range(count):
        plan = read_plan(SWEEPS / "paper_table.yaml", [("data.seed", draw)])
        assignment = read_study(plan).assignments()["search"]
        for label, found in means.items():
            fits = (fit_and_score(assignment, plan.spaces[label].fixed, seed, None) for seed in range(10))
            found.append(100 * statistics.mean(fit.rmse["test"] for fit in fits))
    ahead = sum(ours < theirs for theirs, ours in zip(*means.values(), strict=True))
    medians = ", ".join(f"{label} {statistics.median(found):.3g}" for label, found in means.items())
    print(f"\n{count} draws, median test RMSE ×1e-2: {medians}; wpgnn is ahead in {ahead}")


def measured(name: str) -> None:
    folder = DATA / MEASURED[name]
    if not folder.is_dir():
        return print(f"\n{name} is skipped: there is no {folder}")
    took = seconds(lambda: run_sweep(name, OUT, f"data.root={folder}", f"name={name}"))
    results = Results(OUT / name)
    summary, best = results.summary, results.summary["best"]["label"]
    print(f"\n{name}: {took:.0f} s, of which {results.fits.seconds.sum():.0f} s in fits; validation chose {best}")
    rows = {
        row: summary[row].get("final", summary[row])["rmse"]
        for row in ("prior", "terms", "linear", "hold")
        if row in summary
    }
    for key in (key for key in rows["prior"] if key.startswith("test")):
        cells = {label: method.get("final", method)["rmse"][key] for label, method in summary["methods"].items()}
        shown = [f"{row} {rmse[key] or float('inf'):.3g}" for row, rmse in rows.items()]
        shown += [f"{label} {mean(rmse):.3g} ± {rmse['std'] or 0:.2g}" for label, rmse in cells.items()]
        print(f"  {key}: {', '.join(shown)}")
    print(f"  exported: {summary['best']['rmse']['test'] or float('inf'):.3g}")
    print(f"  validation score: physics {summary['prior']['score']}, {best} {summary['methods'][best]['score']}")
    return print(f"  {summary.get('structure', {}).get('words', 'a fixed structure')}; {results.model().parameters}")


if __name__ == "__main__":
    for sweep in sys.argv[1:] or ("paper_table", "paper", "draws", *MEASURED):
        if sweep == "draws":
            more_draws()
        else:
            (measured if sweep in MEASURED else paper)(sweep)
