"""Strict JSON, to and from files."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError

MAX_BYTES = 100_000_000
MAX_LISTS = 2_000_000
"""A model has a list for each row of its matrices. Each takes twenty times more memory than its brackets."""


def read_model_file(path: Path) -> Any:
    """The content of a JSON file that is small enough to be a model."""
    try:
        return json.loads(_bytes(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not a model file, as it is not JSON ({error.msg})") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not a model file, as it is not JSON") from None
    except MemoryError:
        raise InputError(f"{path}: reading it takes more memory than is free") from None


def _bytes(path: Path) -> bytearray:
    too_large = InputError(f"{path}: not a model file, as it passes the limit of {MAX_BYTES / 1e6:g} MB")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    content = bytearray()
    with path.open("rb") as file:
        # A pipe or a device does not tell its size.
        while piece := file.read(1 << 20):
            content += piece
            if len(content) > MAX_BYTES:
                raise too_large
    if content.count(b"[") + content.count(b"{") > MAX_LISTS:
        raise InputError(f"{path}: not a model file, as it passes the limit of {MAX_LISTS:,} lists")
    return content


def as_text(document: dict[str, Any]) -> str:
    """JSON with a line for each top-level key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def plain(value: Any) -> Any:
    """As strict JSON data: `None` stands for what is not finite, and for code, and its `repr` for any other object."""
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if callable(value) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float | None) else repr(value)
