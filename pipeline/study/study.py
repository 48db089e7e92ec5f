"""A plan's physics and records, read and checked, and then prepared for the workers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wpgnn.arrays import Array, typical_size
from wpgnn.core.records import Record, Series, bind, held_out, with_added_states, with_record_parameters
from wpgnn.core.sensors import Sensors, stated_sensors
from wpgnn.diagnostics.free_run import UNSOUND
from wpgnn.diagnostics.held_out import disagreement_with
from wpgnn.discovery.found import findings_on
from wpgnn.errors import InputError
from wpgnn.findings import Finding
from wpgnn.physics.physics import Physics
from wpgnn.physics.starts import default_starts
from wpgnn.stages.journal import Journal
from wpgnn.training.flat_settings import configure
from wpgnn.training.methods import residuals_of
from wpgnn.training.problem import Problem, training_records
from wpgnn.training.surrogate.inputs import Surrogate
from wpgnn.training.untrained.networks import check_size, with_networks

from ..logs.keys import MeasuredRecord
from ..logs.suspects import find_suspects, stirred_by
from ..spec.advice import idle_settings
from ..spec.plan import Plan
from ..spec.sweep import Generated, SimulatedRecord, Tail
from ..worker.judging import probe_of
from ..worker.scoring import Assignment, Experiment
from . import simulated
from .plants import plants
from .reading import Entry, Reader

SPLITS = ("train", "validation", "test", "final")


@dataclass
class Study:
    plan: Plan
    prior: Physics
    system: Physics | None
    records: dict[str, list[Experiment]] = field(default_factory=dict)
    surrogate: Surrogate | list[Series] = field(default_factory=list)
    notes: dict[tuple[str, int], list[str]] = field(default_factory=dict)  # how each record was read
    doubts: list[Finding] = field(default_factory=list)  # about the data, such as spikes
    corrected: bool = False  # whether a file is read otherwise than the first release read it
    sensors: dict[str, Sensors | None] = field(
        default_factory=dict
    )  # the unit of the scores, by the split that is trained on

    def assignments(self, journal: Journal | None = None) -> dict[str, Assignment]:
        """For the `search` stage, and for the `final` one if there is one. This fits the physics."""
        held_out = {split: records for split, records in self.records.items() if split in ("validation", "test")}
        losses = {loss for space in self.plan.spaces.values() for loss in space.possible("training.loss", "squared")}
        found = {}
        for stage, split in (("search", "train"), ("final", "final")):
            if records := self.records.get(split):
                problems = {loss: self.problem(split, loss, journal) for loss in sorted(losses)}
                probes = {loss: probe_of(problem, self.surrogate) for loss, problem in problems.items()}
                size = _output_size([record.data for record in records])
                splits, sensors = {"train": records, **held_out}, self._score_unit(split, problems)
                found[stage] = Assignment(problems, probes, splits, size, self.plan.methods, sensors)
        self._check_networks(found["search"].problem)
        return found

    def _score_unit(self, split: str, problems: dict[str, Problem]) -> Sensors | None:
        """The noise that was stated, or else the errors of a robust fit of the user's physics, whatever the labels."""
        if self.plan.noise and split not in self.sensors:
            stated = stated_sensors(self.plan.noise, self.prior.outputs)
            self.sensors[split] = stated or (problems.get("huber") or self.problem(split, "huber")).start.model.sensors
        return self.sensors.get(split)

    @property
    def system_names(self) -> list[str]:
        """In a file with terms, the true plant inherits their names, so those must differ from its own."""
        system = self.system
        return [*system.states, *system.parameters, *system.written["definitions"]] if system else []

    def series(self, split: str) -> list[Series]:
        return [record.data for record in self.records[split]]

    def with_prior(self, better: Physics) -> "Study":
        """For the prior with terms, which may have more states."""
        records = {
            split: [record._replace(data=with_added_states(record.data, better)) for record in own]
            for split, own in self.records.items()
        }
        given = self.surrogate
        surrogate = given if isinstance(given, Surrogate) else [with_added_states(run, better) for run in given]
        return replace(self, prior=better, records=records, surrogate=surrogate)

    def findings_on_data(self, loss: str) -> list[Finding]:
        mended = ("spikes", "output-error-code") if loss == "huber" else ()
        found = [*self.plan.source.findings, *(own for own in dict.fromkeys(self.doubts) if own.code not in mended)]
        for split in ("validation", "test"):
            for i, name in enumerate(self.prior.outputs if split in self.records else ()):
                if all(np.isnan(record.data.scored[:, i]).all() for record in self.records[split]):
                    text = f"No {split} record measures {name}, so the {split} error leaves it out."
                    found.append(Finding("output-not-scored", text, f"data.{split}"))
        trained_on = [record.data.y for record in self.records["train"]]
        if any(np.array_equal(r.data.y, y, equal_nan=True) for r in self.records["validation"] for y in trained_on):
            text = "A validation record is also a training record, so validation rewards overfitting."
            found.append(Finding("validation-in-training", text, "data.validation"))
        return found

    def findings(self, problem: Problem) -> list[Finding]:
        """What may make the sweep worth less than it looks."""
        sweep, alone, found = self.plan.sweep, problem.start.model, self.findings_on_data(problem.criterion.loss)
        if sweep.prior.time is None and (alone.misfit == 1 or any(own.code in UNSOUND for own in alone.findings)):
            text = "The physics alone is far off. If its dynamics are derivatives, add time: continuous."
            found.append(Finding("time-not-stated", text, "prior.time"))
        found += [*alone.findings, *self._disagreement(problem)]
        found += findings_on(self.prior) if self.plan.seeks_terms else []
        if sweep.search.prune and sweep.seeds <= sweep.search.prune.after:
            text = f"Nothing can be pruned: that takes more than {sweep.search.prune.after} seeds."
            found.append(Finding("idle-setting", text, "search.prune"))
        learned = bool(sweep.prior.learned) or not self.prior.declared
        return found + [finding for item in self.plan.spaces.items() for finding in idle_settings(*item, learned)]

    def _disagreement(self, problem: Problem) -> list[Finding]:
        """The fit of the physics has compared the training records. Validation may disagree with all of them."""
        if any(isinstance(own, Tail) for own in self.plan.sweep.data.validation) or self.prior.learned:
            return []
        if any(finding.code == "records-disagree" for finding in problem.start.model.findings):
            return []
        validation = [with_added_states(record, problem.start.model.physics) for record in self.series("validation")]
        return disagreement_with(problem.start, problem.records, validation, problem.criterion)

    def problem(self, split: str, loss: str, journal: Journal | None = None) -> Problem:
        data = self.series(split)
        try:
            problem = Problem.of(self.prior, data, self.surrogate, self.plan.criterion(loss), journal)
        except InputError as error:
            key = ("regularization", *error.key[1:]) if error.key[:1] == ("surrogate",) else ("prior", *error.key)
            raise self.plan.source.error(key, error.cause) from None
        if self.plan.auto_structure and isinstance(self.surrogate, Surrogate):
            return problem.across_zero(self.surrogate)
        return problem

    def _check_networks(self, problem: Problem) -> None:
        for label in self.plan.spaces:
            try:
                for settings in self.plan.examples(label):
                    method, network, _ = configure(settings, self.plan.methods)
                    model = with_networks(problem.start.model, network, 0)
                    check_size(model, problem.records)
                    for block in residuals_of(method):
                        model.coverage_signals(getattr(block, "coverage", "all"))
            except InputError as error:
                raise self.plan.error(label, error) from None


