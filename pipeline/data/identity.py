"""Fingerprints of all that determines a fit. They go by content, so moved or re-saved files are the same data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wpgnn.configuration import configure, flatten
from wpgnn.equations.function import Equations
from wpgnn.evaluation import NUMERICS
from wpgnn.prior import Prior
from wpgnn.record import Data
from wpgnn.training.surrogate import Surrogate

from .digest import digest
from .study import Study


def study_parts(study: Study) -> dict[str, str]:
    """A fingerprint for each part of the study, under the name that a message gives it."""
    parts = {
        "wpgnn's numerics": str(NUMERICS),
        "scaling": study.plan.sweep.scaling,
        **_prior_parts(study.prior, study.records["train"][0].data),
    }
    for split, records in study.records.items():
        parts[f"data.{split}"] = digest(*(item for record in records for item in (record.name, *_items(record.data))))
    given = study.surrogate
    items = [vars(given)] if isinstance(given, Surrogate) else [item for data in given for item in _items(data)]
    return parts | {"regularization": digest(*items)}


def configuration_key(parts: Mapping[str, str], stage: str, settings: Mapping[str, Any]) -> str:
    """With a seed, this names one fit. The search stage does not depend on the final records."""
    relevant = {name: part for name, part in parts.items() if stage == "final" or name != "data.final"}
    return digest(relevant, stage, flatten(*configure(settings), defaults=False))


def _items(data: Data) -> tuple[Any, ...]:
    return data.u, data.y, data.x0, data.estimated, data.warmup


def _prior_parts(prior: Prior, record: Data) -> dict[str, str]:
    arguments = prior._arguments()
    del arguments["definitions"]
    parts = {f"prior.{key}": digest(value) for key, value in arguments.items()}
    for key, half in (("dynamics", prior._f), ("outputs", prior._g)):
        names = prior.outputs if key == "outputs" else ()
        parts[f"prior.{key}"] = digest(
            names, _structure(half) if isinstance(half, Equations) else _behaviour(prior, half, record)
        )
    return parts


def _structure(equations: Equations) -> list[str]:
    """The operations themselves, so that spacing and the use of definitions do not matter."""
    graph = equations.graph
    operations = {node.op: (lambda *args, op=node.op: digest(op, args)) for node in graph.nodes}
    return graph.evaluate(equations.roots, {node.name: node.name for node in graph.nodes}, operations, repr)


def _behaviour(prior: Prior, code: Any, record: Data) -> list[str]:
    """Code can depend on anything, so it is known by its values at many points, near the data and far from it."""
    import torch

    rng, count = np.random.default_rng(0), 4096
    sizes = 10 ** rng.uniform(-3, 3, (count, 1))
    x = record.x0 + sizes * rng.normal(size=(count, len(record.x0)))
    u = record.u[rng.integers(len(record), size=count)] * rng.uniform(0, 2, (count, 1))
    with torch.no_grad():
        try:
            values = code(*map(torch.tensor, (x, u, prior._first_guess())))
        except Exception:  # A table may refuse far points.
            values = code(*map(torch.tensor, (np.tile(record.x0, (len(record), 1)), record.u, prior._first_guess())))
    return [f"{value:.9g}" for value in values.ravel().tolist()]
