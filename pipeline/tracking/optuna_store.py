"""The finished trials as Optuna studies, one for each label, for Optuna's own plots and dashboard."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..results.standings import Standings
from ..spec.space import Space
from ..store.ledger import Trial
from ..study.digest import digest
from .addresses import sqlite_uri, with_driver
from .view import differing_settings

FILE = "optuna.db"


def write_studies(folder: Path, url: str | None) -> None:
    """Into the database at `url`, or into `optuna.db`, which is made anew under another name and then put in place."""
    import optuna
    import sqlalchemy

    from ..search.sampling import quiet

    standings, partial = Standings(folder), folder.resolve() / f".{FILE}.partial"
    if not url:
        partial.unlink(missing_ok=True)
    with quiet():
        address = with_driver(url) if url else sqlite_uri(partial)
        options = {"connect_timeout": 10} if address.startswith("postgres") else {}
        storage = optuna.storages.RDBStorage(address, engine_kwargs={"connect_args": options})
        if not url:
            storage.engine.dispose()
            sqlalchemy.event.listen(storage.engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF"))
        try:
            for label in standings.spaces:
                # On a shared server, sweeps of one name on different data must not replace each other.
                suffix = f"/{digest(standings.ledger.get('parts'))[:8]}" if url else ""
                _write_study(standings, label, storage, f"{standings.name}/{label}{suffix}")
        finally:
            storage.remove_session()
            storage.engine.dispose()
    if not url:
        os.replace(partial, folder / FILE)


def _write_study(standings: Standings, label: str, storage: Any, name: str) -> None:
    import optuna

    if name in optuna.get_all_study_names(storage):
        optuna.delete_study(study_name=name, storage=storage)
    study = optuna.create_study(storage=storage, study_name=name)
    study.add_trials(optuna_trials(standings.spaces[label], standings.searched(label)))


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
