"""Settings for the processes that are wpgnn's own: the command and its child that writes to MLflow."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_garbage_seldom() -> None:
    """At Python's own rate, a fifth of the time of importing large libraries goes into looking for cycles."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
