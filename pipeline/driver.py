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

from wpgnn.discovery.found import Found, find_terms, masked_findings, term_problem
from wpgnn.errors import InputError, WpgnnError
from wpgnn.findings import Finding

from . import phases
from .execution import Executor
from .execution.in_process import InProcess
from .execution.term_steps import STAGE, StepFailedError, TermSteps
from .progress import Display
from .redaction import redacted
from .results.files import write_results
from .results.manifest import Manifest
from .results.standings import Standings
from .search.schedule import Job, Schedule
from .shell import command_line
from .spec.plan import Plan
from .store import upgrades
from .store.ledger import Ledger
from .store.lock import driving
from .study.digest import digest
from .study.fingerprints import study_parts
from .study.study import Study
from .tracking.addresses import tracking_uri
from .tracking.optuna_store import write_studies
from .tracking.tracker import Tracker
from .worker.scoring import Assignment, Payload, load_kernels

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
        study = phases.read(plan, display)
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
    plan, alone = study.plan, phases.fit_physics(study, display)
    with display.phase("Fitting the linear model"):
        (manifest := Manifest(study, parts, alone)).record(ledger)
    display.say(
        f"{plan.sweep.name}: {'about ' * plan.is_adaptive}{plan.fits():,} fits, with results in {ledger.folder}"
    )
    if plan.is_adaptive:
        display.say("That number changes as the search learns which trials are worth more fits.")
    if plan.source.note:
        display.say(f"{plan.source.title}: {plan.source.note}")
    with _Workers(alone, options, display, ledger.folder / "ray-logs") as workers:
        if plan.seeks_terms and (found := _terms(study, parts, alone["search"], ledger, workers, display)):
            better = phases.fit_physics(study.with_prior(found.physics()), display) if found.terms else None
            with display.phase("Scoring the terms"):
                manifest.record(ledger, found, better)
            if better:
                workers.assign(better)
                parts = {**parts, "terms": digest(found.arguments)}
        for stored in ledger.get("plan")["findings"]:
            display.warn(Finding(**stored))
        schedule = Schedule(plan, parts, ledger)
        if first := schedule.next_job():
            with display.phase("Starting the workers"):
                executor = workers.executor()
            with display.fitting(schedule):
                executor.submit(first)
                _run_fits(schedule, executor, display)
        display.close()
        if schedule.reused:
            display.say(f"{schedule.reused:,} of {schedule.finished:,} fits were in the ledger already.")
        with display.phase("Writing the results and the report"), _second_thread() as meanwhile:
            stopped = meanwhile.submit(workers.close)  # Ray takes seconds to stop, mostly waiting.
            standings = Standings(ledger.folder, study.prior)
            _publish(standings, ledger, tracker, options.storage, display)
            stopped.result()
    return standings


@contextlib.contextmanager
def _second_thread() -> Iterator[ThreadPoolExecutor]:
    """Warning filters are shared, so one thread can undo what another has silenced. Both are silenced throughout."""
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(1) as pool:
        yield pool


class _Workers(contextlib.ExitStack):
    """They are started when the first job comes, so a finished sweep needs no Ray."""

    def __init__(self, assignments: Mapping[str, Payload], options: Options, display: Display, logs: Path) -> None:
        super().__init__()
        self._logs = logs
        self._assignments, self._options, self._say = dict(assignments), options, display.say
        self._executor: Executor | None = None

    def assign(self, assignments: Mapping[str, Payload]) -> None:
        self._assignments |= assignments
        if self._executor:
            self._executor.assign(assignments)

    def executor(self) -> Executor:
        if self._executor is None:
            self._executor = InProcess(self._assignments) if self._options.workers == 0 else self._on_ray()
        return self._executor

    def _on_ray(self) -> Executor:
        from .execution.on_ray import OnRay, pickled
        from .execution.ray_session import ray_session

        address, count = self._options.address or os.environ.get("RAY_ADDRESS"), self._options.workers
        payloads = pickled(self._assignments)
        with _second_thread() as meanwhile:
            meanwhile.submit(load_kernels)  # On a cold cache they compile while Ray starts.
            size = sum(map(len, payloads.values())) * (2 if STAGE in payloads else 1)
            ray = self.enter_context(ray_session(None if address == "local" else address, count, size, self._logs))
        return OnRay(ray, payloads, count, self._say)


def _terms(
    study: Study, parts: Mapping[str, str], alone: Assignment, ledger: Ledger, workers: _Workers, display: Display
) -> Found | None:
    """`None` if the search fails. The networks can still complete the user's own physics."""
    display.say("Looking for terms that the equations lack.")
    loss = study.plan.loss_for_terms
    fitted = alone.problems.get(loss) or study.problem("train", loss)
    problem = term_problem(
        fitted.start, fitted.records, study.series("validation"), fitted.criterion, study.system_names
    )
    workers.assign({STAGE: problem})
    steps = TermSteps(ledger, digest({**parts, "data.final": None}, loss, study.system_names), workers.executor)
    try:
        with display.phase("Looking for terms"):
            found = find_terms(problem, fitted.start, steps)
    except StepFailedError as error:
        display.warn(Finding("terms-failed", f"The search for terms failed, so none is added: {error}", "search.terms"))
        return None
    for finding in masked_findings(fitted.start.model) if found.terms else ():
        display.warn(finding)
    return found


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
    tracker.prepare()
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
        command = command_line("wpgnn", "sync", standings.folder)
        text = f"MLflow at {tracker.store} is behind: {trouble}. Catch up with: {command}"
        display.warn(Finding("mlflow-behind", text))
