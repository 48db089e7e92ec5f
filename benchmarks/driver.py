"""The driver's ceiling: its own processor time for each fit, and its memory, over 10,000 tiny fits on real Ray."""

import sqlite3
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from wpgnn_pipeline.store.ledger import FILE

from .common import SWEEPS, WPGNN

TINY = ["network.neurons=2", "training.iterations=1", "regularization.samples=20", "data.test=null", "seeds=10"]
TINY += ["data.train.samples=20", "data.validation.samples=20", "search.trials=1000"]
TINY += ["methods={wpgnn: {gamma_x: {low: 1e-6, high: 1, log: true, points: 1000}}}"]


def measure(sampler: str, out: Path) -> None:
    changes = [part for change in (*TINY, f"search.sampler={sampler}") for part in ("--set", change)]
    marks: dict[int, tuple[int, float, float, float]] = {}
    with subprocess.Popen(
        [*WPGNN, "sweep", SWEEPS / "paper.yaml", "--out", out, *changes], stdout=subprocess.DEVNULL
    ) as run:
        driver = psutil.Process(run.pid)
        time.sleep(3)
        while not (out / "paper" / FILE).exists():
            time.sleep(3)
        db = sqlite3.connect(out / "paper" / FILE)
        for mark in (1000, 2000, 8900, 9900):
            while (count := db.execute("SELECT coalesce(max(rowid), 0) FROM fits").fetchone()[0]) < mark:
                time.sleep(0.1)
            marks[mark] = count, sum(driver.cpu_times()[:2]), driver.memory_info().rss / 1e6, time.monotonic()
    early, late = ((marks[b][1] - marks[a][1]) / (marks[b][0] - marks[a][0]) for a, b in ((1000, 2000), (8900, 9900)))
    rate = (marks[9900][0] - marks[1000][0]) / (marks[9900][3] - marks[1000][3])
    print(
        f"driver, {sampler}: {1e3 * early:.1f} ms a fit after 1,000 and {1e3 * late:.1f} ms near 10,000, a ceiling of "
        f"{1 / late:.0f} fits/s; {marks[1000][2]:.0f} MB → {marks[9900][2]:.0f} MB; {rate:.0f} fits/s ran here"
    )


def main() -> None:
    for sampler in ("grid", "tpe"):
        with tempfile.TemporaryDirectory() as out:
            measure(sampler, Path(out))


if __name__ == "__main__":
    main()
