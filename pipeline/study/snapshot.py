"""The study as the ledger keeps it, so that a report needs neither the sweep file nor the data files."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wpgnn.core.criterion import Criterion
from wpgnn.core.model import ModelData
from wpgnn.core.records import Series
from wpgnn.core.sensors import NoiseSetting
from wpgnn.core.support import Coverage
from wpgnn.inference.fit_statistics import with_fit_statistics
from wpgnn.physics.physics import Physics, build_physics
from wpgnn.storage.json_file import plain
from wpgnn.storage.model_file import from_dict, to_dict

from ..worker.scoring import Assignment, Experiment

ALONE = ", without terms"


@dataclass(frozen=True)
class Stage:
    """What one stage trained and scored on, and the physics alone as fitted there."""

    splits: dict[str, list[Experiment]]
    surrogate: list[Series]
    physics: ModelData
    starts: list[list[float]]
    linear: ModelData | None

    def with_fit_statistics(self, noise: NoiseSetting) -> ModelData:
        """The physics as `fit_physics` would give it, with the ranges and the coverage of its training data."""
        records, starts = [own.data for own in self.splits["train"]], list(map(np.array, self.starts))
        criterion = Criterion("auto", self.physics.loss, self.physics.horizon, noise)
        return with_fit_statistics(self.physics, records, starts, criterion, Coverage())


@dataclass(frozen=True)
class Snapshot:
    stages: dict[str, Stage]
    """`search` and `final` have the physics that the networks complete, with any terms."""
    system: Physics | None

    def alone(self, stage: str) -> Stage:
        """With the user's own physics, and the linear model."""
        return self.stages.get(stage + ALONE) or self.stages[stage]


def pack(
    alone: Mapping[str, Assignment],
    with_terms: Mapping[str, Assignment] | None,
    linear: Mapping[str, ModelData | None],
    system: Physics | None,
) -> bytes:
    """An .npz archive whose entry `index` is JSON that names the other entries."""
    assignments = {**with_terms, **{stage + ALONE: own for stage, own in alone.items()}} if with_terms else alone
    arrays: dict[int, tuple[str, Any]] = {}  # by identity, since the stages share records

    def stored(array: Any) -> str | None:
        return None if array is None else arrays.setdefault(id(array), (str(len(arrays)), array))[0]

    def record(data: Series) -> list[Any]:
        return [
            stored(data.u),
            stored(data.y),
            stored(data.x0),
            data.estimated,
            data.warmup,
            list(data.bounds.items()),
            stored(data.restarts),
            list(data.rules.items()),
            data.first_outputs,
        ]

    stages = {
        stage: {
            "splits": {s: [[r.name, record(r.data), stored(r.noise_free)] for r in rs] for s, rs in a.splits.items()},
            "surrogate": [record(data) for data in a.problem.surrogate],
            "physics": to_dict(a.problem.start.model),
            "starts": plain(a.problem.start.starts),
            "linear": to_dict(model) if (model := linear[stage.removesuffix(ALONE)]) else None,
        }
        for stage, a in assignments.items()
    }
    index = json.dumps({"stages": stages, "system": system.arguments() if system and system.symbolic else None})
    archive = io.BytesIO()
    entries = dict(arrays.values())
    np.savez(archive, index=np.frombuffer(index.encode(), np.uint8), **entries)
    return archive.getvalue()


def unpack(packed: bytes, prior: Physics | None = None) -> Snapshot:
    archive = np.load(io.BytesIO(packed), allow_pickle=False)
    index = json.loads(archive["index"].tobytes())

    def record(
        u: str,
        y: str,
        x0: str,
        estimated: list[int],
        warmup: int,
        bounds: Sequence[Any] = (),
        restarts: str | None = None,
        rules: Sequence[Any] = (),
        first_outputs: Sequence[float] = (),
    ) -> Series:
        return Series(
            archive[u],
            archive[y],
            archive[x0],
            tuple(estimated),
            warmup,
            dict(bounds),
            restarts=archive[restarts] if restarts else None,
            rules=dict(rules),
            first_outputs=tuple(first_outputs),
        )

    stages = {
        name: Stage(
            {
                split: [Experiment(n, record(*data), clean and archive[clean]) for n, data, clean in records]
                for split, records in stage["splits"].items()
            },
            [record(*data) for data in stage["surrogate"]],
            from_dict(stage["physics"], prior),
            stage["starts"],
            from_dict(stage["linear"]) if stage.get("linear") else None,
        )
        for name, stage in index["stages"].items()
    }
    return Snapshot(stages, index["system"] and build_physics(index["system"]))
