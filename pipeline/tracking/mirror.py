"""Bringing an MLflow store up to date with a ledger. It can be cut short and repeated at any point."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..guards import guarded_mlflow
from ..results.standings import Standings
from ..store.ledger import Fit, Ledger, Trial
from ..study.digest import digest
from . import embedded, view
from .addresses import with_driver
from .client_writer import DELETED, ClientWriter, Stored
from .datasets import datasets
from .runs import PARENT, Run, fit_runs, summary_key, summary_run, trial_key, trial_run, version_description
from .sqlite_writer import SqliteWriter

ALIAS = "best"
LOOKAHEAD = 32
"""Trials begin in order, so after this many of a label's that show no progress, the rest are taken to be waiting."""


def model_name(sweep: str) -> str:
    """The name in the registry, which must fit into `models:/NAME@best`."""
    return re.sub(r"[^\w.-]", "-", sweep)


def _model_folder(standings: Standings) -> str | None:
    """Among the summary's artifacts, if there is a model that MLflow can hold."""
    if not (standings.summary["best"] and standings.plan["symbolic"]):
        return None
    return f"model-{digest(standings.model_document())[:8]}"


class Mirror:
    """What the store already holds is read from the store, so after any error a new `Mirror` goes on correctly.

    With no `uri` the store is the embedded one beside the sweep's folder. `watch` may wrap the client.
    """

    def __init__(self, folder: Path, uri: str | None, watch: Callable[[Any], Any] = lambda client: client) -> None:
        self._folder, self._ledger = folder, Ledger(folder)
        self._plan, self._parts = self._ledger.get("plan"), self._ledger.get("parts")
        self._name, out = self._plan["name"], folder.resolve().parent
        with guarded_mlflow() as mlflow:
            store = with_driver(uri) if uri else embedded.open_store(out)
            self._client = watch(mlflow.MlflowClient(store, store))
        # A server has its own place for artifacts. With a bare database, MLflow would use the working folder.
        served = uri and uri.startswith("http")
        location = None if served else f"{embedded.artifact_root(out)}/{digest(self._name)[:12]}"
        self._experiment = self._open_experiment(location)
        self._view = self._experiment.tags.get(view.TAG)
        number = str(self._experiment.experiment_id)
        direct = None if uri else SqliteWriter(self._client, number, embedded.database(out))
        self._writer = direct if direct and direct.applies() else ClientWriter(self._client, number)
        self._stored = self._writer.existing()
        self._revision = 0
        self._trials: dict[str, Trial] = {}  # all that the ledger holds, by key
        self._due: dict[str, Trial] = {}  # those that are pending, or have changed since they were written
        self._standings: Standings | None = None  # those of the last fit
        self._packaged: dict[str, dict[str, bytes]] = {}
        self._chosen: set[str] = set()
        self._running: dict[str, str] = {}  # the content of those that the store shows as running

    def update_trials(self, live: bool, interrupted: Callable[[], bool] = lambda: False) -> None:
        """While the sweep is `live`, trials that are under way show as running. Afterwards none does."""
        if self._read_changes(anew=not live):
            self._update_view()
        self._find_chosen(live)
        for key, trial, fits in self._under_way() if live else ():
            if interrupted():
                return
            self._write_trial(key, trial, fits, "running")
        due = [key for key, trial in self._due.items() if not live or trial.state != "pending" or not trial.active]
        for key in sorted(due, key=lambda key: key not in self._running):  # An interrupt leaves time for only a few.
            if interrupted():
                return
            trial = self._due[key]
            fits = self._fits(trial)
            if fits or key in self._stored:
                self._write_trial(key, trial, fits, "stopped" if trial.state == "pending" else trial.state)
            del self._due[key]
        self._unlist_strangers()

    def prepare_summary(self) -> None:
        """Once the last fit is in, do the part of `update_summary` that needs no report."""
        self._standings = Standings(self._folder)
        if (folder := _model_folder(self._standings)) and summary_key(self._parts) not in self._stored:
            self._model_files(self._standings, folder)

    def update_summary(self) -> None:
        """The summary run, and the best model in the registry. Only a finished sweep has them."""
        if not self._ledger.get("finished"):
            return
        standings = self._standings or Standings(self._folder)
        run, folder, self._standings = summary_run(standings), _model_folder(standings), None
        if folder and self._is_stale(run):
            run.artifacts |= self._model_files(standings, folder)
        run_id = self._write(run)
        if folder and self._stored[run.key].content != DELETED:
            self._register(run_id, folder, version_description(standings))

    def _model_files(self, standings: Standings, folder: str) -> dict[str, bytes]:
        from .pyfunc import model_files

        if folder not in self._packaged:
            self._packaged[folder] = {f"{folder}/{name}": own for name, own in model_files(standings.model()).items()}
        return self._packaged[folder]

    def _read_changes(self, anew: bool) -> bool:
        """Whether there were any. Only reading `anew` shows which trials have left the ledger."""
        changed = self._ledger.trials(after=0 if anew else self._revision)
        # A resumed sweep records its plan after this process has started, but before it saves a trial.
        self._plan, self._parts = self._ledger.get("plan"), self._ledger.get("parts")
        keyed = {trial_key(trial): trial for trial in changed}
        self._trials = keyed if anew else self._trials | keyed
        self._due = {key: trial for key, trial in self._due.items() if key in self._trials}
        self._due |= {key: trial for key, trial in keyed.items() if trial.revision > self._revision}
        self._revision = max((trial.revision for trial in changed), default=self._revision)
        return anew or bool(changed)

    def _find_chosen(self, live: bool) -> None:
        """Only a finished sweep has chosen a trial. Its final stage is marked too."""
        chosen = set()
        if not live and self._ledger.get("finished") and (best := (standings := Standings(self._folder)).best()):
            chosen = {trial_key(trial) for trial in (best[0], standings.chosen(best[0].label)) if trial}
        self._due |= {key: self._trials[key] for key in chosen ^ self._chosen if key in self._trials}
        self._chosen = chosen

    def _fits(self, trial: Trial) -> list[Fit]:
        seeds = self._plan["seeds"] if trial.state == "pending" else len(trial.scores)
        return self._ledger.fits(trial.configuration, seeds)

    def _under_way(self) -> Iterator[tuple[str, Trial, list[Fit]]]:
        """The ledger does not say which pending trials have begun, but these have.

        They are the ones with a new fit, each label's first, and any that a sampler has just proposed. Only a grid is
        saved ahead of its turn.
        """
        idle: Counter[str] = Counter()
        for key, trial in self._due.items():
            if trial.state == "pending" and trial.active and idle[trial.label] < LOOKAHEAD:
                fits = self._fits(trial)
                progress = len(fits) > len(trial.scores)
                proposed = not trial.scores and (trial.origin != "grid" or trial.stage == "final")
                if progress or proposed or not idle[trial.label]:
                    yield key, trial, fits
                idle[trial.label] += not progress

    def _write_trial(self, key: str, trial: Trial, fits: list[Fit], state: str) -> None:
        records = datasets(self._plan["text"], self._parts, trial.stage)
        run = trial_run(trial, fits, state, records, key in self._chosen)
        if self._running.get(key) == run.content:
            return
        self._running[key] = ""  # Should writing fail half-way, it is among the first to be put right.
        parent = self._write(run)
        for child in fit_runs(self._ledger, trial, fits):
            child.tags[PARENT] = parent
            self._write(child)
        if state == "running":
            self._running[key] = run.content
        else:
            del self._running[key]

    def _unlist_strangers(self) -> None:
        """Runs of the same name that this ledger does not hold, say from a deleted folder, leave the ranking."""
        summary = summary_key(self._parts)
        for key, stored in self._stored.items():
            if stored.listed and key not in self._trials and key != summary:
                self._writer.unlist(stored.id)
                self._stored[key] = Stored(stored.id, None, listed=False)

    def _update_view(self) -> None:
        settings = view.differing_settings(trial for trial in self._trials.values() if trial.active)
        auto_structure, tested = self._plan.get("auto_structure", False), "data.test" in self._parts
        ranking = view.ranking(settings, auto_structure, tested, self._experiment.creation_time or 0)
        if ranking != self._view:
            self._client.set_experiment_tag(self._experiment.experiment_id, view.TAG, ranking)
            self._view = ranking

    def _is_stale(self, run: Run) -> bool:
        return run.key not in self._stored or self._stored[run.key].content not in (run.content, DELETED)

    def _write(self, run: Run) -> str:
        if self._is_stale(run):
            run_id = self._writer.write(run, self._stored[run.key].id if run.key in self._stored else None)
            self._stored[run.key] = Stored(run_id, run.content, run.tags.get(view.LISTED) == "true")
        return self._stored[run.key].id

    def _open_experiment(self, location: str | None) -> Any:
        experiment = self._client.get_experiment_by_name(self._name)
        if experiment is None:
            # Without this tag the UI opens on its view for generative AI.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return self._client.get_experiment(self._client.create_experiment(self._name, location, tags))
        if experiment.lifecycle_stage == "deleted":  # It would keep the name and refuse all runs.
            self._client.restore_experiment(experiment.experiment_id)
        return experiment

    def _register(self, run_id: str, folder: str, description: str) -> None:
        name, client = model_name(self._name), self._client
        if not client.search_registered_models(f"name = '{name}'"):
            client.create_registered_model(name, description="The best model of a wpgnn sweep.")
        versions = client.search_model_versions(f"name = '{name}' and run_id = '{run_id}'")
        version = next((version for version in versions if version.source.endswith(f"/{folder}")), None)
        source = f"{client.get_run(run_id).info.artifact_uri}/{folder}"
        version = version or client.create_model_version(name, source, run_id, description=description)
        if not version.description:  # An earlier release registered it.
            client.update_model_version(name, version.version, description)
        client.set_registered_model_alias(name, ALIAS, version.version)
