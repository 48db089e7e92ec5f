"""How an iteration's time grows with the records, and a large fit's peak memory."""

import statistics
import subprocess
import sys
import tracemalloc
from typing import Any

from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study

from .common import iteration_timer, shipped

SIGNALS = {
    "the paper's input": "sin(0.15*k) - 0.2",
    "a noisy input, which fills the plane": "sin(0.15*k) - 0.2 + 0.5*normal()",
}


def problem(samples: int, signal: str) -> tuple[Any, dict[str, Any]]:
    sizes = {"data.train.samples": samples, "regularization.samples": samples}
    surrogate = "where(mod(k, 1000) < 500, 8*sin(0.2*k), 9*normal())"
    return shipped("paper_table", sizes | {"data.train.signals.u": signal, "regularization.signals.u": surrogate})


def growth() -> None:
    for name, signal in SIGNALS.items():
        problems = [problem(samples, signal) for samples in (10_000, 100_000)]
        for sigma in (0.0316227766, 0.3):
            timers = [iteration_timer(assignment, fixed | {"sigma": sigma}, 6) for assignment, fixed in problems]
            pairs = [[timer() for timer in timers] for _ in range(7)]
            small, large = (1e3 * statistics.median(times) for times in zip(*pairs, strict=True))
            print(f"scaling, {name}, σ = {sigma:.2g}: {small:.1f} ms → {large:.1f} ms: {large / small:.1f}×")


def six_signals() -> None:
    """Three states and three inputs that fill their space, so that no two samples share a cell."""
    states, inputs = ["a", "b", "c"], ["u", "v", "w"]
    prior = {"states": states, "inputs": inputs, "outputs": {"y": "a + b + c"}}
    prior["dynamics"] = {x: f"0.8*{x} + 0.2*{u}" for x, u in zip(states, inputs, strict=True)}
    figures = []
    for samples in (10_000, 100_000):
        record = {"signals": dict.fromkeys(inputs, "normal()"), "samples": samples, "snr_db": 40}
        keys = {"name": "six", "prior": prior, "system": {"outputs": {"y": "a + b + tanh(c)"}}}
        keys |= {"data": {"train": record, "validation": record}, "regularization": {"samples": samples}}
        timer = iteration_timer(read_study(read_plan(keys)).assignments()["search"], {"method": "wpgnn"}, 3)
        took = min(timer() for _ in range(3))
        tracemalloc.start()
        timer()
        figures.append((took, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    time, memory = (large / small for small, large in zip(*figures, strict=True))
    print(f"scaling, six coverage signals: {time:.1f}× the time and {memory:.1f}× the memory")


def large_fit() -> None:
    import resource

    from wpgnn.training.flat_settings import configure
    from wpgnn.training.train import train

    assignment, fixed = problem(1_000_000, SIGNALS["the paper's input"])
    result = train(assignment.problem, *configure(fixed | {"network.neurons": 100, "training.iterations": 5}), seed=0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"memory: {peak:.0f} MB at peak, for 1,000,000 + 1,000,000 samples and {len(result.model.theta())} parameters"
    )


def main() -> None:
    growth()
    six_signals()
    subprocess.run([sys.executable, "-c", "from benchmarks.scaling import large_fit; large_fit()"], check=True)


if __name__ == "__main__":
    main()
