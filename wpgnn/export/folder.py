"""An export from start to end: write it aside, check it, and only then put it in the user's folder."""

import os
import tempfile
from pathlib import Path

from ..core.model import ModelData
from ..errors import InputError
from ..estimation.noise import filter_noise
from ..files import write_whole
from . import card
from .check import check
from .check_estimator import check_estimator
from .exporter import Exported, Exporter


def export_with(
    exporter: Exporter,
    model: ModelData,
    to: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    estimator: bool = False,
) -> Exported:
    """`export`, for a format that need not be registered."""
    if exporter.needs_equations and not model.physics.symbolic:
        raise InputError(
            f"this model's physics is PyTorch code, which cannot be exported as {exporter.name}; "
            "export it as torch or json, or write the physics as equations"
        )
    if estimator and not exporter.estimator:
        raise InputError(f"the {exporter.name} export has no estimator; export it as python, c, matlab or casadi")
    if estimator and not model.states:
        raise InputError("this model is a static map, so it has no state to estimate; export it without the estimator")
    folder, kalman = Path(to), exporter.estimator if estimator else None
    with tempfile.TemporaryDirectory(prefix="wpgnn-", ignore_cleanup_errors=True) as name:
        draft = Path(name)
        if kalman:
            kalman.write(model, draft, filter_noise(model))
        else:
            exporter.write(model, draft)
        files = {folder / p.relative_to(draft): p.read_bytes() for p in sorted(draft.rglob("*")) if p.is_file()}
        card_path = folder / card.NAME
        _refuse_obstacles([*files, card_path])
        old_card = card_path.read_bytes() if card_path.exists() else b""
        files[card_path] = card.extended(old_card, model, exporter, kalman)
        changed = [path for path, content in files.items() if not path.exists() or path.read_bytes() != content]
        if not overwrite:
            card_grows = files[card_path].startswith(old_card)
            _refuse_losses([path for path in changed if path.exists() and not (path == card_path and card_grows)])
        checked, message = check(exporter, model, draft)
        if kalman and checked:
            checked, more = check_estimator(kalman, model, draft)
            message = f"{message} {more}"
    for path in changed:
        write_whole(path, files[path])
    return Exported(list(files), checked, message)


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
