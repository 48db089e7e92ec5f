"""Writing runs through MLflow's client, to any store."""

import contextlib
import getpass
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from wpgnn.files import write_whole

from .datasets import CONTEXT
from .runs import CONTENT, KEY, Run
from .view import LISTED

BATCH = 800
DELETED = "deleted by the user"


class Stored(NamedTuple):
    """One of our runs, as a store holds it."""

    id: str
    content: str | None  # `DELETED` if the user deleted it
    listed: bool  # whether the ranking shows it


class ClientWriter:
    """A run's `CONTENT` tag is set last, so a run that was cut short is found and completed, not made twice."""

    def __init__(self, client: Any, experiment: str) -> None:
        self.client, self.experiment = client, experiment
        self.user = "wpgnn"
        with contextlib.suppress(KeyError, OSError):
            self.user = getpass.getuser()

    def existing(self) -> dict[str, Stored]:
        """Each of our runs by key. One that the user deleted is left alone."""
        found: dict[str, Stored] = {}
        for run in self._all_runs():
            key, deleted = run.data.tags.get(KEY), run.info.lifecycle_stage == "deleted"
            if key and key not in found:
                content = DELETED if deleted else run.data.tags.get(CONTENT)
                found[key] = Stored(run.info.run_id, content, not deleted and run.data.tags.get(LISTED) == "true")
            elif key and not deleted and CONTENT not in run.data.tags:
                self.client.delete_run(run.info.run_id)  # A request that had timed out arrived after all.
        return found

    def write(self, run: Run, run_id: str | None) -> str:
        from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

        first_step = self._next_step(run_id, run) if run_id and run.revised else 0
        tags = run.tags | {KEY: run.key, "mlflow.user": self.user}
        logged = {}  # MLflow refuses to change a param, even if only in how another release spells it.
        if run_id:
            logged = self.client.get_run(run_id).data.params
            self.client.set_tag(run_id, CONTENT, "")
        run_id = run_id or str(self.client.create_run(self.experiment, run.start, tags, run.name).info.run_id)
        metrics = [Metric(name, value, run.end, first_step + step) for name, value, step in run.metrics]
        params = [Param(name, value) for name, value in run.params.items() if name not in logged]
        self.client.log_batch(run_id, metrics[:BATCH], params, [RunTag(*item) for item in run.tags.items()])
        for start in range(BATCH, len(metrics), BATCH):
            self.client.log_batch(run_id, metrics[start : start + BATCH])
        if run.artifacts:
            with tempfile.TemporaryDirectory() as folder:
                write_files(Path(folder), run.artifacts)
                self.client.log_artifacts(run_id, folder)
        if run.datasets:
            inputs = [DatasetInput(Dataset(*given[:4]), [InputTag(CONTEXT, given.context)]) for given in run.datasets]
            self.client.log_inputs(run_id, inputs)
        if run.status == "RUNNING":
            self.client.update_run(run_id, run.status)
        else:
            self.client.set_terminated(run_id, run.status, run.end)
        self.client.set_tag(run_id, CONTENT, run.content)
        return run_id

    def unlist(self, run_id: str) -> None:
        """Take a run out of the ranking, until its own ledger is written here again."""
        self.client.set_tag(run_id, CONTENT, "")
        self.client.set_tag(run_id, LISTED, "false")

    def _next_step(self, run_id: str, run: Run) -> int:
        history = self.client.get_metric_history(run_id, run.metrics[0][0])
        return int(max((point.step + 1 for point in history), default=0))

    def _all_runs(self) -> Iterator[Any]:
        from mlflow.entities import ViewType

        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment], run_view_type=ViewType.ALL, max_results=250, page_token=token
            )
            yield from page
            if not (token := page.token):
                return


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_whole(folder / name, content)
