"""The first stage of every fit: the physics alone, with its free parameters and initial states fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..engine.engine import Engine
from ..errors import InputError
from ..estimation.observers import SENSOR_NOISE, observers
from ..estimation.start_rules import check_ruled_start, ruled_start
from ..findings import Finding
from ..objectives.data_cost import data_objective
from ..objectives.robust import without_spikes
from ..physics.physics import Physics
from ..solvers.least_squares import StopReason
from ..solvers.levenberg_marquardt import minimize
from ..stages.journal import Journal
from ..stages.prediction import as_judged
from ..stages.progress import Fitted
from ..stages.schedule import cold_and_warm, schedule
from .advice.disagreement import disagreement_findings
from .advice.input_hold import dose_findings, hold_findings
from .advice.sensors import noise_findings
from .advice.switches import switch_findings
from .attempts import FAILED, POOR, Attempt, preferred
from .delay_scan import fitted_delays
from .identifiability import parameter_findings
from .multistart import with_other_starts
from .scales import guessed_starts, rescaled
from .standard_errors import uncertainty
from .substeps import (
    MOST_STEPS,
    TOLERANCE,
    Shortfall,
    enough_substeps,
    is_unstable,
    most_substeps,
    shortfall,
    with_substeps,
)

SAME = 1e-4
"""Two fits from one start whose costs differ by less than this share ended alike."""
NEAR = 3.0
"""A guess within this factor of the fitted value was a good one."""
FINER = 0.3
"""`substeps: auto` keeps the integration error below this share of what would be warned about."""
ROUNDS = 4


def calibrate(
    prior: Physics, records: Sequence[Series], criterion: Criterion, iterations: int, journal: Journal
) -> Fitted:
    """`iterations` caps the history of the fit that is kept. With none, the first guesses stand."""
    fit = _Fit(records, criterion, iterations, journal)
    _check_first_step(prior, records)
    best = fit.choosing_substeps(prior) if prior.auto_substeps else fit.starting_at(prior, prior.first_guess())
    model, too_few = replace(_with_scales(best, criterion), calibrated=best.values), None
    if prior.auto_substeps:
        model = replace(model, physics=prior.changed(substeps=model.physics.substeps))
    else:
        too_few = _too_few_substeps(best, iterations)
    findings = [Finding("too-few-substeps", f"{too_few}.", "prior.substeps")] if too_few else []
    if iterations and (prior.fitted or np.isfinite(best.cost)):
        judged, robust = as_judged(best.objective, best.vector, criterion, best.noise), criterion.loss == "huber"
        findings += hold_findings(best, judged) if prior.fitted and not too_few else []
        findings += dose_findings(best) if prior.fitted else []
        findings += [] if criterion.noise else noise_findings(judged, best.vector, robust)
        findings += disagreement_findings(judged, best.vector)
        if prior.fitted:
            found, (switches, hidden) = uncertainty(judged, best.vector, robust), switch_findings(judged, best.vector)
            findings += [*switches, *parameter_findings(model, found, hidden)] if np.isfinite(best.cost) else []
            model = replace(model, parameter_std=dict(zip(prior.fitted, found.std.tolist(), strict=True)))
    return Fitted(model.with_findings(findings), best.starts, [("physics", cost) for cost in best.costs], best.stop)


@dataclass(frozen=True)
class _Fit:
    records: Sequence[Series]
    criterion: Criterion
    iterations: int
    journal: Journal

    def starting_at(self, prior: Physics, values: Array) -> Attempt:
        """With and without the warm start, which is cheap with so few parameters. If in doubt, from other starts.

        With a horizon, only the best of all these gets a filter of its own.
        """
        start = Attempt.at(prior, values, self.records, self.criterion)
        if not len(start.vector):
            return replace(start, cost=start.objective.evaluate(start.vector).cost, stop=StopReason.CONVERGED)
        self.journal.note(start.objective, start.vector)
        horizon = self.criterion.horizon
        allowed = self.iterations // 2 if horizon else self.iterations
        tries = [start.continued(stages, minimize, allowed, self.journal) for stages in cold_and_warm(self.criterion)]
        best = preferred(sorted(tries, key=lambda attempt: attempt.cost), SAME)
        self.journal.note(best.objective, best.vector)
        if allowed and prior.fitted and best.stop != StopReason.TIME_LIMIT:
            plausible = all(own.as_good_as(best) for own in tries) and best.misfit < POOR and best.well_integrated
            if not (plausible and near_the_guess(best.model)) or fitted_delays(prior).any():
                best = with_other_starts(best, self.criterion, allowed, plausible)
                self.journal.note(best.objective, best.vector)
        if horizon and best.stop != StopReason.TIME_LIMIT:
            best = best.continued(schedule(self.criterion), minimize, self.iterations, self.journal)
        return best

    def choosing_substeps(self, prior: Physics) -> Attempt:
        """Begin with what the guess needs, and fit again with what the fitted model needs until the two agree."""
        guess = Attempt.at(with_substeps(prior, 1), prior.first_guess(), self.records, self.criterion)
        for_guess = _enough_substeps(guess, TOLERANCE) or 1
        # A poor guess may be far stiffer than the plant, so a costly number is a last resort.
        substeps = min(for_guess, max(MOST_STEPS // sum(map(len, self.records)), 1)) if self.iterations else for_guess
        best = self.starting_at(with_substeps(prior, substeps), guess.values)
        if substeps < for_guess and not best.misfit < POOR:
            best = self.starting_at(with_substeps(prior, for_guess), guess.values)
        for turn in range(ROUNDS):
            used = best.model.physics.substeps
            needed = _enough_substeps(best, FINER * best.tolerance) if best.misfit < FAILED else None
            if needed is None or needed == used or (needed < used and turn):
                break
            again = Attempt.at(with_substeps(prior, needed), best.values, self.records, self.criterion)
            if needed > used:
                best = self.starting_at(again.model.physics, best.values)
            else:
                again = replace(again, vector=best.vector, costs=best.costs)
                again = again.continued(schedule(self.criterion), minimize, self.iterations)
                best = again if again.as_good_as(best) or again.misfit < best.misfit + TOLERANCE else best
        return best


def near_the_guess(model: ModelData) -> bool:
    guess = model.physics.first_guess()
    factors = model.fitted_values[guess != 0] / guess[guess != 0]
    return bool(((factors > 1 / NEAR) & (factors < NEAR)).all())


def _enough_substeps(attempt: Attempt, tolerance: float) -> int | None:
    model = replace(attempt.model, physics=with_substeps(attempt.model.physics, 1))
    return enough_substeps(model, attempt.records, attempt.starts, tolerance)


def _too_few_substeps(best: Attempt, iterations: int) -> Shortfall | None:
    """The fitted model decides. If the fit failed it tells nothing, and the question is whether the guess could run."""
    guess, records = best.model.with_theta(best.model.physics.first_guess()), best.records
    starts = guessed_starts(guess.physics, guess.fitted_values, records)
    if best.misfit < FAILED:
        if best.well_integrated:
            return None
        # The free run of an unstable plant drives a fit to nonsense, however finely that is integrated.
        if best.model.horizon is None and best.misfit > POOR and is_unstable(guess, records, starts):
            return None
        return shortfall(best.model, records, best.starts, best.tolerance)
    found = shortfall(guess, records, starts)
    # Training can still begin where an observer holds the run together.
    if iterations and found and found.blows_up and observers(guess, records, starts, SENSOR_NOISE[0]) is None:
        raise InputError(str(found), ("substeps",))
    return found


def _check_first_step(prior: Physics, records: Sequence[Series]) -> None:
    """A first step that is not finite, however finely it is integrated, is a fault of the equations."""
    finest = [] if prior.time == "discrete" else [with_substeps(prior, most_substeps(prior))]
    engines = [Engine(ModelData.untrained(physics)) for physics in (prior, *finest)]
    for number, record in enumerate(records, 1):
        x0 = ruled_start(engines[0], prior.first_guess(), record, record.x0)
        check_ruled_start(engines[0].model, record, x0, f" in training record {number}, with the first guesses")
        if not any(engine.run(prior.first_guess(), x0, record.u[:2])[1] for engine in engines):
            start = ", ".join(f"{name} = {value:g}" for name, value in zip(prior.states, x0, strict=True))
            raise InputError(
                f"the equations have no finite value at the start of training record {number}"
                f"{start and f', where {start}'}. Look for a division by zero or a root or logarithm of a negative "
                f"number{start and ', or set initial_state'}",
                ("initial_state" if start else "outputs",),
            )


def _with_scales(best: Attempt, criterion: Criterion) -> ModelData:
    """The fitted model, with the scales and the misfit of its own run."""
    model, records = best.model, best.records
    if criterion.loss == "huber":
        engine = Engine(model)
        outputs = [engine.run(best.values, x0, r.u)[0].y for r, x0 in zip(records, best.starts, strict=True)]
        records = without_spikes(records, outputs)
    model = rescaled(model, records, best.starts)
    if criterion.horizon:
        return replace(model, misfit=float(np.fmin(best.misfit, 1.0)))
    cost = data_objective(model, records).evaluate(best.vector).cost
    return replace(model, misfit=min(float(np.sqrt(cost / len(model.outputs))), 1.0))
