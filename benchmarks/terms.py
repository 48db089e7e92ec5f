"""The search for terms: how often it is right on simulated plants, and what it reaches on measured ones.

Given a folder of sweep files and their names as arguments, it runs only those.
"""

import sys
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

import wpgnn
from wpgnn.prior import physics_of, prior_of
from wpgnn_pipeline.results.yardsticks import physics_alone
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study
from wpgnn_pipeline.worker.scoring import load_kernels

from .accuracy import MEASURED
from .common import DATA, SWEEPS
from .planted import CASES, draw

SEEDS = range(1000, 1100)
"""Other draws than those on which the defaults were set."""
COLOURS = (0.0, 0.9)
PLANTS = ("dryer", "disc", "boucwen", "silverbox_plain", "battery", "racecar")


def false_finds(seeds: Iterable[int], colour: float) -> int:
    return sum(bool(wpgnn.suggest(*draw(CASES[s % len(CASES)], s, colour, planted=False)[:3]).terms) for s in seeds)


def true_finds(seeds: Iterable[int], colour: float) -> tuple[int, int]:
    """How many draws get the planted kind, and how many get that or an equivalent.

    Terms are equivalent if they take away two thirds of the physics' error on a larger input, without noise.
    """
    by_kind = either = 0
    for seed in seeds:
        prior, train, validation, wider = draw(case := CASES[seed % len(CASES)], seed, colour)
        found, alone = wpgnn.suggest(prior, train, validation), wpgnn.fit_physics(prior, train).model
        ours, theirs = (model.simulate(wider, warmup=50).rmse for model in (found.model, alone))
        named = case.kind in [term["kind"] for term in found.terms]
        by_kind, either = by_kind + named, either + (named or ours < theirs / 3)
    return by_kind, either


def measured(file: Path, overrides: list[tuple[str, str]]) -> None:
    study = read_study(plan := read_plan(file, overrides))
    began = time.process_time()
    records = study.series("train"), study.series("validation")
    found = wpgnn.suggest(prior_of(study.prior), *records, horizon=plan.sweep.horizon)
    took = time.process_time() - began
    before, after = (
        physics_alone(own.assignments()["search"])["rmse"]["test"]
        for own in (study, study.with_prior(physics_of(found.prior)))
    )
    kinds = ", ".join(term["kind"] for term in found.terms) or "none"
    print(f"{file.stem}: test RMSE from {before:.3g} to {after:.3g}, in {took:.1f} s; {kinds}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wpgnn.WpgnnWarning)
    load_kernels()
    for name in sys.argv[2:]:
        measured(Path(sys.argv[1]) / f"{name}.yaml", [])
    for pole in () if sys.argv[1:] else COLOURS:
        print(
            f"noise with the pole {pole}, of {len(SEEDS)} draws: with nothing missing, {false_finds(SEEDS, pole)} get a"
        )
        print(
            "  term; with an effect planted, {} get its kind, and {} that or an equivalent".format(
                *true_finds(SEEDS, pole)
            )
        )
    for name in () if sys.argv[1:] else PLANTS:
        if (DATA / MEASURED[name]).is_dir():
            measured(SWEEPS / f"{name}.yaml", [("data.root", str(DATA / MEASURED[name]))])
