"""From a sweep file to a checked plan: the sweep's keys, and a search space for each label."""

import contextlib
import copy
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from wpgnn.core.criterion import Criterion
from wpgnn.core.sensors import NoiseSetting, by_output, checked_noise
from wpgnn.discovery import NEEDS_EQUATIONS
from wpgnn.errors import InputError, require, suggestion
from wpgnn.prior import Prior, physics_of
from wpgnn.training.flat_settings import configure, flatten, setting_names
from wpgnn.training.methods import METHODS, Method, check_class, residuals_of

from ..user_code import load, meaning
from .overrides import override
from .source import Key, Source
from .space import Choices, Range, Settings, Space, axis_of, default_methods
from .sweep import MAX_FITS, Sweep

TRIALS_PER_SETTING = 4
FINALISTS, STRUCTURE_FITS = 3, 35
"""For estimates: about how many trials of a race get all their seeds, and how many fits find a structure."""
_COLUMNS = ("label", "trial", "seed", "stage", "status", "state", "score", "method", "iterations", "seconds", "stop")
"""Of the tables of fits and trials, beside those of the settings."""
_WANTED = {
    "model_type": "keys and values",
    "dict_type": "keys and values",
    "list_type": "a list, such as [a, b]",
    "string_type": "text (quote it if it looks like a number)",
}


@dataclass(frozen=True)
class Plan:
    source: Source
    sweep: Sweep
    spaces: dict[str, Space]
    places: dict[tuple[str, str], Key]  # where each label's setting stands in the file
    methods: dict[str, type[Method]] = field(default_factory=METHODS.copy)
    own_code: dict[str, str] = field(default_factory=dict)  # of the user's own methods, by name
    noises: dict[str, NoiseSetting] = field(default_factory=dict)  # each label's `training.noise`

    @property
    def auto_structure(self) -> bool:
        return self.sweep.search.structure == "auto"

    @property
    def has_equations(self) -> bool:
        """Whether none of the prior is PyTorch code."""
        prior = self.sweep.prior
        return not (prior.torch or any(map(callable, (prior.dynamics, *(prior.outputs or {}).values()))))

    @property
    def seeks_terms(self) -> bool:
        """By default not beside learned functions, with which the user has said where the physics is missing."""
        prior, asked = self.sweep.prior, self.sweep.search.terms
        return asked == "auto" if asked else self.auto_structure and self.has_equations and not prior.learned

    @property
    def loss_for_terms(self) -> str:
        """No label's own, so that the terms do not depend on which labels there are."""
        return "huber" if self.sweep.training.get("loss") == "huber" else "squared"

    @property
    def noise(self) -> NoiseSetting:
        """It sets the unit of the scores, so all labels have the same."""
        return next(iter(self.noises.values()))

    def criterion(self, loss: str) -> Criterion:
        return Criterion(self.sweep.scaling, loss, self.sweep.horizon, self.noise)

    @property
    def is_adaptive(self) -> bool:
        """Whether the number of fits depends on their results, so that `fits` is an estimate."""
        return self.auto_structure or any(map(self.races, self.spaces))

    def sampler(self, label: str) -> str:
        """A list of values that the budget covers is walked as a grid, whatever the sampler."""
        search, space = self.sweep.search, self.spaces[label]
        if space.is_finite and space.grid_size() <= search.trials:
            return "grid"
        return search.sampler or ("grid" if space.has_grid else "tpe")

    def races(self, label: str) -> bool:
        """A grid always stays complete."""
        search = self.sweep.search
        wanted = self.auto_structure and not search.prune if search.race is None else search.race
        return wanted and self.sampler(label) != "grid"

    def trials(self, label: str) -> int:
        search, space = self.sweep.search, self.spaces[label]
        if self.sampler(label) == "grid":
            return space.grid_size()
        if self.auto_structure and "trials" not in search.model_fields_set:
            return min(TRIALS_PER_SETTING * len(space.searched), search.trials)
        return search.trials

    def label_fits(self, label: str) -> int:
        trials, seeds = self.trials(label), self.sweep.seeds
        searched = trials + min(trials, FINALISTS) * (seeds - 1) if self.races(label) else trials * seeds
        return searched + (seeds if self.sweep.data.final else 0)

    def fits(self) -> int:
        return sum(map(self.label_fits, self.spaces)) + (STRUCTURE_FITS if self.auto_structure else 0)

    def examples(self, label: str) -> Iterator[Settings]:
        """Configurations among which each choice, and each end of a range, occurs."""
        space = self.spaces[label]
        first = space.fixed | {name: space.possible(name)[0] for name in space.searched}
        yield first
        for name in space.searched:
            yield from (first | {name: value} for value in space.possible(name)[1:])

    def error(self, label: str, error: InputError) -> InputError:
        name = ".".join(map(str, error.key))
        return self.source.error(self.places.get((label, name), ("methods", label, name)), error.cause)


