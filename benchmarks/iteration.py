"""One W-PGNN iteration on the paper's example, against the arithmetic that it cannot avoid."""

import statistics

import numpy as np

from .common import iteration_timer, seconds, shipped


def main() -> None:
    rng = np.random.default_rng(0)
    jacobian, exponents = rng.normal(size=(1200, 62)), -rng.uniform(0, 9, 48_000)

    def floor() -> None:
        np.linalg.cholesky(jacobian.T @ jacobian)
        np.exp(exponents)

    timer = iteration_timer(*shipped("paper_table"), iterations=50)
    pairs = [(timer(), statistics.mean(seconds(floor) for _ in range(50))) for _ in range(31)]
    ours, least = (1e6 * statistics.median(times) for times in zip(*pairs, strict=True))
    print(f"iteration: {ours:.0f} µs against a floor of {least:.0f} µs: {ours / least:.2f}×")


if __name__ == "__main__":
    main()
