"""A sweep from start to finish. One driver schedules all fits and is the only writer of the ledger."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wpgnn.errors import InputError, WpgnnError
from wpgnn.findings import Finding

from .execution import Executor
from .execution.in_process import InProcess
from .progress import Display
from .redaction import redacted
from .results.files import write_results
from .results.standings import Standings
from .search.schedule import Job, Schedule
from .spec.plan import Plan
from .store import manifest, upgrades
from .store.ledger import Ledger
from .store.lock import driving
from .study.fingerprints import study_parts
from .study.study import Study, read_study
from .tracking.addresses import tracking_uri
from .tracking.optuna_store import write_studies
from .tracking.tracker import Tracker
from .user_code import by_value
from .worker.scoring import Assignment, load_kernels

HOPELESS_START = 6
HOPELESS_STREAK = 20


@dataclass(frozen=True)
class Options:
    out: Path
    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None
    storage: str | None = None


def run_sweep(plan: Plan, options: Options, display: Display) -> Standings:
    if options.workers is not None and options.workers < 0:
        raise InputError("workers must be zero or more")
    if options.workers == 0 and options.address:
        raise InputError("--workers 0 runs in this process, so it cannot be used with --address")
    uri, folder = tracking_uri(options.tracking_uri), options.out / plan.sweep.name
    try:
        study = read_study(plan)
    except InputError as error:
        if not _refused_only_by_upgrade(folder, plan):
            raise
        text = f"this release refuses what the results in {folder} were made from: {error}"
        display.warn(Finding("refused-after-upgrade", text))
        return _kept(Standings(folder), display)
    parts = study_parts(study)
    with driving(folder), contextlib.closing(Ledger(folder, create=True)) as ledger:
        if renewed := upgrades.changed_by_upgrade(ledger, study, parts):
            if upgrades.is_finished_as_asked(ledger, plan):
                display.say(f"An upgrade has changed {', '.join(renewed)} since this sweep finished.")
                return _kept(Standings(folder, study.prior), display)
            display.say(
                f"An upgrade has changed {', '.join(renewed)}, so {upgrades.set_aside(ledger):,} finished fit(s) "
                "must be fitted again. The old ones stay in the ledger, and are never ranked with the new."
            )
        with contextlib.closing(Tracker(folder, uri, display.say)) as tracker, contextlib.closing(display):
            return _drive(study, parts, ledger, tracker, options, display)


def _refused_only_by_upgrade(folder: Path, plan: Plan) -> bool:
    try:
        with contextlib.closing(Ledger(folder)) as ledger:
            return upgrades.refused_only_by_upgrade(ledger, plan)
    except InputError:
        return False


def _kept(standings: Standings, display: Display) -> Standings:
    """The results of an earlier release. Only files that are missing are written."""
    from .report.page import write_report

    display.say(f"Its results are kept as they are. To fit it with this release, use --set name={standings.name}-2.")
    if not (standings.folder / "summary.json").exists():
        write_results(standings)
    if not (standings.folder / "report.html").exists():
        write_report(standings)
    return standings


def _drive(
    study: Study, parts: Mapping[str, str], ledger: Ledger, tracker: Tracker, options: Options, display: Display
) -> Standings:
    plan, assignments = study.plan, study.assignments()
    manifest.record(ledger, study, parts, assignments)
    display.say(
        f"{plan.sweep.name}: {'about ' * plan.is_adaptive}{plan.fits():,} fits, with results in {ledger.folder}"
    )
    if plan.is_adaptive:
        display.say("That number changes as the search learns which trials are worth more fits.")
    if plan.source.note:
        display.say(f"{plan.source.title}: {plan.source.note}")
    for stored in ledger.get("plan")["findings"]:
        display.warn(Finding(**stored))
    with contextlib.ExitStack() as workers:
        schedule = Schedule(plan, parts, ledger)
        if first := schedule.next_job():
            executor = workers.enter_context(_executor(assignments, plan.sweep.time_limit, options, display))
            executor.submit(first)
            _run_fits(schedule, executor, display)
        display.close()
        if schedule.reused:
            display.say(f"{schedule.reused:,} of {schedule.finished:,} fits were in the ledger already.")
        with _second_thread() as meanwhile:
            stopped = meanwhile.submit(workers.pop_all().close)  # Ray takes seconds to stop, mostly waiting.
            standings = Standings(ledger.folder, study.prior)
            _publish(standings, ledger, tracker, options.storage, display)
            stopped.result()
    return standings


@contextlib.contextmanager
def _second_thread() -> Iterator[ThreadPoolExecutor]:
    """Warning filters are shared, so one thread can undo what another has silenced. Both are silenced throughout."""
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(1) as pool:
        yield pool


@contextlib.contextmanager
def _executor(
    assignments: Mapping[str, Assignment], time_limit: float | None, options: Options, display: Display
) -> Iterator[Executor]:
    if options.workers == 0:
        yield InProcess(assignments, time_limit)
        return
    import cloudpickle

    from .execution.on_ray import OnRay
    from .execution.ray_session import ray_session

    address = options.address or os.environ.get("RAY_ADDRESS")
    try:
        with by_value(assignments["search"].methods.values()):
            payloads = {stage: cloudpickle.dumps(assignment) for stage, assignment in assignments.items()}
    except Exception as error:
        raise InputError(f"the physics or a method cannot be sent to workers ({error}); use --workers 0") from None
    with contextlib.ExitStack() as stack:
        with _second_thread() as meanwhile:
            meanwhile.submit(load_kernels)  # On a cold cache they compile while Ray starts.
            size = sum(map(len, payloads.values()))
            ray = stack.enter_context(ray_session(None if address == "local" else address, options.workers, size))
        yield OnRay(ray, payloads, time_limit, options.workers, display.say)


def _run_fits(schedule: Schedule, executor: Executor, display: Display) -> None:
    """Free workers are refilled at once; there are no batches."""
    watch = _FaultWatch(schedule.total)
    while executor.running:
        for job, scored in executor.collect():
            schedule.record(job, scored)
            watch.see(job, scored, schedule, display)
        while executor.has_room() and (following := schedule.next_job()):
            executor.submit(following)
        display.update(schedule)


class _FaultWatch:
    """A diverged fit is a result. An exception or a time-out in every fit is a fault, and stops the sweep."""

    def __init__(self, total: int) -> None:
        self._first = min(HOPELESS_START, total)
        self._streak, self._any_worked = 0, False
        self._said: set[str] = set()

    def see(self, job: Job, scored: Mapping[str, Any], schedule: Schedule, display: Display) -> None:
        if scored["status"] in ("ok", "diverged"):
            self._streak, self._any_worked = 0, True
            return
        fresh = not (self._any_worked or schedule.reused)
        self._streak += fresh or scored["status"] == "failed"
        cause = scored["message"] + ("; see time_limit" if scored["status"] == "timeout" else "")
        if self._streak >= (self._first if fresh else HOPELESS_STREAK):
            raise WpgnnError(f"stopped after {self._streak} fits in a row gave no result. The last: {cause}")
        if cause not in self._said and len(self._said) < 10:
            self._said.add(cause)
            display.warn(Finding("failed-fit", f"{job.label}, seed {job.seed} counts against its trial: {cause}"))


def _publish(standings: Standings, ledger: Ledger, tracker: Tracker, storage: str | None, display: Display) -> None:
    from .report.page import write_report

    write_results(standings)
    with _second_thread() as meanwhile:
        studies = meanwhile.submit(write_studies, standings.folder, storage)
        write_report(standings)
    ledger.put(finished=time.time())
    if error := studies.exception():
        cause = redacted(" ".join(str(error.__cause__ or error).split()), storage or "")[:300]
        text = f"Optuna's storage was not written ({cause}). Run the sweep again to write it."
        display.warn(Finding("optuna-behind", text))
    if trouble := tracker.finish():
        text = f"MLflow at {tracker.store} is behind: {trouble}. Catch up with: wpgnn sync {standings.folder}"
        display.warn(Finding("mlflow-behind", text))