def read_plan(given: str | os.PathLike[str] | Mapping[str, Any], overrides: Iterable[tuple[str, Any]] = ()) -> Plan:
    if isinstance(given, Mapping):
        data = {
            key: physics_of(value).arguments() if isinstance(value, Prior) else value for key, value in given.items()
        }
        source = Source("the sweep", Path(), copy.copy(data))
    else:
        source = Source.read(Path(given))
    # Changes to methods come last, since the default methods depend on the other keys.
    for dotted, value in sorted(overrides, key=lambda change: change[0].partition(".")[0] == "methods"):
        override(source, dotted, value)
    with validating(source):
        sweep = Sweep.model_validate({key: value for key, value in source.data.items() if value is not None})
    plan = Plan(source, sweep, {}, {})
    if plan.seeks_terms and not plan.has_equations:
        raise source.error(("search", "terms"), NEEDS_EQUATIONS)
    for label, settings in (sweep.methods or default_methods(source.data)).items():
        plan.spaces[label] = _space(plan, label, settings or {})
        _check_label(plan, label)
    if plan.fits() > MAX_FITS:
        raise source.error(
            ("methods",),
            f"these are {plan.fits():,} fits, whose models alone need about {plan.fits() * 2e-5:,.0f} GB; the limit is "
            f"{MAX_FITS:,}. Use fewer values, or search.sampler: tpe",
        )
    return plan


@contextlib.contextmanager
def validating(source: Source, *key: str | int) -> Iterator[None]:
    """Give pydantic's first complaint about the values under `key` its place in the file."""
    try:
        yield
    except ValidationError as error:
        inner, cause = _first_problem(error)
        raise source.error((*key, *inner), cause) from None


def _first_problem(error: ValidationError) -> tuple[Key, str]:
    problem = error.errors()[0]
    key = tuple(step for step in problem["loc"] if step not in ("str", "float"))
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return (*key, *cause.key), cause.cause
    if problem["type"] == "missing":
        return key, "this key is required"
    if problem["type"] == "union_tag_invalid" or cause:
        return key, str(cause or "this kind of record cannot stand here")
    wanted = _WANTED.get(problem["type"])
    text = f"expected {wanted}" if wanted else problem["msg"].replace("Input should be", "expected")
    return key, f"{text}; found {str(problem['input'])[:60]!r}"


def _space(plan: Plan, label: str, own: Settings) -> Space:
    source, given = plan.source, {}
    shared = {"network": plan.sweep.network, "training": plan.sweep.training}
    for prefix, settings in (((), shared), (("methods", label), own)):
        for key, value in settings.items():
            nested = key in shared and isinstance(value, dict)
            for path, item in (((key, k), v) for k, v in value.items()) if nested else [((key,), value)]:
                name = ".".join(map(str, path))
                given[name], plan.places[label, name] = item, (*prefix, *path)
    for name in ("network.states", "network.outputs") if plan.sweep.prior.learned else ():
        given.setdefault(name, [])  # As fixed settings, so that the search for a structure leaves them too.
        plan.places.setdefault((label, name), ("prior", "learned"))
    with source.at(*plan.places.get((label, "method"), ("methods", label))):
        method = _method(plan, given.pop("method", label), stated="method" in own)
    _take_noise(plan, label, given.pop("training.noise", None))
    space = Space({"method": method}, {})
    for name, value in given.items():
        place = plan.places[label, name]
        if name not in (valid := setting_names(plan.methods[method])):
            near = [n.split(".")[1] for n in valid if n.startswith(f"{place[0]}.")] or valid
            raise source.error(place, f"not a setting of {method}; {suggestion(str(place[-1]), near)}")
        with validating(source, *place):
            if isinstance(value, dict):
                space.searched[name] = axis_of(_as_in_a_file(value))
            else:
                space.fixed[name] = _as_in_a_file(value)
    return space


