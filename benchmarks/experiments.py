"""A horizon on a machine with a dozen states, and how the work grows with the records. It needs the git history."""

import cProfile
import json
import pstats
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wpgnn

from . import quadrotor
from .common import ROOT
from .horizon import peak_megabytes, processor_seconds
from .release import run, unpacked

RELEASE = "de2c19c"
FLIGHTS = 10


def against_the_release() -> None:
    with tempfile.TemporaryDirectory() as name:
        trees = unpacked(Path(name), RELEASE), ROOT
        before, now = (json.loads(run(tree, sys.executable, quadrotor.__file__)) for tree in trees)
    ratio = before["seconds"] / now["seconds"]
    print(f"quadrotor, horizon 50: {now['seconds']:.2f} s against {before['seconds']:.1f} s: {ratio:.0f}× as fast")
    print(f"  its worst parameter lies {now['worst']:.1f} standard errors from the truth")


def noise_share() -> None:
    records, profile = [quadrotor.flight(4500, seed) for seed in range(FLIGHTS)], cProfile.Profile(time.process_time)
    quadrotor.timed_fit(records[0])
    fits = [profile.runcall(quadrotor.timed_fit, record) for record in records]
    times = pstats.Stats(profile).get_stats_profile().func_profiles
    share = times["estimate_noise"].cumtime / times["fit_physics"].cumtime
    worst = max(fit["worst"] for fit in fits)
    print(f"  in {FLIGHTS} flights: estimating the noise takes {share:.0%}; the worst lies {worst:.1f} errors away")


def many_states() -> None:
    """A chain of 20 lags, of which every other is measured."""
    states, rng = [f"x{i}" for i in range(20)], np.random.default_rng(0)
    prior = wpgnn.Prior(
        states=states,
        inputs=["u"],
        dynamics={
            x: f"{x} + 0.25*({before} - {x}) + 0.025*u" for x, before in zip(states, ["u", *states], strict=False)
        },
        outputs={f"y{i}": x for i, x in enumerate(states[1::2])},
        initial_state=dict.fromkeys(states, 0),
    )
    u = np.repeat(rng.normal(size=200), 5)
    y = wpgnn.fit_physics(prior, wpgnn.Record(u[:5], np.ones((5, 10)))).model.simulate(u).y
    settings = {
        "network": wpgnn.Network(neurons=3, extra_states=1),
        "training": wpgnn.Training(iterations=15),
        "surrogate": wpgnn.Surrogate(samples=300),
    }
    record = wpgnn.Record(u, y + 0.01 * rng.normal(size=y.shape))
    free, ahead = _seconds(*(partial(wpgnn.fit, prior, record, horizon=own, **settings) for own in (None, 5)))
    print(f"20 states: {ahead:.2f} s with a horizon against {free:.2f} s for a free run: {ahead / free:.1f}×")


def growth() -> None:
    flights, long = [quadrotor.flight(300, seed) for seed in range(200)], quadrotor.flight(45_000)
    sizes = {
        "20 → 200 records": (flights[:20], flights),
        "4,500 → 45,000 samples": (wpgnn.Record(long.u[:4500], long.y[:4500]), long),
    }
    for name, data in sizes.items():
        fits = [partial(wpgnn.fit_physics, quadrotor.prior(), own, horizon=50) for own in data]
        (small, large), (little, much) = _seconds(*fits), map(peak_megabytes, fits)
        print(f"quadrotor, {name}: {large / small:.1f}× the time ({large:.1f} s), {much / little:.1f}× the memory")


def _seconds(*actions: Callable[[], Any]) -> list[float]:
    rounds = [list(map(processor_seconds, actions)) for _ in range(3)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", wpgnn.WpgnnWarning)
    for part in against_the_release, noise_share, many_states, growth:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
