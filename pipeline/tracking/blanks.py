"""Empty databases of MLflow and Optuna. Making one takes seconds, so the user's cache keeps one of each version."""

import contextlib
import importlib.metadata
from collections.abc import Callable
from pathlib import Path

from wpgnn.engine.jit import cache_folder
from wpgnn.files import read_cached, write_cached


def write_blank(library: str, path: Path, create: Callable[[Path], None]) -> None:
    """`create` has the library make one, and must leave it whole in its one file. A damaged copy is replaced."""
    kept = cache_folder() / f"{library}-{importlib.metadata.version(library)}.blank"
    if (content := read_cached(kept)) is not None:
        path.write_bytes(content)
        return
    create(path)
    with contextlib.suppress(OSError):
        write_cached(kept, path.read_bytes())
