"""Writing runs through MLflow's client, to any store."""

import contextlib
import getpass
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wpgnn.files import write_whole

from .runs import CONTENT, KEY, Run

BATCH = 800


class ClientWriter:
    """A run's `CONTENT` tag is set last, so a run that was cut short is found and completed, not made twice."""

    def __init__(self, client: Any, experiment: str) -> None:
        self.client, self.experiment = client, experiment
        self.user = "wpgnn"
        with contextlib.suppress(KeyError, OSError):
            self.user = getpass.getuser()

    def existing(self) -> dict[str, tuple[str, str | None]]:
        """Each of our runs by key: its id and content. One that the user deleted is left alone."""
        found: dict[str, tuple[str, str | None]] = {}
        for run in self._all_runs():
            key, deleted = run.data.tags.get(KEY), run.info.lifecycle_stage == "deleted"
            if key and key not in found:
                found[key] = run.info.run_id, DELETED if deleted else run.data.tags.get(CONTENT)
            elif key and not deleted and CONTENT not in run.data.tags:
                self.client.delete_run(run.info.run_id)  # A request that had timed out arrived after all.
        return found

    def write(self, run: Run, run_id: str | None) -> str:
        from mlflow.entities import Metric, Param, RunTag

        tags = run.tags | {KEY: run.key, "mlflow.user": self.user}
        run_id = run_id or str(self.client.create_run(self.experiment, run.start, tags, run.name).info.run_id)
        metrics = [Metric(name, value, run.end, step) for name, value, step in run.metrics]
        params = [Param(*item) for item in run.params.items()]
        self.client.log_batch(run_id, metrics[:BATCH], params, [RunTag(*item) for item in run.tags.items()])
        for start in range(BATCH, len(metrics), BATCH):
            self.client.log_batch(run_id, metrics[start : start + BATCH])
        if run.artifacts:
            with tempfile.TemporaryDirectory() as folder:
                write_files(Path(folder), run.artifacts)
                self.client.log_artifacts(run_id, folder)
        self.client.set_terminated(run_id, run.status, run.end)
        self.client.set_tag(run_id, CONTENT, run.content)
        return run_id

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


DELETED = "deleted by the user"


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_whole(folder / name, content)
