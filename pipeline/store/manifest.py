"""What the ledger records about a sweep besides its fits."""

import importlib.metadata
import io
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from wpgnn import __version__
from wpgnn.core.model import ModelData
from wpgnn.diagnostics.free_run import UNSOUND
from wpgnn.discovery.found import Found
from wpgnn.physics.roles import uncertain_states
from wpgnn.storage.json_file import plain

from ..spec.plan import Plan
from ..study import snapshot
from ..study.fingerprints import file_digests
from ..study.study import Study
from ..worker.judging import validation_profile
from ..worker.scoring import Assignment, errors_of_runs, responses
from ..worker.yardsticks import Runs, best_linear_model, hold_runs, linear_runs, physics_runs
from .ledger import Ledger

LIBRARIES = ("numpy", "llvmlite", "ray", "optuna", "mlflow", "torch")


class Manifest:
    """`assignments` are those of the user's own physics."""

    def __init__(self, study: Study, parts: Mapping[str, str], assignments: Mapping[str, Assignment]) -> None:
        self._study, self._parts, self._alone = study, parts, assignments
        self._linear = {"search": (linear := best_linear_model(assignments["search"]))}
        if "final" in assignments:
            self._linear["final"] = linear and best_linear_model(assignments["final"], len(linear.states))
        self._rows = _staged({stage: yardsticks(own, self._linear[stage]) for stage, own in assignments.items()})

    def record(
        self, ledger: Ledger, found: Found | None = None, better: Mapping[str, Assignment] | None = None
    ) -> None:
        """`better` are the assignments with the terms that were `found`, if there are any."""
        study, plan, rows, completed = self._study, self._study.plan, dict(self._rows), better or self._alone
        findings = study.findings(completed["search"].problem)
        if found:
            rows |= _staged({stage: {"terms": physics_alone(own)} for stage, own in completed.items()})
            rows["terms"] = {"found": found.described(completed["search"].problem.start.model), **rows["terms"]}
        ledger.put(
            parts=self._parts,
            files=file_digests(plan),
            finished=None,
            structure=None,
            study=snapshot.pack(self._alone, better, self._linear, study.system),
            plan={
                "name": plan.sweep.name,
                "seeds": plan.sweep.seeds,
                "fits": plan.fits(),
                "spaces": {label: space.as_data() for label, space in plan.spaces.items()},
                **rows,
                "outputs": study.prior.outputs,
                "symbolic": study.prior.symbolic,
                "warnings": [finding.text for finding in findings],
                "findings": list(map(vars, findings)),
                "text": as_run(plan),
                "versions": _versions(),
                "horizon": plan.sweep.horizon,
                "auto_structure": plan.auto_structure,
                "adaptive": plan.is_adaptive,
                "physics": _physics_facts(completed["search"]),
            },
        )


def _staged(rows: Mapping[str, dict[str, dict[str, Any]]]) -> dict[str, dict[str, Any]]:
    """The search stage's rows, each with the final stage's inside it."""
    final = rows.get("final", {})
    return {name: row | ({"final": final[name]} if name in final else {}) for name, row in rows["search"].items()}


def yardsticks(assignment: Assignment, linear: ModelData | None) -> dict[str, dict[str, Any]]:
    """The entries `prior`, `linear` and `hold` of the summary."""
    rows, splits, physics = {"prior": physics_alone(assignment)}, assignment.splits, assignment.problem.start.model
    if linear:
        rows["linear"] = _row(linear_runs(linear, splits), assignment) | {"order": len(linear.states)}
    if horizon := assignment.problem.criterion.horizon:
        rows["hold"] = _row(hold_runs(physics, splits, horizon), assignment)
    return rows


def physics_alone(assignment: Assignment) -> dict[str, Any]:
    model = assignment.problem.start.model
    return _row(physics_runs(assignment), assignment) | {
        "parameters": {name: model.parameters[name] for name in model.physics.fitted},
        "parameter_std": {name: plain(std) for name, std in model.parameter_std.items()},
    }


def _row(runs: Runs, assignment: Assignment) -> dict[str, Any]:
    rmse, score = errors_of_runs(runs, assignment)
    return {"rmse": {name: plain(value) for name, value in rmse.items()}, "score": plain(score)}


def _physics_facts(assignment: Assignment) -> dict[str, Any]:
    """What the search for a structure, and the choice among its models, need to know of the physics with its terms."""
    problem = assignment.problem
    model, starts = problem.start.model, problem.start.starts
    runs = responses(model, "validation", assignment.splits["validation"], starts)
    finite = all(np.isfinite(run.y).all() for run in runs)
    return {
        "profile": validation_profile(runs, assignment.output_size) if finite else None,
        "misfit": model.misfit,
        "cost_unit": float(
            np.mean((model.scales.output / model.scales.of_costs(problem.criterion.scaling).output) ** 2)
        ),
        "samples": int(sum(np.isfinite(record.scored).sum() for record in problem.records)),
        "states": model.states,
        "uncertain_states": uncertain_states(model.physics),
        "inputs": model.inputs,
        "outputs": model.outputs,
        "fitted": model.physics.fitted,
        "learned": list(model.physics.learned),
        "sound": not any(finding.code in UNSOUND for finding in model.findings),
        "findings": list(map(vars, model.findings)),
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
