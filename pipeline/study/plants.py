"""The prior and the true system, from their sections of a sweep file."""

import re
from pathlib import Path
from typing import Any

from wpgnn.equations.parser import spelling
from wpgnn.errors import InputError, require, suggestion
from wpgnn.physics.physics import Physics, build_physics
from wpgnn.prior import torch_function

from ..spec.plan import Plan
from ..spec.prior import PriorSection
from ..user_code import load
from .lookup_tables import lookup_tables

_MERGED = ("parameters", "definitions", "tables", "dynamics", "mass", "jumps", "outputs", "initial_state")


def plants(plan: Plan) -> tuple[Physics, Physics | None]:
    """Within the system's mappings, too, only what differs from the prior is given."""
    with plan.source.at("prior"):
        arguments = _arguments(plan.sweep.prior, plan)
        prior = build_physics(arguments, torch_function)
    if plan.sweep.system is None:
        return prior, None
    with plan.source.at("system"):
        changes = _arguments(plan.sweep.system, plan)
        if isinstance(changes.get("initial_state"), dict) and "initial_state" in arguments:
            arguments["initial_state"] = prior.start_reader.by_state(arguments["initial_state"])
        for key in _MERGED:
            if isinstance(arguments.get(key), dict) and isinstance(changes.get(key, {}), dict):
                changes[key] = _merged(arguments[key], changes.get(key, {}))
                if key in ("dynamics", "mass", "jumps", "initial_state") and "states" in changes:
                    gone = set(prior.declared) - set(changes["states"])
                    changes[key] = {name: value for name, value in changes[key].items() if name not in gone}
        if changes.get("time") == "discrete":
            changes = {"substeps": 1, "input_hold": "step"} | changes
        if changes.get("learned"):
            raise InputError("a true plant has nothing left to learn; give it a table or an equation", ("learned",))
        known = arguments | changes  # A learned function that the system calls, and has no table for, is zero.
        called = _used_names(known) - set(map(spelling, known.get("tables", ())))
        zeros = {name: None for name in prior.learned if spelling(name) in called}
        system = build_physics(known | {"learned": zeros}, torch_function)
        _check_new_names_are_used(prior, system)
        for key in ("inputs", "outputs", "dt"):
            if getattr(system, key) != getattr(prior, key):
                raise InputError(f"must be the same as the prior's, {getattr(prior, key)}", (key,))
    return prior, system


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A new entry goes before the changed entries that follow it, since a definition may use only earlier ones."""
    order = list(base)
    for name in reversed(changes):
        if name not in base:
            later = list(changes)[list(changes).index(name) + 1 :]
            order.insert(min((order.index(other) for other in later), default=len(order)), name)
    return {name: (base | changes)[name] for name in order}


def _used_names(arguments: dict[str, Any]) -> set[str]:
    sections = (arguments.get(key) for key in ("definitions", "dynamics", "mass", "jumps", "outputs", "initial_state"))
    texts = (str(text) for section in sections if isinstance(section, dict) for text in section.values())
    return set(re.findall(r"\w+", spelling(" ".join(texts))))


def _check_new_names_are_used(prior: Physics, system: Physics) -> None:
    """Otherwise a misspelt parameter would leave the true plant equal to the prior."""
    if not system.symbolic:
        return
    before, after = prior.arguments(), system.arguments()
    used = _used_names(after)
    for key in ("parameters", "definitions", "tables"):
        known = before.get(key, {})
        for name in after.get(key, {}):
            if name not in known and spelling(name) not in used:
                raise InputError(f"no equation uses it; {suggestion(name, known)}", (key, name))


def _arguments(plant: PriorSection, plan: Plan) -> dict[str, Any]:
    arguments = {key: value for key, value in plant if value is not None and key != "torch"}
    folder = plan.source.folder
    if plant.tables:
        arguments["tables"] = lookup_tables(plant.tables, folder / Path(plan.sweep.data.root).expanduser())
    if plant.learned:
        arguments["learned"] = {name: dict(shape or ()) for name, shape in plant.learned.items()}
    for key, code in plant.torch or ():
        if code is not None:
            if key in arguments:
                raise InputError(f"{key} are given as equations too", ("torch", key))
            try:
                arguments[key] = (
                    _load(code, folder) if isinstance(code, str) else {n: _load(c, folder) for n, c in code.items()}
                )
            except InputError as error:
                raise InputError(error.cause, ("torch", key)) from None
    return arguments


def _load(reference: str, folder: Path) -> Any:
    require("torch", "torch", "physics written in PyTorch")
    return load(reference, folder, "function or module instance", lambda c: callable(c) and not isinstance(c, type))
