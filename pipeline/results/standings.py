"""A sweep's trials and models as the ledger holds them, and which are best: what stands behind the public `Results`."""

import json
import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from wpgnn.errors import InputError, WpgnnError, free_names, suggestion
from wpgnn.findings import Finding
from wpgnn.inference.learned import std_over_seeds
from wpgnn.storage.json_file import plain
from wpgnn.storage.model_file import from_dict
from wpgnn.storage.upgrades import from_sentence, upgraded

from ..selection import Candidate, chosen_seed, chosen_trial, compare
from ..spec.advice import edges
from ..spec.space import STARTUP, Space
from ..store.ledger import Fit, Ledger, Trial
from . import release_0_2, remarks

if TYPE_CHECKING:
    from wpgnn.core.model import ModelData
    from wpgnn.core.noise import Bands
    from wpgnn.physics.physics import Physics

    from ..study.snapshot import Snapshot, Stage

FORMAT = 1
PHYSICS, TERMS = "physics", "terms"
SPLITS = ("train", "validation", "test")


class Fallback(NamedTuple):
    """The physics that the networks complete."""

    words: str
    label: str
    row: dict[str, Any]
    candidate: Candidate


class Standings:
    """The trials that the sweep file asked for when it last ran, finished or not.

    `physics` is needed only to load the models of a sweep whose physics is PyTorch code.
    """

    def __init__(self, folder: Path, physics: "Physics | None" = None) -> None:
        self.folder, self.ledger = folder, Ledger(folder)
        self.plan = self.ledger.get("plan")
        self.physics = None if self.terms else physics
        self.name: str = self.plan["name"]
        self.seeds: int = self.plan["seeds"]
        self.spaces = {label: Space.from_data(space) for label, space in self.plan["spaces"].items()}
        self.auto_structure: bool = self.plan.get("auto_structure", False)
        self._candidates: dict[str, Candidate] = {}
        self._known_bands: dict[tuple[str, int], Bands | None] = {}
        order = list(self.spaces)
        asked = [trial for trial in self.ledger.trials() if trial.active and trial.label in order]
        self.trials = sorted(asked, key=lambda trial: order.index(trial.label))

    def built_in(self, name: str) -> str:
        """What a row of our own is called. It gives way to a label of the same name."""
        return free_names([name], self.spaces)[0]

    @property
    def physics_label(self) -> str:
        return self.built_in(PHYSICS)

    @property
    def terms(self) -> list[dict[str, Any]]:
        """Those that were added to the prior."""
        return list(self.plan.get(TERMS, {}).get("found", ()))

    @property
    def fallback(self) -> Fallback:
        if self.terms:
            words, label, row = "the physics with its terms", self.built_in(TERMS), TERMS
        else:
            words, label, row = "the physics alone", self.physics_label, "prior"
        return Fallback(words, label, self.plan[row], Candidate.of_yardstick(self.plan, row))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        methods = {}
        for label in self.spaces:
            if chosen := self.chosen(label):
                searched = self.searched(label)
                methods[label] = {
                    "method": chosen.settings["method"],
                    "trials": len(searched),
                    "pruned": sum(trial.state == "pruned" for trial in searched),
                    "trial": chosen.number,
                    "settings": {key: value for key, value in chosen.settings.items() if key != "method"},
                    "score": plain(chosen.score),
                    **self._outcome(chosen),
                }
                if final := self.final(chosen):
                    methods[label]["final"] = self._outcome(final)
        best = self.best()
        return {
            "format": FORMAT,
            "name": self.name,
            **{name: self.plan[name] for name in ("prior", TERMS, "linear", "hold") if name in self.plan},
            **({"structure": structure} if (structure := self.ledger.get("structure")) else {}),
            "methods": methods,
            "best": best and self._described(*best),
            "warnings": [finding.text for finding in self.findings],
            **({"findings": list(map(vars, self.findings))} if "findings" in self.plan else {}),
        }

    @cached_property
    def findings(self) -> list[Finding]:
        """On the data and the physics, on the search, and on the best model."""
        found = [*self._of_plan(), *self._of_search(self.spaces)]
        if "physics" in self.plan and (best := self.best()):
            said, label = {finding.text for finding in found}, best[0].label
            own = (Finding(**stored) for stored in upgraded(self._stored_model(*best))["findings"])
            found += [remarks.of_label(label, finding) for finding in own if finding.text not in said]
            found += self._echoes(self.winners()[0].label)
        return found

    def yardsticks(self) -> dict[str, dict[str, Any]]:
        """The rows that every label is compared with, by their names in tables."""
        names = {
            "prior": "physics alone",
            **({TERMS: TERMS} if self.terms else {}),
            "linear": "linear",
            "hold": "last output",
        }
        return {self.built_in(name): self.summary[key] for key, name in names.items() if key in self.summary}

    def model(self, label: str | None = None) -> "ModelData":
        """The best model of all, or of one label: the best trial's best seed, from the final stage if there is one.

        The label `physics` gives the physics alone, with its parameters fitted, and `terms` gives it with its terms.
        """
        if label == self.physics_label:
            return self._without_network("prior")
        if label == self.built_in(TERMS):
            if TERMS not in self.plan:
                raise InputError(f"{self.folder} has not sought any terms; set search.terms to auto")
            return self._without_network(TERMS)
        return from_dict(self.model_document(label), self.physics)

    def _without_network(self, row: str) -> "ModelData":
        stage_of = self.snapshot.stages.__getitem__ if row == TERMS else self.snapshot.alone
        searched, last = stage_of("search"), stage_of("final" if "final" in self.plan["prior"] else "search")
        model = replace(last.with_fit_statistics(self.plan.get("noise")), bands=self._bands(searched.physics, searched))
        model.info["rmse"] = self.plan[row].get("final", self.plan[row])["rmse"]
        model.info.update(self._on_terms() if row == TERMS else {})
        return model.with_findings(self._of_study())

    @cached_property
    def snapshot(self) -> "Snapshot":
        from ..study.snapshot import unpack

        return unpack(self.ledger.get("study"), self.physics)

    def _bands(self, model: "ModelData", stage: "Stage") -> "Bands | None":
        """The models of an earlier release stay as they were."""
        from wpgnn.inference.bands import calibrated_bands

        records = [record.data for record in stage.splits["validation"]]
        return calibrated_bands(model, records) if "findings" in self.plan else None

    def _bands_of(self, trial: Trial, fit: Fit) -> "Bands | None":
        """A final stage may have trained on validation, so it takes those of the search's model."""
        if not (self.plan["symbolic"] or self.physics):
            return None
        if trial.stage == "final" and (chosen := self.chosen(trial.label)):
            if not (fits := [own for own in self.fits_of(chosen) if own.status == "ok"]):
                return None
            trial, fit = chosen, chosen_seed(fits, chosen.stage)
        if (key := (trial.configuration, fit.seed)) not in self._known_bands:
            model = from_dict(self._stored_model(trial, fit), self.physics)
            self._known_bands[key] = self._bands(model, self.snapshot.stages["search"])
        return self._known_bands[key]

    def _on_terms(self) -> dict[str, list[str]]:
        """For a model's `info`."""
        return {TERMS: [term["text"] for term in self.terms]} if self.terms else {}

    def _of_study(self) -> list[Finding]:
        """Those on the data and the sweep file, which hold for every model. Each has its own on the physics."""
        return [Finding(**own) for own in self.plan.get("findings", ()) if own not in self.plan["physics"]["findings"]]

    def model_document(self, label: str | None = None) -> dict[str, Any]:
        if label is not None and label not in self.spaces:
            labels = dict.fromkeys([*self.spaces, self.physics_label, self.fallback.label])
            raise InputError(f"{self.folder} has no label {label!r}; {suggestion(label, labels)}")
        best = self.best_so_far(label)
        if best is None:
            physics = f"--label {self.fallback.label} takes {self.fallback.words}"
            raise WpgnnError(f"{self.folder} has no model yet: no fit has stayed finite. {physics}")
        trial, fit = best
        document = self._stored_model(trial, fit)
        if "findings" in document:
            added = [*self._of_study(), *self._of_search([trial.label]), *self._echoes(trial.label)]
            document["findings"] += map(vars, added)
            document["info"]["warnings"] += map(str, added)
        if known := document["info"].get("learned"):
            models = [from_dict(self._stored_model(trial, own)) for own in self.fits_of(trial) if own.status == "ok"]
            document["info"]["learned_std"] = std_over_seeds(models, known)
        if bands := self._bands_of(trial, fit):
            document["bands"] = plain(vars(bands))
        document["info"] |= self._on_terms()
        origin = {"name": self.name, "label": trial.label, "trial": trial.number, "seed": fit.seed}
        document["info"]["sweep"] = origin | {"stage": trial.stage}
        return document

    def searched(self, label: str) -> list[Trial]:
        return [t for t in self.trials if t.label == label and t.stage == "search" and t.state != "pending"]

    def chosen(self, label: str) -> Trial | None:
        return self._choice(complete := self._complete(label), complete)

    def candidate(self, trial: Trial) -> Candidate:
        if trial.configuration not in self._candidates:
            self._candidates[trial.configuration] = Candidate.of(trial, self.fits_of(trial))
        return self._candidates[trial.configuration]

    def winners(self) -> list[Trial]:
        """Each label's chosen trial, the best first."""
        ranked = sorted(filter(None, map(self.chosen, self.spaces)), key=lambda trial: trial.rank()[:3])
        if self.auto_structure and ranked:
            first = self._choice(ranked, [trial for label in self.spaces for trial in self._complete(label)])
            ranked.sort(key=lambda trial: trial is not first)
        return ranked

    def _choice(self, trials: Sequence[Trial], rivals: Sequence[Trial]) -> Trial | None:
        if trials and release_0_2.wrote(self.plan):
            ranked, lowest = sorted(trials, key=lambda trial: trial.rank()[:3]), min(rivals, key=Trial.rank)
            return ranked[release_0_2.choice(list(map(self.fits_of, ranked)), self.plan, self.fits_of(lowest))]
        return chosen_trial(trials, self.candidate, self.auto_structure)

    def _complete(self, label: str) -> list[Trial]:
        return [trial for trial in self.searched(label) if trial.state == "complete"]

    def final(self, chosen: Trial) -> Trial | None:
        wanted = (chosen.label, "final", chosen.number, "complete")
        return next((t for t in self.trials if (t.label, t.stage, t.number, t.state) == wanted), None)

    def fits_of(self, trial: Trial) -> list[Fit]:
        return self.ledger.fits(
            trial.configuration, self.seeds if trial.state in ("pending", "complete") else len(trial.scores)
        )

    def best(self, label: str | None = None) -> tuple[Trial, Fit] | None:
        """Test records take no part. Should every final fit have diverged, the search stage's stand in."""
        for winner in (trial for trial in self.winners() if label in (None, trial.label)):
            for trial in filter(None, (self.final(winner), winner)):
                if fits := [fit for fit in self.fits_of(trial) if fit.status == "ok"]:
                    return trial, chosen_seed(fits, trial.stage)
        return None

    def best_so_far(self, label: str | None = None) -> tuple[Trial, Fit] | None:
        """The `best`, unless an unfinished sweep has a clearly better trial, or only trials that still lack seeds."""
        best = self.best(label)
        if self.ledger.get("finished"):
            return best
        begun = (t for t in self.trials if t.stage == "search" and label in (None, t.label) and self.fits_of(t))
        leader = min(begun, key=lambda trial: self.candidate(trial).score, default=None)
        if leader is None or not math.isfinite(self.candidate(leader).score):
            return best
        if best and not compare(self.candidate(leader), self.candidate(self.chosen(best[0].label) or leader)).is_clear:
            return best
        return leader, chosen_seed(self.fits_of(leader), leader.stage)

    def _described(self, trial: Trial, fit: Fit) -> dict[str, Any]:
        """A summary of an earlier release's results stays as it was."""
        errors = {"rmse": {name: plain(error_of(fit, name)) for name in self.plan["prior"]["rmse"]}}
        return {"label": trial.label, "trial": trial.number, "seed": fit.seed} | (
            errors if "findings" in self.plan else {}
        )

    def _outcome(self, trial: Trial) -> dict[str, Any]:
        fits = self.fits_of(trial)
        physics = self.plan["prior"]["final"] if trial.stage == "final" else self.plan["prior"]
        rmse = {name: statistics_of([error_of(fit, name) for fit in fits]) for name in physics["rmse"]}
        return {"seeds": len(fits), "diverged": sum(fit.status != "ok" for fit in fits), "rmse": rmse}

    def _of_plan(self) -> list[Finding]:
        """Releases 0.1 and 0.2 kept the sentences alone."""
        return [Finding(**own) for own in self.plan.get("findings") or map(from_sentence, self.plan["warnings"])]

    def _of_search(self, labels: Collection[str]) -> list[Finding]:
        found = []
        for label in () if self.auto_structure else labels:
            chosen = self.chosen(label)
            # After a few random draws, a winner at the edge means nothing.
            if (
                chosen
                and math.isfinite(chosen.score)
                and (chosen.origin == "grid" or len(self.searched(label)) >= STARTUP)
            ):
                found += edges(
                    label, self.spaces[label], chosen.settings, bool(self.plan.get("physics", {}).get("learned"))
                )
        if "physics" in self.plan:  # A summary of the first release's results stays as it was.
            found += remarks.on_names(self.spaces, TERMS in self.plan)
            for label in labels:
                found += remarks.on_stuck_fits(label, [fit for t in self.searched(label) for fit in self.fits_of(t)])
        return found

    def _echoes(self, label: str) -> list[Finding]:
        chosen = self.chosen(label)
        return remarks.on_echoes(self.fits_of(chosen), self.plan) if chosen else []

    def _stored_model(self, trial: Trial, fit: Fit) -> dict[str, Any]:
        return dict(json.loads(self.ledger.model(trial.configuration, fit.seed) or ""))


def error_of(fit: Fit, name: str) -> float:
    """A fit that gave no model has an infinite error, and is never left out."""
    return float(fit.details["rmse"].get(name, math.inf))


def statistics_of(values: Sequence[float]) -> dict[str, Any]:
    whole = math.isfinite(sum(values))
    return {
        "mean": statistics.fmean(values) if whole else None,
        "std": statistics.stdev(values) if whole and len(values) > 1 else None,
        "median": plain(statistics.median(values)),
        "values": [plain(value) for value in values],
    }
