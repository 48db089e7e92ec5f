"""Strict JSON, to and from files."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError


def read_model_file(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not a model file, as it is not JSON ({error.msg})") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not a model file, as it is not JSON") from None


def as_text(document: dict[str, Any]) -> str:
    """JSON with a line for each top-level key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def plain(value: Any) -> Any:
    """As strict JSON data: `None` stands for what is not finite, and for code."""
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if callable(value) or (isinstance(value, float) and not math.isfinite(value)) else value
