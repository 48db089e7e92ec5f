"""Bringing an MLflow store up to date with a ledger. It can be cut short and repeated at any point."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..data.digest import digest
from ..guards import guarded_mlflow
from ..results.ledger import Ledger
from ..results.standings import Standings
from . import embedded
from .client_writer import DELETED, ClientWriter
from .runs import PARENT, Run, summary_run, trial_runs
from .sqlite_writer import SqliteWriter

ALIAS = "best"


def model_name(sweep: str) -> str:
    """The name in the registry, which must fit into `models:/NAME@best`."""
    return re.sub(r"[^\w.-]", "-", sweep)


class Mirror:
    """What the store already holds is read from the store, so after any error a new `Mirror` goes on correctly.

    With no `uri` the store is the embedded one beside the sweep's folder. `watch` may wrap the client.
    """

    def __init__(self, folder: Path, uri: str | None, watch: Callable[[Any], Any] = lambda client: client) -> None:
        self._folder, self._ledger, self._revision = folder, Ledger(folder), 0
        self._name, out = self._ledger.get("plan")["name"], folder.resolve().parent
        with guarded_mlflow() as mlflow:
            store = uri or embedded.open_store(out)
            self._client = watch(mlflow.MlflowClient(store, store))
        # A server has its own place for artifacts. With a bare database, MLflow would use the working folder.
        served = uri and uri.startswith(("http", "databricks"))
        location = None if served else f"{embedded.artifact_root(out)}/{digest(self._name)[:12]}"
        experiment = self._experiment(location)
        direct = None if uri else SqliteWriter(self._client, experiment, embedded.database(out))
        self._writer = direct if direct and direct.applies() else ClientWriter(self._client, experiment)
        self._known = self._writer.existing()

    def update_trials(self) -> None:
        """A trial appears when it is settled, so no run is ever left running."""
        trials = self._ledger.trials(after=self._revision)
        for trial in trials:
            if trial.state != "pending":
                runs = trial_runs(self._ledger, trial)
                parent = self._write(next(runs))
                for child in runs:
                    child.tags[PARENT] = parent
                    self._write(child)
        self._revision = max((trial.revision for trial in trials), default=self._revision)

    def update_summary(self) -> None:
        """The summary run, and the best model in the registry. Only a finished sweep has them."""
        if not self._ledger.get("finished"):
            return
        from .pyfunc import model_files

        standings = Standings(self._folder)
        run, folder = summary_run(standings), None
        if standings.summary["best"] and standings.plan["symbolic"]:
            model = standings.model()
            folder = f"model-{digest(standings.model_document())[:8]}"
            if self._is_stale(run):
                run.artifacts |= {f"{folder}/{name}": content for name, content in model_files(model).items()}
        run_id = self._write(run)
        if folder and self._known[run.key][1] != DELETED:
            self._register(run_id, folder)

    def _is_stale(self, run: Run) -> bool:
        return self._known.get(run.key, (None, None))[1] not in (run.content, DELETED)

    def _write(self, run: Run) -> str:
        if self._is_stale(run):
            self._known[run.key] = self._writer.write(run, self._known.get(run.key, (None,))[0]), run.content
        return self._known[run.key][0]

    def _experiment(self, location: str | None) -> str:
        experiment = self._client.get_experiment_by_name(self._name)
        if experiment is None:
            # Without this tag the UI opens on its view for generative AI.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return str(self._client.create_experiment(self._name, location, tags))
        if experiment.lifecycle_stage == "deleted":  # It would keep the name and refuse all runs.
            self._client.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)

    def _register(self, run_id: str, folder: str) -> None:
        name, client = model_name(self._name), self._client
        if not client.search_registered_models(f"name = '{name}'"):
            client.create_registered_model(name, description="The best model of a wpgnn sweep.")
        versions = client.search_model_versions(f"name = '{name}' and run_id = '{run_id}'")
        version = next((version for version in versions if version.source.endswith(f"/{folder}")), None)
        source = f"{client.get_run(run_id).info.artifact_uri}/{folder}"
        version = version or client.create_model_version(name, source, run_id)
        client.set_registered_model_alias(name, ALIAS, version.version)
