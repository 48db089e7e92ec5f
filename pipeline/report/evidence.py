"""The chosen models, run again on the records that the ledger keeps."""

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
from ..worker.scoring import responses

MOST_SEEDS = 10


@dataclass(frozen=True)
class Fitted:
    model: ModelData
    starts: Sequence[Sequence[float]]


class Evidence:
    """Training and validation records are shown with the search stage's models, for which they mean what they say.

    Test records and the learned correction are shown with the final stage's models, if there are any.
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
        chosen = [trial for label in self.labels if (trial := standings.chosen(label))]
        finals = [final for trial in chosen if (final := standings.final(trial))]
        self.last_stage = "final" if finals and len(finals) == len(chosen) else "search"
        self.trials = {(trial.stage, trial.label): trial for trial in chosen + finals}
        self._fitted = {key: self._load(trial) for key, trial in self.trials.items()}

    def stage_of(self, split: str) -> str:
        return self.last_stage if split == "test" else "search"

    def fitted(self, stage: str, label: str) -> list[Fitted]:
        """The first seeds that gave a model, and the best seed, best first."""
        return self._fitted[stage, label]

    def runs(self, split: str, fitted: Fitted) -> list[Response]:
        return responses(fitted.model, split, self.records[split], fitted.starts)

    def physics_runs(self, split: str) -> list[Response]:
        return _runs(self.snapshot.alone(self.stage_of(split)), split)

    def terms_runs(self, split: str) -> list[Response] | None:
        return _runs(self.snapshot.stages[self.stage_of(split)], split) if self.standings.terms else None

    def linear_runs(self, split: str) -> list[Response] | None:
        stage = self.snapshot.alone(self.stage_of(split))
        return linear_runs(stage.linear, {split: stage.splits[split]})[split] if stage.linear else None

    @cached_property
    def best_runs(self) -> dict[str, list[Response]]:
        best = {split: self.fitted(self.stage_of(split), self.best_label) for split in self.records if self.best_label}
        return {split: self.runs(split, fitted[0]) for split, fitted in best.items() if fitted}

    def _load(self, trial: Trial) -> list[Fitted]:
        fits = [fit for fit in self.standings.fits_of(trial) if fit.details["starts"]]
        sound = [fit for fit in fits if fit.status == "ok"]
        best = chosen_seed(sound, trial.stage) if sound else None
        found = []
        for fit in sorted(fits, key=lambda fit: fit is not best)[:MOST_SEEDS]:
            document = json.loads(self.standings.ledger.model(trial.configuration, fit.seed) or "")
            found.append(Fitted(from_dict(document, self.physics.physics), fit.details["starts"]))
        return found


def _runs(stage: Stage, split: str) -> list[Response]:
    return responses(stage.physics, split, stage.splits[split], stage.starts)
