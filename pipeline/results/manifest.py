"""What the ledger records about a sweep besides its fits."""

import importlib.metadata
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np

from wpgnn import __version__
from wpgnn.diagnostics.free_run import UNSOUND
from wpgnn.discovery.found import Found
from wpgnn.physics.roles import uncertain_states

from ..store.ledger import Ledger
from ..store.upgrades import as_run
from ..study import snapshot
from ..study.fingerprints import file_digests
from ..study.study import Study
from ..worker.scoring import Assignment
from .yardsticks import (
    linear_model_of_order,
    physics_alone,
    simplest_linear_model,
    yardsticks,
)

LIBRARIES = ("numpy", "llvmlite", "ray", "optuna", "mlflow", "torch")


class Manifest:
    """`assignments` are those of the user's own physics."""

    def __init__(self, study: Study, parts: Mapping[str, str], assignments: Mapping[str, Assignment]) -> None:
        self._study, self._parts, self._alone = study, parts, assignments
        self._linear = {"search": (linear := simplest_linear_model(assignments["search"]))}
        if "final" in assignments:
            self._linear["final"] = linear and linear_model_of_order(len(linear.states), assignments["final"])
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
                **{name: _without_blocks(row) for name, row in rows.items()},
                "blocks": {name: row["blocks"] for name, row in rows.items()},
                "outputs": study.prior.outputs,
                "symbolic": study.prior.symbolic,
                "warnings": [finding.text for finding in findings],
                "findings": list(map(vars, findings)),
                "text": as_run(plan),
                "versions": _versions(),
                "horizon": plan.sweep.horizon,
                "noise": plan.noise,
                "auto_structure": plan.auto_structure,
                "adaptive": plan.is_adaptive,
                "physics": _physics_facts(completed["search"]),
            },
        )


def _staged(rows: Mapping[str, dict[str, dict[str, Any]]]) -> dict[str, dict[str, Any]]:
    """The search stage's rows, each with the final stage's inside it."""
    final = rows.get("final", {})
    return {name: row | ({"final": final[name]} if name in final else {}) for name, row in rows["search"].items()}


def _without_blocks(row: Mapping[str, Any]) -> dict[str, Any]:
    """As the summary shows it."""
    return {key: _without_blocks(own) if key == "final" else own for key, own in row.items() if key != "blocks"}


def _physics_facts(assignment: Assignment) -> dict[str, Any]:
    """What the search for a structure needs to know of the physics with its terms."""
    problem = assignment.problem
    model = problem.start.model
    return {
        "misfit": model.misfit,
        "cost_unit": float(
            np.mean((model.scales.output / model.scales.of_costs(problem.criterion.scaling).output) ** 2)
        ),
        "samples": int(sum(np.isfinite(record.scored).sum() for record in problem.records)),
        "states": model.physics.declared,
        "uncertain_states": uncertain_states(model.physics),
        "inputs": model.inputs,
        "outputs": model.outputs,
        "fitted": (*model.physics.fitted, *model.physics.fitted_per_record),
        "learned": list(model.physics.learned),
        "sound": not any(finding.code in UNSOUND for finding in model.findings),
        "findings": list(map(vars, model.findings)),
    }


def _versions() -> dict[str, str]:
    found = {"wpgnn": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        for distribution in importlib.metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found
