"""The finished trials as Optuna studies, one for each label, for Optuna's own plots and dashboard."""

import os
from pathlib import Path
from typing import Any

from ..data.digest import digest
from ..results.standings import Standings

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
        address = url or sqlalchemy.URL.create("sqlite", database=str(partial)).render_as_string()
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
    from optuna.trial import TrialState, create_trial

    from ..search.sampling import distributions, parameters

    if name in optuna.get_all_study_names(storage):
        optuna.delete_study(study_name=name, storage=storage)
    study, space = optuna.create_study(storage=storage, study_name=name), standings.spaces[label]
    for trial in standings.searched(label):
        finished = create_trial(
            state=TrialState.PRUNED if trial.state == "pruned" else TrialState.COMPLETE,
            value=trial.score,
            params=parameters(space, trial.settings),
            distributions=distributions(space),
            user_attrs={"trial": trial.number},
        )
        study.add_trial(finished)