def read_study(plan: Plan, on_record: Callable[[int, int], None] | None = None) -> Study:
    """`on_record(done, total)` is called after each record of `data`. A `tail` counts as one."""
    prior, system = plants(plan)
    study = Study(plan, _with_record_parameters(plan, prior), system)
    reader = Reader(plan, study.prior)
    entries = [(split, entry) for split in SPLITS for entry in reader.entries("data", split)]
    for done, (split, entry) in enumerate(entries, 1):
        with reader.at(entry):
            records, given = study.records.setdefault(split, []), entry.given
            added = (
                _tails(study, given) if isinstance(given, Tail) else [_record(study, reader, split, entry.index, given)]
            )
            for record in added:
                _check_record(record, split, study.prior, [other.name for other in records])
                records.append(record)
        if on_record:
            on_record(done, len(entries))
    for split in ("train", "final"):
        if split in study.records:
            with plan.source.at("data", split):
                training_records(study.series(split), study.prior)
    study.surrogate = _surrogate(study, reader)
    study.doubts, study.corrected = reader.findings(), reader.corrected
    return study


def _with_record_parameters(plan: Plan, prior: Physics) -> Physics:
    data = plan.sweep.data
    training, others = (
        [Record(parameters=_known_parameters(own)) for listed in lists for own in listed or ()]
        for lists in ((data.train, data.final), (data.validation, data.test, plan.sweep.regularization))
    )
    with plan.source.at("prior"):
        return with_record_parameters(prior, training, others)


def _known_parameters(given: Any) -> Any:
    """A simulated record may have values that are hidden from the model, or that only the true plant has."""
    if isinstance(given, SimulatedRecord):
        return {name: value for name, value in given.parameters.items() if not isinstance(value, dict)}
    return given.parameters if isinstance(given, MeasuredRecord | Record) else None


def _output_size(records: list[Series]) -> Array:
    """Each output's standard deviation, without the error codes and spikes that would inflate it."""
    sound = [record.scored.copy() for record in records]
    for record, y in zip(records, sound, strict=True):
        for values in y.T:
            found = find_suspects(values, stirred_by(record.u))
            values[np.concatenate([found.spikes, *found.codes.values()])] = np.nan
    return typical_size(np.concatenate(sound))


