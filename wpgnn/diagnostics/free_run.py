"""Is a free run a sound way to fit this plant?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..calibration.attempts import FAILED
from ..calibration.scales import first_model, guessed_starts
from ..calibration.substeps import TOLERANCE, is_unstable, well_integrated
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..estimation.stability import forgets, growth_rate
from ..findings import Finding
from ..inference.simulate import mean_squares, run_from
from ..objectives.data_cost import data_objective
from ..objectives.robust import without_spikes
from ..solvers.levenberg_marquardt import minimize
from ..stages.journal import Journal
from ..stages.progress import Fitted
from ..stages.schedule import schedule

FOLLOWS = 0.01
"""A free run with a misfit below this has followed the data, stable or not."""
NEAR = 0.1
"""Parameters within this share of their first guesses have not been bent."""
SAMPLES, ITERATIONS = 2000, 30
UNSOUND = ("unstable-physics", "useless-free-run")
"""With one of these findings, the fitted parameters are not to be recommended."""
_REMEDY = "set horizon to the number of samples that the model must predict ahead, such as 10"


def free_run_findings(fitted: Fitted, records: Sequence[Series], criterion: Criterion) -> list[Finding]:
    """One if a free run says nothing about the physical parameters or about an output, and otherwise none.

    A run that goes wrong only through a coarse step is left to the finding on substeps. Physics with learned functions
    is judged once it has them.
    """
    physics = fitted.model.physics
    if criterion.horizon or not physics.declared or (physics.learned and not fitted.model.curves):
        return []
    if _unstable(fitted, records, criterion):
        text = (
            "The physics is unstable along the data: a small error grows over a thousandfold within a record. "
            f"No free run can follow such a plant, and parameters that are fitted to one mean nothing; {_REMEDY}."
        )
        return [Finding("unstable-physics", text, "horizon")]
    if _hopeless(fitted, records):
        text = (
            "The free run of the physics alone is no better than a constant. If the plant is unstable, integrates "
            f"its errors or was logged in closed loop, {_REMEDY}."
        )
        return [Finding("useless-free-run", text, "horizon")]
    if lost := _lost_outputs(fitted, records, criterion):
        text = (
            f"Your physics follows {', '.join(lost)} no better than a constant. Check the unit and the sign of "
            "each such output against its equation, as for degrees and radians, before you rely on terms or a network."
        )
        return [Finding("output-not-followed", text, "prior.outputs")]
    return []


def _lost_outputs(fitted: Fitted, records: Sequence[Series], criterion: Criterion) -> list[str]:
    """Those that hide behind others which the fit does follow."""
    model = fitted.model
    if len(model.outputs) < 2 or model.misfit >= FAILED or not model.physics.fitted:
        return []
    runs = [run_from(model, record, x0) for record, x0 in zip(records, fitted.starts, strict=True)]
    if criterion.loss == "huber":
        sound = without_spikes(records, [run.y for run in runs])
        runs = [replace(run, record=record) for run, record in zip(runs, sound, strict=True)]
    shares = np.sqrt(mean_squares(runs)) / model.scales.output
    return [name for name, share in zip(model.outputs, shares, strict=True) if share >= FAILED]


def _hopeless(fitted: Fitted, records: Sequence[Series]) -> bool:
    """Stable physics with no parameter to fit may well be that far off. It leaves the more for the networks to do."""
    model = fitted.model
    if model.misfit < FAILED or not well_integrated(model, records, fitted.starts, TOLERANCE):
        return False
    return bool(model.physics.fitted) or not forgets(growth_rate(model, records, fitted.starts), records)


def _unstable(fitted: Fitted, records: Sequence[Series], criterion: Criterion) -> bool:
    """A fit to a free run can hide it, by bending the parameters until the run is stable.

    So where the first guesses are unstable, a fit to the next sample decides.
    """
    model = fitted.model
    if model.misfit < FOLLOWS:
        return False
    if is_unstable(model, records, fitted.starts):
        return True
    if model.curves or np.allclose(model.fitted_values, model.physics.first_guess(), rtol=NEAR, atol=0):
        return False
    guess = first_model(model.physics, model.physics.first_guess(), records, horizon=1)
    starts = guessed_starts(model.physics, guess.fitted_values, records)
    return is_unstable(guess, records, starts) and is_unstable(*_fitted_to_next_sample(guess, records, criterion))


def _fitted_to_next_sample(
    guess: ModelData, records: Sequence[Series], criterion: Criterion
) -> tuple[ModelData, list[Series], list[Array]]:
    head = replace(max(records, key=len).head(SAMPLES), warmup=0)
    criterion = replace(criterion, horizon=1)
    objective = data_objective(guess, [head], criterion)
    first = objective.vector(guess.theta(), [head.x0])
    vector = schedule(criterion, warm_start=True)(objective, first, ITERATIONS, minimize, Journal()).vector
    return guess.with_theta(objective.theta(vector)), [head], objective.initial_states(vector)
