"""Short, stable hashes of data."""

import hashlib
import json
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode() + np.where(np.isnan(part), np.nan, part + 0.0).tobytes())
        else:
            hashed.update(json.dumps(part, sort_keys=True, default=_as_data).encode())
    return hashed.hexdigest()[:32]


def _as_data(value: Any) -> Any:
    return None if callable(value) else value.item()
