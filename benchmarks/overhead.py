"""What a sweep costs besides its fits: the whole command, and the wait for the first fit."""

import csv
import os
import tempfile
import time
from pathlib import Path

from wpgnn_pipeline.guards import environment
from wpgnn_pipeline.results.standings import Standings

from .common import run_sweep, seconds


def whole_sweep(out: Path) -> None:
    """The paper's sweep widened to 400 fits, into a new folder."""
    wider = ("methods.pgnn.gamma.points=9", "methods.wpgnn.gamma_x.choices=[1e-5, 1e-4, 1e-3, 1e-2]")
    wall = seconds(lambda: run_sweep("paper", out, *wider, options=("--workers", "2")))
    with (out / "paper/fits.csv").open(encoding="utf-8") as file:
        times = [float(row["seconds"]) for row in csv.DictReader(file)]
    ideal = sum(times) / 2
    print(
        f"sweep: {len(times)} fits in {wall:.1f} s against an ideal {ideal:.1f} s: "
        f"1.3× + {wall - 1.3 * ideal:.1f} s, or 1.1× + {wall - 1.1 * ideal:.1f} s"
    )


def first_fit(out: Path) -> float:
    began = time.time()
    run_sweep("paper_table", out, "seeds=1")
    standings = Standings(out / "paper-table")
    return min(fit.finished for trial in standings.trials for fit in standings.fits_of(trial)) - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, environment({"WPGNN_CACHE": os.path.join(folder, "cache")}):
        cold, warm = (first_fit(Path(folder, name)) for name in ("cold", "warm"))
        print(f"first fit: {cold:.1f} s after the command with a cold compile cache, {warm:.1f} s with a warm one")
        whole_sweep(Path(folder, "whole"))


if __name__ == "__main__":
    main()
