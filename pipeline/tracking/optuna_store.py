"""The finished trials as Optuna studies, one for each label, for Optuna's own plots and dashboard."""

import contextlib
import json
import math
import os
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..results.standings import Standings
from ..spec.space import Space
from ..store.ledger import Trial
from ..study.digest import digest
from .addresses import sqlite_uri, with_driver
from .blanks import write_blank
from .view import differing_settings

FILE = "optuna.db"
_SCHEMA = "v3.2.0.a"
"""Of Optuna's tables, as `_insert` knows them."""


def write_studies(folder: Path, url: str | None) -> None:
    """Into the database at `url`, or into `optuna.db`, which is made anew under another name and then put in place."""
    from ..search.sampling import quiet

    standings, partial = Standings(folder), folder.resolve() / f".{FILE}.partial"
    # On a shared server, sweeps of one name on different data must not replace each other.
    suffix = f"/{digest(standings.ledger.get('parts'))[:8]}" if url else ""
    with quiet():
        studies = {
            f"{standings.name}/{label}{suffix}": optuna_trials(space, standings.searched(label))
            for label, space in standings.spaces.items()
        }
        if url:
            return _through_optuna(with_driver(url), studies)
        partial.unlink(missing_ok=True)
        write_blank("optuna", partial, lambda path: _through_optuna(sqlite_uri(path), {}))
        if not _insert(partial, studies):
            _through_optuna(sqlite_uri(partial), studies)
    return os.replace(partial, folder / FILE)


def _through_optuna(address: str, studies: Mapping[str, Sequence[Any]]) -> None:
    import optuna

    options = {"connect_timeout": 10} if address.startswith("postgres") else {}
    storage = optuna.storages.RDBStorage(address, engine_kwargs={"connect_args": options})
    try:
        for name, trials in studies.items():
            if name in optuna.get_all_study_names(storage):
                optuna.delete_study(study_name=name, storage=storage)
            optuna.create_study(storage=storage, study_name=name).add_trials(trials)
    finally:
        storage.remove_session()
        storage.engine.dispose()


def _insert(path: Path, studies: Mapping[str, Sequence[Any]]) -> bool:
    """The same rows in one transaction, since Optuna takes longer for a trial than many a fit. A test compares them.

    False if the tables are not those known here.
    """
    from optuna.distributions import distribution_to_json

    with contextlib.closing(sqlite3.connect(path)) as db, db:

        def add(table: str, *values: Any) -> int | None:
            return db.execute(f"INSERT INTO {table} VALUES (NULL{', ?' * len(values)})", values).lastrowid

        if db.execute("SELECT version_num FROM alembic_version").fetchone() != (_SCHEMA,):
            return False
        for name, trials in studies.items():
            add("study_directions", "MINIMIZE", study := add("studies", name), 0)
            for number, trial in enumerate(trials):
                when = f"{trial.datetime_start:%Y-%m-%d %H:%M:%S.%f}"
                own = add("trials", number, study, trial.state.name, when, when)
                add("trial_values", own, 0, *((trial.value, "FINITE") if trial.value < math.inf else (None, "INF_POS")))
                for key, shape in trial.distributions.items():
                    add(
                        "trial_params", own, key, shape.to_internal_repr(trial.params[key]), distribution_to_json(shape)
                    )
                for key, value in trial.user_attrs.items():
                    add("trial_user_attributes", own, key, json.dumps(value))
    return True


def optuna_trials(space: Space, trials: Sequence[Trial]) -> list[Any]:
    """The parameters are the settings that the space searches, and any others that differ among the trials."""
    from optuna.trial import TrialState, create_trial

    from ..search.sampling import distributions

    declared, shapes = distributions(space), {}
    for name in dict.fromkeys([*declared, *differing_settings(trials)]):
        if values := [_atom(trial.settings[name]) for trial in trials if name in trial.settings]:
            shapes[name] = _holding(values, declared.get(name))
    return [
        create_trial(
            state=TrialState.COMPLETE if trial.state == "complete" else TrialState.PRUNED,
            value=trial.score,
            params={name: _atom(trial.settings[name]) for name in shapes if name in trial.settings},
            distributions={name: shape for name, shape in shapes.items() if name in trial.settings},
            user_attrs={"trial": trial.number, "seeds": len(trial.scores)},
        )
        for trial in trials
    ]


def _holding(values: list[Any], declared: Any) -> Any:
    """The declared distribution, if any, widened to hold every value: Optuna refuses one a mere rounding outside."""
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    if isinstance(declared, CategoricalDistribution) or not numeric:
        return CategoricalDistribution(list(dict.fromkeys([*getattr(declared, "choices", ()), *values])))
    ends = [*values, declared.low, declared.high] if declared else values
    low, high = min(ends), max(ends)
    log = low > 0 and (declared.log if declared else high >= 100 * low)
    if all(isinstance(end, int) for end in ends):
        return IntDistribution(low, high, log=log)
    return FloatDistribution(low, high, log=log)


def _atom(value: Any) -> Any:
    """Optuna's choices cannot be lists or mappings."""
    return json.dumps(value) if isinstance(value, list | tuple | dict) else value
