"""What a sweep costs besides its fits: the whole command, and the wait for the first fit."""

import csv
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from wpgnn_pipeline.guards import environment
from wpgnn_pipeline.results.standings import Standings

from .common import ROOT, SWEEPS, WPGNN, run_sweep, seconds
from .release import run, unpacked

RELEASE = "de2c19c"


def overhead(tree: Path, out: Path) -> tuple[float, float]:
    """Of the paper's 400 fits: its time beyond the ideal, and the ideal, in which two workers only fit."""
    wall = seconds(lambda: run(tree, *WPGNN, "sweep", SWEEPS / "paper.yaml", "--out", out, "--workers", "2"))
    with (out / "paper/fits.csv").open(encoding="utf-8") as file:
        ideal = sum(float(row["seconds"]) for row in csv.DictReader(file)) / 2
    return wall - ideal, ideal


def whole_sweep(scratch: Path) -> None:
    """This checkout and the release take turns. The first round fills the caches."""
    old = unpacked(scratch / "release", RELEASE)
    rounds = [[overhead(tree, scratch / f"{tree.name}-{turn}") for tree in (old, ROOT)] for turn in range(4)]
    (before, _), (now, ideal) = np.median(rounds[1:], axis=0)
    print(f"sweep of 400 fits: {now + ideal:.1f} s, which is {1 + now / ideal:.1f}× the ideal {ideal:.1f} s")
    print(f"its overhead: {now:.1f} s against {before:.1f} s in the release {RELEASE}: {now / before:.2f}")


def first_fit(out: Path) -> float:
    began = time.time()
    run_sweep("paper_table", out, "seeds=1")
    standings = Standings(out / "paper-table")
    return min(fit.finished for trial in standings.trials for fit in standings.fits_of(trial)) - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, environment({"WPGNN_CACHE": os.path.join(folder, "cache")}):
        cold, warm = (first_fit(Path(folder, name)) for name in ("cold", "warm"))
        print(f"first fit: {cold:.1f} s after the command with a cold compile cache, {warm:.1f} s with a warm one")
        whole_sweep(Path(folder))


if __name__ == "__main__":
    main()
