"""The chosen models, run again on the records that the ledger keeps."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wpgnn.arrays import Array
from wpgnn.errors import InputError
from wpgnn.evaluation import Experiment, simulations
from wpgnn.model import Model
from wpgnn.simulation import Simulation
from wpgnn.storage import from_dict

from ..data.snapshot import unpack
from ..results.ledger import Trial
from ..results.results import Results

MOST_SEEDS = 10


@dataclass(frozen=True)
class Fitted:
    seed: int
    model: Model
    starts: Sequence[Sequence[float]]


class Evidence:
    """Training and validation records are shown with the search stage's models, for which they mean what they say.

    Test records and the learned correction are shown with the final stage's models, if there are any.
    """

    def __init__(self, results: Results) -> None:
        if not results._plan["symbolic"] and results._prior is None:
            raise InputError(
                f"the physics of {results.folder} is PyTorch code; run the sweep again to rebuild its report"
            )
        self.results, self.snapshot = results, unpack(results._ledger.get("study"), results._prior)
        self.physics = self.snapshot.stages["search"].physics
        self.records = self.snapshot.stages["search"].splits
        self.labels = list(results.summary["methods"])
        self.best_label: str | None = results.summary["best"] and results.summary["best"]["label"]
        chosen = [trial for label in self.labels if (trial := results._chosen(label))]
        finals = [final for trial in chosen if (final := results._final(trial))]
        self.last_stage = "final" if finals and len(finals) == len(chosen) else "search"
        self.trials = {(trial.stage, trial.label): trial for trial in chosen + finals}
        self._fitted = {key: self._load(trial) for key, trial in self.trials.items()}

    def stage_of(self, split: str) -> str:
        return self.last_stage if split == "test" else "search"

    def fitted(self, stage: str, label: str) -> list[Fitted]:
        """The first seeds that gave a model, and the best seed, best first."""
        return self._fitted[stage, label]

    def runs(self, split: str, fitted: Fitted) -> list[Simulation]:
        return simulations(fitted.model, split, self.records[split], fitted.starts)

    def physics_runs(self, split: str) -> list[Simulation]:
        stage = self.snapshot.stages[self.stage_of(split)]
        return simulations(stage.physics, split, self.records[split], stage.starts)

    @cached_property
    def best_runs(self) -> dict[str, list[Simulation]]:
        best = {split: self.fitted(self.stage_of(split), self.best_label) for split in self.records if self.best_label}
        return {split: self.runs(split, fitted[0]) for split, fitted in best.items() if fitted}

    def _load(self, trial: Trial) -> list[Fitted]:
        fits = [fit for fit in self.results._fits(trial) if fit.details["starts"]]
        best = min(fits, key=lambda fit: fit.score, default=None)
        found = []
        for fit in sorted(fits, key=lambda fit: fit is not best)[:MOST_SEEDS]:
            document = json.loads(self.results._ledger.model(trial.configuration, fit.seed) or "")
            found.append(Fitted(fit.seed, from_dict(document, self.physics.prior), fit.details["starts"]))
        return found


def scored_outputs(records: Sequence[Experiment]) -> Array:
    return np.concatenate([record.data.scored for record in records])
