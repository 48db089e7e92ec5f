"""The records of a sweep as MLflow's data sets: one for each split, named after its files."""

import functools
import json
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from ..spec.source import parse_yaml

_CONTEXTS = {"train": "training", "final": "training", "validation": "validation", "test": "test"}
_NAMED = 3  # files in a name
CONTEXT = "mlflow.data.context"


class Dataset(NamedTuple):
    """The first four fields are MLflow's own. The digest goes by the records' content."""

    name: str
    digest: str
    source_type: str
    source: str
    context: str


def datasets(text: str, parts: Mapping[str, str], stage: str) -> list[Dataset]:
    """What a stage trained and was scored on. `text` is the sweep file as it ran, and `parts` its fingerprints."""
    found: dict[tuple[str, str], Dataset] = {}
    for split in ("final" if stage == "final" else "train", "validation", "test"):
        if digest := parts.get(f"data.{split}"):
            records = _records(text, split)
            files = [str(record["file"]) for record in records if "file" in record]
            kind, source = ("local", json.dumps({"uri": files[0]})) if files else ("code", '{"tags": {}}')
            name = _name(records, _records(text, "train"))[:500]
            dataset = Dataset(name, digest[:8], kind, source, _CONTEXTS[split])
            found.setdefault((name, dataset.digest), dataset)  # MLflow holds a data set once for each run.
    return list(found.values())


@functools.lru_cache(maxsize=1)
def _data_section(text: str) -> Mapping[str, Any]:
    try:
        return dict(parse_yaml(text, "the sweep")[0]["data"])
    except (KeyError, TypeError, ValueError):  # A name is not worth failing for.
        return {}


def _records(text: str, split: str) -> list[Mapping[str, Any]]:
    """A record that was handed over in memory has no keys."""
    given = _data_section(text).get(split)
    return [record if isinstance(record, dict) else {} for record in (given if isinstance(given, list) else [given])]


def _name(records: list[Mapping[str, Any]], training: list[Mapping[str, Any]]) -> str:
    def name_of(record: Mapping[str, Any]) -> str:
        if "file" in record:
            return PureWindowsPath(str(record["file"])).name  # It knows both kinds of slash.
        if "tail" in record:
            return f"tail of {_name(training, [])}"
        return str(record.get("name") or ("simulated" if "samples" in record else "in memory"))

    names = list(dict.fromkeys(map(name_of, records)))
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