def _take_noise(plan: Plan, label: str, given: Any) -> None:
    place = plan.places.get((label, "training.noise"), ("methods", label))
    prior = plan.sweep.prior
    try:
        by_output(
            noise := checked_noise(_as_in_a_file(given)),
            list(prior.outputs or (prior.torch and prior.torch.outputs) or ()),
        )
    except InputError as error:
        raise plan.source.error((*place, *error.key[1:]), error.cause) from None
    plan.noises[label] = noise
    if noise != plan.noise:
        cause = "training.noise sets the unit of the scores, so all labels must have the same; give it once, on top"
        raise plan.source.error(place, cause)


def _as_in_a_file(value: Any) -> Any:
    """With lists and Python's numbers in place of tuples and NumPy's."""
    if isinstance(value, dict):
        return {key: _as_in_a_file(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_in_a_file, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _method(plan: Plan, given: Any, stated: bool) -> str:
    """Its name. A user's own, which is a class or `file.py:Class`, is added to the plan's methods."""

    def is_method(value: Any) -> bool:
        return isinstance(value, type) and issubclass(value, Method)

    if stated and isinstance(given, str) and ":" in given:
        given = load(given, plan.source.folder, "subclass of wpgnn.Method", is_method)
    if is_method(given):
        if given not in METHODS.values():
            check_class(given)
            if taken := [name for name in setting_names(given) if name in _COLUMNS or name.startswith("rmse_")]:
                raise InputError(f"the results have a column {taken[0]!r} already; give that setting another name")
            code = meaning(given)
            if given.name in METHODS or plan.own_code.setdefault(given.name, code) != code:
                raise InputError(f"another method is named {given.name!r}; give this class a name of its own")
            plan.methods[given.name] = given
        return str(given.name)
    if not isinstance(given, str) or given not in METHODS:
        hint = "One of your own is a class, or file.py:Class" if stated else "For a label of your own, add method: …"
        near = suggestion(str(given), METHODS)
        raise InputError(f"not a method; {near}{'' if near.endswith('?') else '.'} {hint}")
    return given


def _check_label(plan: Plan, label: str) -> None:
    if not label.strip() or not label.isprintable() or len(label) > 100:
        raise plan.source.error(("methods", label), "a label has 1 to 100 printable characters")
    try:
        for settings in plan.examples(label):
            _try_settings(plan, settings)
        for name, axis in plan.spaces[label].searched.items():
            if plan.sampler(label) == "grid" and isinstance(axis, Range) and not axis.points:
                raise InputError("a grid needs the number of points in this range; add points: 5", (name,))
            if isinstance(axis, Choices) and len(axis.choices) > 1000:
                raise InputError("there are over 1,000 choices; use {low, high, points}", (name,))
    except InputError as error:
        raise plan.error(label, error) from None
    if plan.sampler(label) == "gp":
        require("torch", "torch", "the gp sampler")


def _try_settings(plan: Plan, settings: Settings) -> None:
    try:
        method, network, training = configure(settings, plan.methods)
        residuals_of(method)
    except InputError:
        raise
    except Exception as error:  # A user's own method may raise anything.
        raise InputError(f"{settings['method']} raised {type(error).__name__}: {error}", ("method",)) from error
    if training.optimizer != "lm":
        require("torch", "torch", "this optimizer")
    for name, value in flatten(method, network, training).items():
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            wanted = "a finite number, text, true, false or a list of these"
            raise InputError(f"in a sweep, a setting is {wanted}; found {value!r:.60}", (name,)) from None