def _record(study: Study, reader: Reader, split: str, index: int, given: Any) -> Experiment:
    notes = study.notes.setdefault((split, len(study.records.get(split, ()))), [])
    clean, name, default_name = None, getattr(given, "name", None), str(index)
    if isinstance(given, SimulatedRecord):
        if study.system is None:
            raise InputError("a simulated record needs the true plant; add a system section (system: {} is the prior)")
        rng = _generator(study, split, index)
        u = simulated.signals(given, study.prior, rng)
        y, clean = simulated.response(given, study.system, u, rng)
        stated = study.prior.start_reader.by_state(given.initial_state)
        shared = {state: value for state, value in stated.items() if state in study.prior.declared}
        known = {name: value for name, value in _known_parameters(given).items() if name in study.prior.parameters}
        hidden = {state: _as_estimated(study.prior, state) for state, v in shared.items() if isinstance(v, dict)}
        given = Record(u, y, initial_state=shared | hidden, parameters=known, warmup=given.warmup)
    elif isinstance(given, MeasuredRecord):
        measured = reader.read(given, study.prior.outputs)
        notes += [f"{signal} ← {source}" for signal, source in measured.sources.items()] + measured.notes
        if given.time is None:
            notes.append(f"Rows are taken to be dt = {study.prior.dt:g} apart; the key time checks that.")
        given = Record(
            measured.u, measured.y, initial_state=given.initial_state, parameters=given.parameters, warmup=given.warmup
        )
    else:
        name = None
    if split in ("train", "final"):
        data = bind(given, study.prior, training=True)
    else:
        data = held_out(given, study.prior, study.plan.sweep.horizon)
    if data.warmup:
        default = "" if getattr(given, "warmup", None) else " (by default, to find the state; see the key warmup)"
        notes.append(f"the first {data.warmup:,} outputs are a warm-up and are not scored{default}")
    return Experiment(name or default_name, data, clean)


def _as_estimated(prior: Physics, state: str) -> dict[str, Any]:
    """The prior's own guess, since the record's tells where the plant really starts."""
    own = prior.starts[state]
    return dict(replace(default_starts(prior, prior.output_map)[state] if own.rule else own, known=False).as_given())


def _tails(study: Study, given: Tail) -> list[Experiment]:
    """Cut each training record short. The whole of it becomes a validation record that is scored after the cut."""
    whole = list(study.records["train"])
    for index, (name, data, clean) in enumerate(whole):
        kept = len(data) - (round(given.tail * len(data)) if given.tail < 1 else int(given.tail))
        if not data.warmup + 2 <= kept < len(data) or (given.tail >= 1 and given.tail % 1):
            raise InputError(f"expected a share below 1, or a part of the record's {len(data):,} samples", ("tail",))
        if np.any(np.isnan(data.y[:kept]).all(axis=0) != np.isnan(data.y).all(axis=0)):
            raise InputError("an output is measured only in the tail", ("tail",))
        study.records["train"][index] = Experiment(name, data.head(kept), None if clean is None else clean[:kept])
        whole[index] = Experiment(f"{name} tail", replace(data, warmup=kept), clean)
        note = f"the last {len(data) - kept:,} samples of training record {name}, simulated from its start"
        study.notes["validation", len(study.records["validation"]) + index] = [note]
    return whole


def _check_record(record: Experiment, split: str, prior: Physics, taken: list[str]) -> None:
    if record.name in taken:
        raise InputError(f"another {split} record is named {record.name!r}", ("name",))
    if len(record.data) < 2 or np.isnan(record.data.scored).all():
        raise InputError(f"no output is left to score in its {len(record.data):,} sample(s)")
    for i in np.flatnonzero(np.isnan(record.data.x0)):
        raise InputError(
            f"the output that the initial {prior.states[i]} is guessed from is missing at the start; "
            "give a warmup that reaches its first sample, or an initial_state"
        )


def _surrogate(study: Study, reader: Reader) -> Surrogate | list[Series]:
    sweep, runs = study.plan.sweep, []
    entries = reader.entries("regularization") or [Entry(("regularization",), 0, Generated())]
    for entry in entries:
        index, given = entry.index, entry.given
        with reader.at(entry):
            if isinstance(given, Generated):
                if len(entries) > 1:
                    raise InputError("a generated surrogate input cannot be one of a list")
                return Surrogate(range=given.range, samples=given.samples, seed=sweep.data.seed)
            if isinstance(given, SimulatedRecord):
                u = simulated.signals(given, study.prior, _generator(study, "regularization", index))
                given = Record(u, initial_state=given.initial_state, parameters=_known_parameters(given))
            elif isinstance(given, MeasuredRecord):
                inputs = {name: column for name, column in given.columns.items() if name not in study.prior.outputs}
                measured = reader.read(given.model_copy(update={"columns": inputs}), ())
                given = Record(measured.u, initial_state=given.initial_state, parameters=given.parameters)
            runs.append(bind(given, study.prior))
    return runs


def _generator(study: Study, split: str, index: int) -> np.random.Generator:
    """Each record has its own stream, so changing one record leaves the others as they were."""
    return np.random.default_rng([study.plan.sweep.data.seed, (*SPLITS, "regularization").index(split), index])
