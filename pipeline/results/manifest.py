"""What the ledger records about a sweep besides its fits."""

import importlib.metadata
import io
import platform
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML

from wpgnn import __version__

from ..data import snapshot
from ..data.identity import file_digests
from ..data.study import Study
from ..spec.plan import Plan
from ..worker.scoring import Assignment, errors
from .ledger import Ledger
from .standings import finite

LIBRARIES = ("numpy", "numba", "llvmlite", "ray", "optuna", "mlflow", "torch")


def record(ledger: Ledger, study: Study, parts: Mapping[str, str], assignments: Mapping[str, Assignment]) -> None:
    plan, physics = study.plan, {stage: physics_alone(assignment) for stage, assignment in assignments.items()}
    ledger.put(
        parts=parts,
        files=file_digests(plan),
        finished=None,
        study=snapshot.pack(assignments, study.system),
        plan={
            "name": plan.sweep.name,
            "seeds": plan.sweep.seeds,
            "fits": plan.fits(),
            "spaces": {label: space.as_data() for label, space in plan.spaces.items()},
            "prior": physics["search"] | ({"final": physics["final"]} if "final" in physics else {}),
            "outputs": study.prior.outputs,
            "symbolic": study.prior.symbolic,
            "warnings": study.warnings(assignments["search"].problem),
            "text": as_run(plan),
            "versions": _versions(),
        },
    )


def physics_alone(assignment: Assignment) -> dict[str, Any]:
    start = assignment.problem.start
    rmse, score = errors(start.model, assignment.splits, start.starts)
    fitted = {name: start.model.parameters[name] for name in start.model.physics.fitted}
    return {
        "rmse": {name: finite(value) for name, value in rmse.items()},
        "score": finite(score),
        "parameters": fitted,
        "parameter_std": {name: finite(std) for name, std in start.model.parameter_std.items()},
    }


def as_run(plan: Plan) -> str:
    """The sweep file itself, or its keys as they stand after `--set`."""
    source = plan.source
    if source.text and not source.overrides:
        return source.text

    def described(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: described(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [described(item) for item in value]
        return value if type(value) in (str, int, float, bool, type(None)) else f"<{type(value).__name__}>"

    text = io.StringIO()
    YAML().dump(described(source.data), text)
    return text.getvalue()


def _versions() -> dict[str, str]:
    found = {"wpgnn": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        for distribution in importlib.metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found
