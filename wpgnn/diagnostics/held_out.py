"""Do records that the physics was not fitted to call for other values of a parameter?"""

from collections.abc import Sequence

import numpy as np

from ..calibration.advice.disagreement import MOST_RECORDS, disagreement_findings
from ..core.criterion import Criterion
from ..core.records import Series
from ..estimation.initial_state import estimate_initial_state
from ..findings import Finding
from ..objectives.data_cost import data_objective
from ..stages.prediction import as_judged
from ..stages.progress import Fitted


def disagreement_with(
    physics: Fitted, train: Sequence[Series], others: Sequence[Series], criterion: Criterion
) -> list[Finding]:
    model, half = physics.model, MOST_RECORDS // 2
    train, others = train[:half], others[:: len(others) // half + 1]
    starts = [*physics.starts[:half], *(estimate_initial_state(model, record, physics.starts) for record in others)]
    if not np.isfinite(starts).all():
        return []
    objective = data_objective(model, [*train, *others], criterion)
    vector = objective.vector(model.theta(), starts)
    return disagreement_findings(as_judged(objective, vector, criterion, model.noise), vector)
