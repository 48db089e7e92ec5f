"""Writing files so that a crash or a full disk never leaves half of one."""

import hashlib
import os
import uuid
from pathlib import Path

_DIGEST_BYTES = 32


def write_whole(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_cached(path: Path, content: bytes) -> None:
    """With its digest before it."""
    write_whole(path, hashlib.sha256(content).digest() + content)


def read_cached(path: Path) -> bytes | None:
    """What `write_cached` wrote, unless the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except FileNotFoundError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if digest == hashlib.sha256(content).digest() else None
