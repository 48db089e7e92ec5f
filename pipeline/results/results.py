"""A sweep's results, read from its ledger."""

import json
import math
import os
import statistics
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wpgnn.errors import InputError, WpgnnError, suggestion

from ..search import STARTUP
from ..search.advice import edges
from ..spec.space import Space
from .ledger import Fit, Ledger, Trial

if TYPE_CHECKING:
    import pandas as pd

    from wpgnn import Model, Prior

FORMAT = 1
PHYSICS = "physics"
SPLITS = ("train", "validation", "test")


class Results:
    """The trials that the sweep file asked for when it last ran, finished or not.

    `prior` is needed only to load the models of a sweep whose physics is PyTorch code.
    """

    def __init__(self, folder: str | os.PathLike[str], *, prior: "Prior | None" = None) -> None:
        self.folder = Path(folder)
        self._ledger, self._prior = Ledger(self.folder), prior
        self._plan = self._ledger.get("plan")
        self.name: str = self._plan["name"]
        self._seeds: int = self._plan["seeds"]
        self._spaces = {label: Space.from_data(space) for label, space in self._plan["spaces"].items()}
        order = list(self._spaces)
        asked = [trial for trial in self._ledger.trials() if trial.active and trial.label in order]
        self._trials = sorted(asked, key=lambda trial: order.index(trial.label))

    @property
    def fits(self) -> "pd.DataFrame":
        """A row for each fit, as in `fits.csv`."""
        import pandas as pd

        return pd.DataFrame(self._fit_rows(), columns=self._fit_columns())

    @property
    def trials(self) -> "pd.DataFrame":
        """A row for each trial of the search: its state, its score and its settings."""
        import pandas as pd

        rows = [
            {"label": t.label, "trial": t.number, "state": t.state, "score": t.score if t.scores else None} | t.settings
            for t in self._trials
            if t.stage == "search"
        ]
        return pd.DataFrame(rows)

    @property
    def table(self) -> "pd.DataFrame":
        """The RMSE of the physics alone and of each label's chosen trial: mean and deviation over seeds, by split."""
        import pandas as pd

        rows = {"physics alone": {f"{s}_mean": v for s, v in self._plan["prior"]["rmse"].items() if s in SPLITS}}
        for label, method in self.summary["methods"].items():
            for name, stage in ((label, method), (f"{label}, final", method.get("final"))):
                if stage:
                    shown = {split: values for split, values in stage["rmse"].items() if split in SPLITS}
                    rows[name] = {f"{s}_{key}": values[key] for s, values in shown.items() for key in ("mean", "std")}
        columns = [f"{s}_{key}" for s in SPLITS if s in self._plan["prior"]["rmse"] for key in ("mean", "std")]
        return pd.DataFrame(rows.values(), index=list(rows), columns=columns, dtype=float)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        methods = {}
        for label in self._spaces:
            if chosen := self._chosen(label):
                searched = self._searched(label)
                methods[label] = {
                    "method": chosen.settings["method"],
                    "trials": len(searched),
                    "pruned": sum(trial.state == "pruned" for trial in searched),
                    "trial": chosen.number,
                    "settings": {key: value for key, value in chosen.settings.items() if key != "method"},
                    "score": finite(chosen.score),
                    **self._outcome(chosen),
                }
                if final := self._final(chosen):
                    methods[label]["final"] = self._outcome(final)
        best = self._best()
        return {
            "format": FORMAT,
            "name": self.name,
            "prior": self._plan["prior"],
            "methods": methods,
            "best": best and {"label": best[0].label, "trial": best[0].number, "seed": best[1].seed},
            "warnings": self._warnings(),
        }

    def model(self, label: str | None = None) -> "Model":
        """The best model of all, or of one label: the best trial's best seed, from the final stage if there is one.

        The label `physics` gives the physics alone, with its parameters fitted.
        """
        from wpgnn.storage import from_dict

        if label == PHYSICS and label not in self._spaces:
            return self._physics()
        return from_dict(self._model_document(label), self._prior)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _physics(self) -> "Model":
        from ..data.snapshot import unpack

        stage = "final" if "final" in self._plan["prior"] else "search"
        model = unpack(self._ledger.get("study"), self._prior).stages[stage].physics
        model.info["rmse"] = self._plan["prior"].get("final", self._plan["prior"])["rmse"]
        return model

    def _model_document(self, label: str | None = None) -> dict[str, Any]:
        if label is not None and label not in self._spaces:
            raise InputError(f"{self.folder} has no label {label!r}; {suggestion(label, [*self._spaces, PHYSICS])}")
        best = self._best(label)
        if best is None:
            raise WpgnnError(f"{self.folder} has no model yet: no finished trial has a seed that stayed finite")
        trial, fit = best
        document: dict[str, Any] = json.loads(self._ledger.model(trial.configuration, fit.seed) or "")
        origin = {"name": self.name, "label": trial.label, "trial": trial.number, "seed": fit.seed}
        document["info"]["sweep"] = origin | {"stage": trial.stage}
        return document

    def _searched(self, label: str) -> list[Trial]:
        return [t for t in self._trials if t.label == label and t.stage == "search" and t.state != "pending"]

    def _chosen(self, label: str) -> Trial | None:
        return min((t for t in self._searched(label) if t.state == "complete"), key=Trial.rank, default=None)

    def _final(self, chosen: Trial) -> Trial | None:
        wanted = (chosen.label, "final", chosen.number, "complete")
        return next((t for t in self._trials if (t.label, t.stage, t.number, t.state) == wanted), None)

    def _fits(self, trial: Trial) -> list[Fit]:
        return self._ledger.fits(trial.configuration, len(trial.scores) if trial.state == "pruned" else self._seeds)

    def _best(self, label: str | None = None) -> tuple[Trial, Fit] | None:
        """Validation scores alone decide. Should every final fit have diverged, the search stage's stand in."""
        chosen = [trial for name in ([label] if label else self._spaces) if (trial := self._chosen(name))]
        for winner in sorted(chosen, key=lambda trial: trial.rank()[:3]):
            for trial in filter(None, (self._final(winner), winner)):
                if fits := [fit for fit in self._fits(trial) if fit.status == "ok"]:
                    return trial, min(fits, key=lambda fit: fit.score)
        return None

    def _outcome(self, trial: Trial) -> dict[str, Any]:
        fits = self._fits(trial)
        physics = self._plan["prior"]["final"] if trial.stage == "final" else self._plan["prior"]
        rmse = {name: spread_of([error_of(fit, name) for fit in fits]) for name in physics["rmse"]}
        return {"seeds": len(fits), "diverged": sum(fit.status != "ok" for fit in fits), "rmse": rmse}

    def _warnings(self) -> list[str]:
        found = list(self._plan["warnings"])
        for label, space in self._spaces.items():
            chosen = self._chosen(label)
            # After a few random draws, a winner at the edge means nothing.
            if (
                chosen
                and math.isfinite(chosen.score)
                and (chosen.origin == "grid" or len(self._searched(label)) >= STARTUP)
            ):
                found += edges(label, space, chosen.settings)
        return found

    def _fit_columns(self) -> list[str]:
        settings = dict.fromkeys(name for space in self._spaces.values() for name in (*space.fixed, *space.searched))
        errors = [f"rmse_{split}" for split in SPLITS]
        return ["label", "trial", "seed", "stage", "status", *settings, *errors, "iterations", "seconds", "stop"]

    def _fit_rows(self) -> Iterator[dict[str, Any]]:
        for trial in self._trials:
            for fit in self._fits(trial):
                yield (
                    {"label": trial.label, "trial": trial.number, "seed": fit.seed, "stage": trial.stage}
                    | {"status": fit.status, **trial.settings}
                    | {f"rmse_{split}": fit.details["rmse"].get(split) for split in SPLITS}
                    | {"iterations": fit.details["iterations"], "seconds": fit.details["seconds"]}
                    | {"stop": fit.details["message"]}
                )


def error_of(fit: Fit, name: str) -> float:
    """A fit that gave no model has an infinite error, and is never left out."""
    return float(fit.details["rmse"].get(name, math.inf))


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def spread_of(values: Sequence[float]) -> dict[str, Any]:
    whole = math.isfinite(sum(values))
    return {
        "mean": statistics.fmean(values) if whole else None,
        "std": statistics.stdev(values) if whole and len(values) > 1 else None,
        "median": finite(statistics.median(values)),
        "values": [finite(value) for value in values],
    }
