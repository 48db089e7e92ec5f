"""The user's sweep file, with a better prior in it."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from wpgnn.physics.physics import Physics
from wpgnn.physics.starts import default_starts

from ..spec.editing import edited
from ..spec.source import Key, as_typed
from .study import Study

_EQUATIONS = ("definitions", "dynamics", "mass", "jumps", "outputs")
_ORDER = ("time", "dt", "substeps", "input_hold", "states", "inputs", "parameters", *_EQUATIONS, "initial_state")


def rewritten(study: Study, better: Physics, terms: Sequence[Mapping[str, Any]], folder: Path) -> tuple[str, bool]:
    """The text of a file in `folder`, and whether it has the comments. It has the changes of `--set` too."""
    source = study.plan.source
    data = _unshared(source.data)
    data["prior"] = _with_changes(data["prior"], study.prior, better)
    if study.system:
        data["system"] = _as_it_was(data["system"], study.system, source.data["prior"], data["prior"])
    if folder.resolve() != source.folder.resolve():
        _move_paths(data, source.folder, folder)
    comments = _comments(terms)
    for name in better.written["definitions"].keys() - study.prior.written["definitions"].keys():
        comments["system", "definitions", name] = "the prior's, and not used here"
    if text := edited(as_typed(source.text), data, comments):
        return text, True
    YAML().dump(data, stream := io.StringIO())
    return stream.getvalue(), False


def _with_changes(given: dict[str, Any], before: Physics, after: Physics) -> dict[str, Any]:
    arguments, changes = after.arguments(), dict[str, Any]()
    if after.substeps != before.substeps and not before.auto_substeps:
        changes["substeps"] = after.substeps
    if after.input_hold != before.input_hold:
        changes["input_hold"] = after.input_hold
    changes["states"], changes["parameters"] = list(after.declared), dict(given.get("parameters") or {})
    for name in after.fitted:
        own = changes["parameters"][name] if name in before.fitted else arguments["parameters"][name]
        changes["parameters"][name] = own | {"value": after.nominal[name]}
    changes |= {section: arguments[section] for section in _EQUATIONS if section in arguments}
    changes["dynamics"] = {
        name: arguments["dynamics"][name] for name in (*(given.get("dynamics") or ()), *after.declared)
    }
    defaults, stated = default_starts(after, after.output_map), given.get("initial_state") or {}
    needed = {name: own.as_given() for name in after.declared if (own := after.starts[name]) != defaults[name]}
    if after.declared != before.declared or isinstance(stated, dict):
        stated = before.start_reader.by_state(stated)
        changes["initial_state"] = {**stated, **{name: start for name, start in needed.items() if name not in stated}}

    keys = list(given)
    for key in (key for key in _ORDER if changes.get(key) and key not in given):
        keys.insert(max((keys.index(k) + 1 for k in _ORDER[: _ORDER.index(key)] if k in keys), default=0), key)
    return {key: changes.get(key) or given[key] for key in keys}


def _as_it_was(
    given: dict[str, Any], system: Physics, old: Mapping[str, Any], new: Mapping[str, Any]
) -> dict[str, Any]:
    """The true plant takes from the prior whatever it does not state, so now it must state what has changed there."""
    kept = dict(given)
    arguments: dict[str, Any] = system.arguments() | {"parameters": system.nominal, "input_hold": system.input_hold}
    for key in (key for key in _ORDER if old.get(key) != new.get(key) and key not in (given.get("torch") or ())):
        if key == "input_hold" or not isinstance(new[key], dict):
            kept.setdefault(key, arguments[key])
        elif key != "initial_state":
            changed = [name for name, value in new[key].items() if (old.get(key) or {}).get(name) != value]
            own = arguments.get(key, {})
            # A new definition may read a state that the true plant lacks.
            own = {name: own.get(name, 0) for name in changed if name in own or key == "definitions"}
            stated = kept.get(key) or {}
            kept |= {key: stated | {name: value for name, value in own.items() if name not in stated}} if own else {}
    return kept


def _move_paths(data: dict[str, Any], old: Path, new: Path) -> None:
    def moved(path: str) -> str:
        if Path(path).expanduser().is_absolute():
            return path
        try:
            return Path(os.path.relpath((old / path).resolve(), new.resolve())).as_posix()
        except ValueError:  # They are on different drives.
            return str((old / path).resolve())

    data["data"]["root"] = moved(data["data"].get("root") or ".")
    code = (data.get("system") or {}).get("torch") or {}
    places = [(settings or {}, "method") for settings in (data.get("methods") or {}).values()]
    for holder, key in (*places, (code, "dynamics"), *((code["outputs"], name) for name in code.get("outputs") or ())):
        file, colon, name = str(holder.get(key)).rpartition(":")
        if colon:
            holder[key] = f"{moved(file)}:{name}"


def _comments(terms: Sequence[Mapping[str, Any]]) -> dict[Key, str]:
    found: dict[Key, str] = {}
    for term in terms:
        found |= {("prior", "dynamics", state): term["words"] for state in term["states"][:1]}
        for number, (name, error) in enumerate(term["parameter_std"].items()):
            notes = ["not determined" if error is None else f"± {error:.2g}", *[term["words"]] * (number == 0)]
            found["prior", "parameters", name] = "; ".join(notes)
    return found


def _unshared(value: Any) -> Any:
    """A copy in which no alias shares its value with another place."""
    if isinstance(value, dict):
        return {key: _unshared(item) for key, item in value.items()}
    return list(map(_unshared, value)) if isinstance(value, list) else value
