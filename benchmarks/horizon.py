"""How the time and the memory of training with a horizon, and of predicting, grow with the record."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import wpgnn

HORIZON = 10
SAMPLES = (10_000, 100_000)
PRIOR = wpgnn.Prior(
    states=["x", "v"],
    inputs=["u"],
    parameters={"a": {"value": 15, "fit": True}, "b": {"value": 3, "fit": True}},
    dynamics={"x": "x + 0.01*v", "v": "v + 0.01*(a*sin(x) + b*u)"},
    outputs={"y": "x"},
)


def closed_loop_log(samples: int) -> wpgnn.Record:
    """Of an inverted pendulum with friction, under a PD controller."""
    rng, x, v, last, rows = np.random.default_rng(0), 0.0, 0.0, 0.0, []
    for excitation in np.repeat(rng.uniform(-3, 3, samples // 40), 40):
        y = x + 1e-3 * rng.normal()
        u, last = excitation - 20 * y - 300 * (y - last), y
        rows.append((u, y))
        x, v = x + 0.01 * v, v + 0.01 * (20 * np.sin(x) - np.tanh(v / 0.3) + 4 * u)
    return wpgnn.Record(*np.array(rows).T)


def processor_seconds(action: Callable[[], Any]) -> float:
    began = time.process_time()
    action()
    return time.process_time() - began


def peak_megabytes(action: Callable[[], Any]) -> float:
    """The kernels allocate nothing, so Python's allocator sees it all."""
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    records, training = [closed_loop_log(samples) for samples in SAMPLES], wpgnn.Training(iterations=30)
    fits = [partial(wpgnn.fit, PRIOR, record, training=training, horizon=HORIZON) for record in records]
    model = fits[0]().model
    predictions = [partial(model.predict, record, HORIZON) for record in records]
    predictions[0]()
    for name, actions in (("a whole fit of 30 iterations", fits), ("predict", predictions)):
        pairs = [[processor_seconds(action) for action in actions] for _ in range(3)]
        times = [statistics.median(column) for column in zip(*pairs, strict=True)]
        for (small, large), unit in ((times, "s"), ([peak_megabytes(action) for action in actions], "MB")):
            print(f"horizon, {name}: {small:.3g} {unit} → {large:.3g} {unit}: {large / small:.1f}×")


if __name__ == "__main__":
    main()
