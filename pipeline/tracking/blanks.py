"""Empty databases of MLflow and Optuna. Making one takes seconds, so the user's cache keeps one of each version."""

import contextlib
import hashlib
import importlib.metadata
from collections.abc import Callable
from pathlib import Path

from wpgnn.engine.jit import cache_folder
from wpgnn.files import write_whole

_DIGEST_BYTES = 32


def write_blank(library: str, path: Path, create: Callable[[Path], None]) -> None:
    """`create` has the library make one, and must leave it whole in its one file. A damaged copy is replaced."""
    kept = cache_folder() / f"{library}-{importlib.metadata.version(library)}.blank"
    with contextlib.suppress(FileNotFoundError):
        stored = kept.read_bytes()
        if stored[:_DIGEST_BYTES] == hashlib.sha256(content := stored[_DIGEST_BYTES:]).digest():
            path.write_bytes(content)
            return
    create(path)
    with contextlib.suppress(OSError):
        write_whole(kept, hashlib.sha256(content := path.read_bytes()).digest() + content)
