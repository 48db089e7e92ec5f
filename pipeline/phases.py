"""What every command does before its own work, with its progress shown."""

from wpgnn.stages.journal import Journal

from .progress import Display
from .spec.plan import Plan
from .study.study import Study, read_study
from .worker.scoring import Assignment


def read(plan: Plan, display: Display) -> Study:
    counts = [""]
    with display.phase("Reading the records", lambda: counts[-1]):
        return read_study(plan, lambda done, total: counts.append(f"{done:,} of {total:,}"))


def fit_physics(study: Study, display: Display) -> dict[str, Assignment]:
    journal = Journal()
    with display.phase("Fitting the physics", lambda: f"{journal.iterations:,} iterations"):
        return study.assignments(journal)
