"""How an iteration's time grows with the records, and a large fit's peak memory."""

import statistics
import subprocess
import sys
from typing import Any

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
    subprocess.run([sys.executable, "-c", "from benchmarks.scaling import large_fit; large_fit()"], check=True)


if __name__ == "__main__":
    main()
