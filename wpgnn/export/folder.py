"""An export from start to end: write it aside, check it, and only then put it in the user's folder."""

import contextlib
import keyword
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..core.model import ModelData
from ..errors import InputError, check_choice
from ..estimation.noise import filter_noise
from ..files import write_whole
from . import card
from .check import check
from .check_estimator import check_estimator
from .check_precision import check_precision
from .exporter import NAME, PRECISION, Exported, Exporter


def export_with(
    exporter: Exporter,
    model: ModelData,
    to: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    estimator: bool = False,
    name: str = NAME,
    precision: str = PRECISION,
) -> Exported:
    """`export`, for a format that need not be registered."""
    _check_request(exporter, model, estimator, name, precision)
    folder, exporter = Path(to), exporter if estimator else replace(exporter, estimator=None)
    wanted = exporter.with_options(name, precision)
    with _draft(wanted, model) as draft:
        files = {folder / p.relative_to(draft): p.read_bytes() for p in sorted(draft.rglob("*")) if p.is_file()}
        card_path = folder / f"{name}_card.md"
        _refuse_obstacles([*files, card_path])
        old_card = card_path.read_bytes() if card_path.exists() else b""
        files[card_path] = card.extended(old_card, model, wanted)
        changed = [path for path, content in files.items() if not path.exists() or path.read_bytes() != content]
        if not overwrite:
            card_grows = files[card_path].startswith(old_card)
            _refuse_losses([path for path in changed if path.exists() and not (path == card_path and card_grows)])
        if precision == PRECISION:
            checked, message = _checked(wanted, model, draft)
        else:  # Only the same code in double precision can tell a fault from rounding.
            with _draft(exact := exporter.with_options(name, PRECISION), model) as twin:
                checked, message = _checked(exact, model, twin)
            if checked:
                message += f" That was the same code in double precision. {check_precision(wanted, model, draft)}"
    if stale := card.left_over(old_card, files[card_path]):
        message += f" The folder may still hold another model as {', '.join(stale)}: export that again, or delete it."
    for path in changed:
        write_whole(path, files[path])
    return Exported(list(files), checked, message)


def _check_request(exporter: Exporter, model: ModelData, estimator: bool, name: str, precision: str) -> None:
    if exporter.needs_equations and not model.physics.symbolic:
        raise InputError(
            f"this model's physics is PyTorch code, which cannot be exported as {exporter.name}; "
            "export it as torch or json, or write the physics as equations"
        )
    if estimator and not exporter.estimator:
        raise InputError(f"the {exporter.name} export has no estimator; export it as python, c, matlab or casadi")
    if estimator and not model.states:
        raise InputError("this model is a static map, so it has no state to estimate; export it without the estimator")
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII)) or keyword.iskeyword(name):
        wanted = "a letter and up to 39 more letters, digits or underscores, in ASCII, and no keyword"
        raise InputError(f"it begins the names in the code, so it must be {wanted}; found {name!r:.60}", ("name",))
    check_choice(precision, (PRECISION, "single"), "precision")
    if precision not in exporter.precisions:
        raise InputError(
            f"the {exporter.name} export is in double precision only; the c export has both", ("precision",)
        )


@contextlib.contextmanager
def _draft(exporter: Exporter, model: ModelData) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="wpgnn-", ignore_cleanup_errors=True) as folder:
        if exporter.estimator:
            exporter.estimator.write(model, Path(folder), filter_noise(model))
        else:
            exporter.write(model, Path(folder))
        yield Path(folder)


def _checked(exporter: Exporter, model: ModelData, folder: Path) -> tuple[bool, str]:
    checked, message = check(exporter, model, folder)
    if exporter.estimator and checked:
        checked, more = check_estimator(exporter.estimator, model, folder)
        message = f"{message} {more}"
    return checked, message


def _refuse_obstacles(paths: list[Path]) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where the export needs a file; export to another folder")
        for parent in path.parents:
            if os.path.lexists(parent) and not parent.is_dir():
                raise InputError(f"{parent} is not a folder; export to another place")


def _refuse_losses(paths: list[Path]) -> None:
    if paths:
        exist, them = ("exists", "it") if len(paths) == 1 else ("exist", "them")
        raise InputError(
            f"{', '.join(map(str, paths))} already {exist} with other content; "
            f"export to another folder, or replace {them} with --force (in Python, overwrite=True)"
        )
