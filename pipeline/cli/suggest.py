"""`wpgnn suggest`: the terms that the equations lack, and the sweep file with them."""

import json
import sys
from dataclasses import replace
from pathlib import Path

from wpgnn.discovery import NEEDS_EQUATIONS
from wpgnn.discovery.found import findings_on
from wpgnn.errors import InputError
from wpgnn.files import write_whole
from wpgnn.prior import physics_of
from wpgnn.storage.json_file import plain
from wpgnn.suggesting import suggestion

from .. import phases
from ..progress import Display, as_warning
from ..shell import command_line
from ..spec.plan import Plan
from ..study.rewriting import rewritten


def suggest_terms(plan: Plan, to: Path | None, force: bool, as_json: bool) -> None:
    if not plan.has_equations:
        raise plan.source.error(("prior", "torch"), NEEDS_EQUATIONS)
    display = Display(quiet=False, stderr=as_json)
    study, criterion = phases.read(plan, display), replace(plan.criterion(plan.loss_for_terms), scaling="auto")
    with plan.source.at("prior"), display.phase("Looking for terms"):
        found = suggestion(
            study.prior, study.series("train"), study.series("validation"), criterion, study.system_names
        )
    findings = [*study.findings_on_data(criterion.loss), *findings_on(study.prior), *found.model.findings]
    if as_json:
        errors = dict(zip(("before", "after"), found.validation, strict=True))
        document = {"name": plan.sweep.name, "terms": found.terms, "validation": errors, "by_output": found.by_output}
        print(json.dumps(plain(document | {"findings": list(map(vars, findings))}), indent=2, allow_nan=False))
    else:
        print(found, *map(as_warning, findings), sep="\n")
    if to:
        text, commented = rewritten(study, physics_of(found.prior), found.terms, to.parent)
        if to.exists() and not force and not (to.is_file() and to.read_bytes() == text.encode()):
            raise InputError(f"{to} exists already, and is left as it is; add --force to overwrite it")
        write_whole(to, text)
        lost = "" if commented else ", but could not keep the comments"
        print(f"Wrote {to}{lost}. Next: {command_line('wpgnn', 'check', to)}", file=sys.stderr if as_json else None)
    elif found.terms and not as_json:
        print("To get the file with these terms in it, add --to NEW.yaml")
