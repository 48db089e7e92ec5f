"""Fingerprints of all that determines a fit. They go by content, so moved or re-saved files are the same data."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.core.records import Series
from wpgnn.equations.function import Equations
from wpgnn.physics.physics import Physics
from wpgnn.training.flat_settings import configure, flatten
from wpgnn.training.surrogate.inputs import Surrogate

from ..logs.files import files_of, is_pattern, located, matching
from ..logs.keys import MeasuredRecord
from ..spec.plan import Plan
from ..spec.prior import TableFile
from ..worker.scoring import NUMERICS
from .digest import digest
from .reading import data_root
from .study import SPLITS, Study

NUMERICS_PART = "wpgnn's numerics"


def study_parts(study: Study) -> dict[str, str]:
    """A fingerprint for each part of the study, under the name that a message gives it.

    A key that a later release adds must leave these as they were unless it is used, or older sweeps could not resume.
    """
    parts = {
        NUMERICS_PART: str(NUMERICS),
        "scaling": study.plan.sweep.scaling,
        **_prior_parts(study.prior, study.records["train"][0].data),
    }
    if study.plan.sweep.horizon:
        parts["horizon"] = str(study.plan.sweep.horizon)
    if study.plan.noise:
        parts["training.noise"] = digest(study.plan.noise)
    for split, records in study.records.items():
        parts[f"data.{split}"] = digest(*(item for record in records for item in (record.name, *_items(record.data))))
    given = study.surrogate
    items = [vars(given)] if isinstance(given, Surrogate) else [item for data in given for item in _items(data)]
    return parts | {"regularization": digest(*items)}


def configuration_key(plan: Plan, parts: Mapping[str, str], stage: str, settings: Mapping[str, Any]) -> str:
    """With a seed, this names one fit. The search stage does not depend on the final records."""
    relevant = {name: part for name, part in parts.items() if stage == "final" or name != "data.final"}
    code = [plan.own_code[settings["method"]]] if settings["method"] in plan.own_code else []
    if plan.auto_structure:  # It may have a wider surrogate input.
        relevant["structure"] = "auto"
    return digest(relevant, stage, flatten(*configure(settings, plan.methods), defaults=False), *code)


def source_files(plan: Plan) -> dict[str, Path]:
    """Every file that the records come from, by its name in the sweep file or as a wildcard there finds it."""
    sweep = plan.sweep
    found: dict[str, Path] = {}
    root = data_root(plan)
    tables = [table for plant in (sweep.prior, sweep.system) if plant for table in (plant.tables or {}).values()]
    for record in (*_records(plan), *(t.record() for t in tables if isinstance(t, TableFile))):
        if isinstance(record, MeasuredRecord):
            found |= {name: located(root, name) for name in files_of(record, root)}
    if sweep.system and (code := sweep.system.torch):
        names = [reference.rpartition(":")[0] for reference in (code.dynamics or "", *(code.outputs or {}).values())]
        found |= {name: plan.source.folder / name for name in names if name}
    return found


def file_digests(plan: Plan) -> dict[str, str | None]:
    """Of the files' bytes. If these are as they were and the arrays are not, then the reader has changed."""

    def of(path: Path) -> str | None:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    return {name: of(path) for name, path in source_files(plan).items()} | _matches(plan)


def _matches(plan: Plan) -> dict[str, str | None]:
    """For each wildcard, which files it finds. One more or one fewer is the user's edit, and no upgrade."""
    root, records = data_root(plan), [record for record in _records(plan) if isinstance(record, MeasuredRecord)]
    patterns = [record.file for record in records if is_pattern(root, record.file)]
    return {pattern: digest(list(matching(root, pattern))) for pattern in patterns}


def _records(plan: Plan) -> list[Any]:
    sweep = plan.sweep
    return [*(record for split in SPLITS for record in getattr(sweep.data, split) or ()), *(sweep.regularization or ())]


def _items(data: Series) -> tuple[Any, ...]:
    return data.u, data.y, data.x0, data.estimated, data.warmup, *map(repr, (*data.bounds.items(), *data.rules.items()))


def _prior_parts(prior: Physics, record: Series) -> dict[str, str]:
    arguments = prior.arguments()
    if not any(start.rule for start in prior.starts.values()):
        del arguments["definitions"]
    equations = prior.open or prior
    parts = {f"prior.{key}": digest(value) for key, value in arguments.items()}
    for key, half in (("dynamics", equations.dynamics), ("outputs", equations.output_map)):
        names = prior.outputs if key == "outputs" else ()
        parts[f"prior.{key}"] = digest(
            names, _structure(half) if isinstance(half, Equations) else _behaviour(prior, half, record)
        )
    return parts | ({"prior.jumps": digest(_structure(equations.jump))} if equations.jump else {})


def _structure(equations: Equations) -> list[str]:
    """The operations themselves, so that spacing and the use of definitions do not matter."""
    graph = equations.graph
    operations = {node.op: (lambda *args, op=node.op: digest(op, args)) for node in graph.nodes}
    return graph.evaluate(equations.roots, {node.name: node.name for node in graph.nodes}, operations, repr)


def _behaviour(prior: Physics, code: Any, record: Series) -> list[str]:
    """Code can depend on anything, so it is known by its values at many points, near the data and far from it."""
    import torch

    rng, count = np.random.default_rng(0), 4096
    sizes = 10 ** rng.uniform(-3, 3, (count, 1))
    x = record.x0 + sizes * rng.normal(size=(count, len(record.x0)))
    u = record.u[rng.integers(len(record), size=count)] * rng.uniform(0, 2, (count, 1))
    with torch.no_grad():
        try:
            values = code(*map(torch.tensor, (x, u, prior.first_guess())))
        except Exception:  # A table may refuse far points.
            values = code(*map(torch.tensor, (np.tile(record.x0, (len(record), 1)), record.u, prior.first_guess())))
    return [f"{value:.9g}" for value in values.ravel().tolist()]
