"""What the ledger records about a sweep besides its fits, and the refusal to mix two different studies."""

import importlib.metadata
import io
import platform
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML

from wpgnn import __version__
from wpgnn.errors import InputError
from wpgnn.evaluation import Assignment, errors

from ..data import snapshot
from ..data.study import Study
from .ledger import Ledger
from .results import finite

LIBRARIES = ("numpy", "numba", "llvmlite", "ray", "optuna", "mlflow", "torch")


def check_same_study(ledger: Ledger, study: Study, parts: Mapping[str, str]) -> None:
    """Final records may change until a final stage has begun, since no other result depends on them."""
    before = ledger.get("parts") or parts
    changed = [name for name in {**before, **parts} if before.get(name) != parts.get(name)]
    changed = [name for name in changed if name != "data.final" or any(t.stage == "final" for t in ledger.trials())]
    if changed and ledger.has_results():
        name = study.plan.sweep.name
        raise InputError(
            f"{study.plan.source.title}: {', '.join(changed)} changed since the results in {ledger.folder} were made, "
            f"and the two must not mix. Nothing was deleted. Undo the change to resume, or start a new sweep with "
            f"--set name={name}-2 or another --out"
        )
    if changed:
        ledger.forget_trials()


def record(ledger: Ledger, study: Study, parts: Mapping[str, str], assignments: Mapping[str, Assignment]) -> None:
    plan, physics = study.plan, {stage: physics_alone(assignment) for stage, assignment in assignments.items()}
    ledger.put(
        parts=parts,
        finished=None,
        study=snapshot.pack(assignments, study.system),
        plan={
            "name": plan.sweep.name,
            "seeds": plan.sweep.seeds,
            "fits": plan.fits(),
            "spaces": {label: space.as_data() for label, space in plan.spaces.items()},
            "prior": physics["search"] | ({"final": physics["final"]} if "final" in physics else {}),
            "outputs": study.prior.outputs,
            "symbolic": study.prior._symbolic,
            "warnings": study.warnings(assignments["search"].problem),
            "text": _as_run(study),
            "versions": _versions(),
        },
    )


def physics_alone(assignment: Assignment) -> dict[str, Any]:
    start = assignment.problem.start
    rmse, score = errors(start.model, assignment.splits, start.starts)
    fitted = {name: start.model.parameters[name] for name in start.model.prior._free}
    return {"rmse": {name: finite(value) for name, value in rmse.items()}, "score": finite(score), "parameters": fitted}


def _as_run(study: Study) -> str:
    """The sweep file itself, or its keys as they stand after `--set`."""
    source = study.plan.source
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
