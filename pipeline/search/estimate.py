"""How long a sweep will take, from the first moments of one fit for each label."""

import time

from wpgnn.solvers.least_squares import StopReason
from wpgnn.stages.journal import Journal
from wpgnn.training.flat_settings import configure

from ..spec.plan import STRUCTURE_FITS, Plan
from ..spec.space import Settings
from ..worker.scoring import Assignment, prepare
from . import strengths
from .growth import pilot_label
from .structures import ACTIVATION, EXTRA, NEURONS

GLIMPSE = 0.3
"""Seconds."""
USUAL_ITERATIONS = 110
USUAL_STRUCTURE = {EXTRA: 2, NEURONS: 6, ACTIVATION: "tanh"}


def fitting_seconds(plan: Plan, assignment: Assignment) -> float:
    """Of all fits together, on one processor. Fits stop when they converge, so it can be off by a factor of three."""
    problem = assignment.problem
    total, samples = 0.0, sum(map(len, problem.records))
    for label, space in plan.spaces.items():
        settings = strengths.mild(space, problem.start.model.misfit**2, samples)
        fits = plan.label_fits(label) + STRUCTURE_FITS * (plan.auto_structure and label == pilot_label(plan))
        total += fits * _one_fit(assignment, (USUAL_STRUCTURE if plan.auto_structure else {}) | settings)
    return total


def _one_fit(assignment: Assignment, settings: Settings) -> float:
    prepare(settings)
    training = configure(settings, assignment.methods)[2]
    began, journal = time.monotonic(), Journal(GLIMPSE)
    result = assignment.train(settings, 0, journal)
    seconds, iterations = time.monotonic() - began, sum(stage != "physics" for stage, _ in result.history)
    if result.stop != StopReason.TIME_LIMIT:
        return seconds
    usual = min(training.iterations, USUAL_ITERATIONS) if training.optimizer == "lm" else training.iterations
    return seconds * max(usual / max(iterations, 1), 1.0)
