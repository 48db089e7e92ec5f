"""What physics in PyTorch code costs, against the same physics as equations."""

import importlib.util
from dataclasses import replace

from wpgnn.training.problem import Problem

from .common import iteration_timer, shipped


def main() -> None:
    if not importlib.util.find_spec("torch"):
        return print("PyTorch physics is skipped: torch is not installed.")
    assignment, settings = shipped("paper_table")
    given = assignment.problem
    prior = given.start.model.physics.changed(dynamics=lambda x, u: 0.8187 * x + 0.1813 * u)
    coded = replace(assignment, problem=Problem.of(prior, given.records, given.surrogate, given.criterion))
    fast, slow = (iteration_timer(case, settings, 20)() for case in (assignment, coded))
    return print(f"PyTorch physics: {1e3 * slow:.0f} ms an iteration against {1e3 * fast:.2f} ms: {slow / fast:.0f}×")


if __name__ == "__main__":
    main()
