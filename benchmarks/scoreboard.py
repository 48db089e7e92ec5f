"""The exported model's test error over that of the physics and of the linear model, with `structure: auto`.

The plants are the measured ones whose data are there, and a seeded family of simulated ones. Give `measured` or
`simulated` to run one half, or the names of measured plants. Results go to `.bench/runs`, so a second run resumes.
"""

import contextlib
import json
import math
import sqlite3
import statistics
import sys
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import wpgnn
import wpgnn_pipeline
from wpgnn_pipeline import Results

from .accuracy import MEASURED, OUT
from .common import DATA, run_sweep
from .family import FAMILY, sweep_of

PLANTS = ("dryer", "school", "hoop", "twotanks", "buck", "ship", "f16", "battery", "disc", "boucwen")
PLANTS += ("silverbox_plain", "racecar", "double_pendulum")
HARM = 1.2


class Row(NamedTuple):
    name: str
    physics: float
    terms: float
    linear: float
    exported: float
    seconds: float


def row_of(results: Results) -> Row:
    summary = results.summary
    rows = [summary.get(name, summary["prior"]) for name in ("prior", "terms", "linear")]
    errors = [own.get("final", own)["rmse"]["test"] or math.inf for own in (*rows, summary["best"])]
    row = Row(results.name, *errors, _seconds(results))
    structure = summary["structure"]
    shown = ", ".join(f"{name} {value:.3g}" for name, value in zip(Row._fields[1:], row[1:], strict=True))
    chosen = f"{summary['best']['label']}, {structure['settings']['network.beyond']}"
    print(f"{row.name}: {shown}; {chosen}; {structure['words']}", flush=True)
    return row


def _seconds(results: Results) -> float:
    """Of all fits, and of the steps of the search for terms."""
    with contextlib.closing(sqlite3.connect(results.folder / "ledger.db")) as ledger:
        return sum(json.loads(details)["seconds"] for (details,) in ledger.execute("SELECT details FROM fits"))


def measured(name: str) -> Row:
    run_sweep(name, OUT, f"data.root={DATA / MEASURED[name]}", f"name={name}")
    return row_of(Results(OUT / name))


def simulated(number: int) -> Row:
    return row_of(wpgnn_pipeline.sweep(sweep_of(number), out=OUT, workers=0, quiet=True))


def total(title: str, found: Iterable[Row]) -> None:
    rows = list(found)
    for yardstick in ("physics", "linear") if rows else ():
        ratios = {row.name: row.exported / getattr(row, yardstick) for row in rows}
        worst, harmed = max(ratios, key=ratios.__getitem__), sum(ratio > HARM for ratio in ratios.values())
        mean = statistics.geometric_mean(ratio for ratio in ratios.values() if 0 < ratio < math.inf)
        print(
            f"{title}, over the {yardstick}: geometric mean {mean:.2g}, worst {ratios[worst]:.3g} ({worst}); "
            f"{harmed} of {len(rows)} above {HARM}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", wpgnn.WpgnnWarning)
    wanted = sys.argv[1:] or ["measured", "simulated"]
    names = [name for name in PLANTS if {name, "measured"} & {*wanted} and (DATA / MEASURED[name]).is_dir()]
    total("measured", map(measured, names))
    total("simulated", map(simulated, range(len(FAMILY)) if "simulated" in wanted else ()))
