"""Is a free run a sound way to fit this plant?"""

from collections.abc import Sequence

from ..core.records import Series
from .criterion import Criterion
from .physics_first import FittedPhysics


def free_run_advice(fitted: FittedPhysics, records: Sequence[Series], criterion: Criterion) -> list[str]:
    return []
