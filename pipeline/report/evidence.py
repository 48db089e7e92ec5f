"""A sweep's models, run again on the records that the ledger keeps."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from wpgnn.core.model import ModelData
from wpgnn.errors import InputError
from wpgnn.inference.simulate import Response
from wpgnn.storage.model_file import from_dict

from ..results.standings import Standings
from ..results.yardsticks import linear_runs
from ..selection import chosen_seed
from ..store.ledger import Trial
from ..study.snapshot import Stage
from ..worker.scoring import Experiment, responses
from .verdict import is_bare, physics_is_safer

MOST_SEEDS = 10
COVERED = 0.5
"""From this coverage on, a sample counts as resting on the training data."""


@dataclass(frozen=True)
class Fitted:
    """A model with the records that it was trained and scored on, which are bound to its own states."""

    model: ModelData
    starts: Sequence[Sequence[float]]
    splits: dict[str, list[Experiment]]

    @classmethod
    def physics_of(cls, stage: Stage) -> "Fitted":
        return cls(stage.physics, stage.starts, stage.splits)

    def runs(self, split: str, most: int | None = None) -> list[Response]:
        return responses(
            self.model, split, self.splits[split][:most], self.starts[:most] if split == "train" else self.starts
        )


class Evidence:
    """Training and validation records are shown with the search stage's models, for which they mean what they say.

    Test records and what was learned are shown with the final stage's models, if there are any.

    The model to `use` is the best one, unless the physics does as well.
    """

    def __init__(self, standings: Standings) -> None:
        if not standings.plan["symbolic"] and standings.physics is None:
            raise InputError(
                f"the physics of {standings.folder} is PyTorch code; run the sweep again to rebuild its report"
            )
        self.standings, self.snapshot = standings, standings.snapshot
        self.physics = self.snapshot.stages["search"].physics
        self.records = self.snapshot.stages["search"].splits
        self.series = {split: [record.data for record in records] for split, records in self.records.items()}
        self.labels = list(standings.summary["methods"])
        self.best_label: str | None = standings.summary["best"] and standings.summary["best"]["label"]
        self.used_label = None if physics_is_safer(standings) or is_bare(standings) else self.best_label
        """That of the model to use, if it has learned anything."""
        self.used_name = self.used_label or standings.built_in("terms" if standings.terms else "physics alone")
        chosen = [trial for label in self.labels if (trial := standings.chosen(label))]
        finals = [final for trial in chosen if (final := standings.final(trial))]
        self.last_stage = "final" if finals and len(finals) == len(chosen) else "search"
        self.trials = {(trial.stage, trial.label): trial for trial in chosen + finals}
        self._fitted: dict[tuple[str, str], list[Fitted]] = {}

    def shown(self, name: str) -> str:
        """A model's name in a legend."""
        return f"{name} (this model)" if name == self.used_name else name

    def stage_of(self, split: str) -> str:
        return self.last_stage if split == "test" else "search"

    def fitted(self, stage: str, label: str) -> list[Fitted]:
        """The first seeds that gave a model, and the best seed, best first."""
        if (stage, label) not in self._fitted:
            self._fitted[stage, label] = self._load(self.trials[stage, label])
        return self._fitted[stage, label]

    def alone(self, stage: str) -> Fitted:
        return Fitted.physics_of(self.snapshot.alone(stage))

    def fallback(self, stage: str) -> Fitted:
        return Fitted.physics_of(self.snapshot.stages[stage])

    def used(self, stage: str) -> Fitted:
        if not self.used_label:
            return self.fallback(stage)
        return (self.fitted(stage, self.used_label) or self.fitted("search", self.used_label))[0]

    def linear_runs(self, split: str, most: int | None = None) -> list[Response] | None:
        stage = self.snapshot.alone(self.stage_of(split))
        return linear_runs(stage.linear, {split: stage.splits[split][:most]})[split] if stage.linear else None

    @cached_property
    def exported(self) -> ModelData:
        """The model to use, as `wpgnn export` gives it."""
        return self.standings.model(self.used_label or self.standings.fallback.label)

    @cached_property
    def used_runs(self) -> dict[str, list[Response]]:
        """On the records that were held out."""
        return {split: self.used(self.stage_of(split)).runs(split) for split in self.records if split != "train"}

    def _load(self, trial: Trial) -> list[Fitted]:
        fits = [fit for fit in self.standings.fits_of(trial) if fit.details["starts"]]
        sound = [fit for fit in fits if fit.status == "ok"]
        best = chosen_seed(sound, trial.stage) if sound else None
        found, splits = [], self.snapshot.stages[trial.stage].splits
        for fit in sorted(fits, key=lambda fit: fit is not best)[:MOST_SEEDS]:
            document = json.loads(self.standings.ledger.model(trial.configuration, fit.seed) or "")
            found.append(Fitted(from_dict(document, self.physics.physics), fit.details["starts"], splits))
        return found
