"""The saved view in MLflow's UI that ranks a sweep's trials.

MLflow keeps a view as JSON in a tag of the experiment, lists it under "Views", and opens it from a link.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ..store.ledger import Trial

NAME = "ranking"
TAG = f"mlflow.sharedViewState.{NAME}"
LISTED = "wpgnn.listed"
"""The tag that is `true` on the runs that the view shows: the current trials, and the summary."""
RANKED_BY = "validation_score"
"""The metric that the view sorts by. MLflow puts NaN last, which a trial has if it cannot be chosen."""
STATE = "wpgnn.state"
MOST_SETTINGS = 20  # so that the view fits into a tag on every store
_WHOLE_NUMBER = 185  # pixels: MLflow shows 17 digits, and a narrower column would cut the exponent off


def link(server: str, experiment: int | str, ranked: bool) -> str:
    runs = f"{server}/#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{runs}&viewStateShareKey={NAME}" if ranked else runs


def differing_settings(trials: Iterable[Trial]) -> list[str]:
    """First those that differ within a label, and so were searched; then those that only differ between labels.

    The sweep file is no guide, since a search may choose settings that it does not mention.
    """
    by_label: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
    for trial in trials:
        by_label[trial.label].append(trial.settings)
    everything = [settings for group in by_label.values() for settings in group]
    found = [name for group in (*by_label.values(), everything) for name in _differing(group)]
    return [name for name in dict.fromkeys(found) if name != "method"]  # A run's name begins with its label.


def _differing(group: list[Mapping[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for settings in group for name in settings)
    return [name for name in names if any(settings.get(name) != group[0].get(name) for settings in group)]


def ranking(settings: list[str], outputs: int, tested: bool, created: int) -> str:
    """The value of `TAG`. `tested` says whether the sweep has test records, and `created` is in milliseconds.

    What matters most comes first and is narrow, since a laptop's screen holds only a few columns.
    """
    score = [RANKED_BY] if outputs > 1 else []  # With one output it is the mean RMSE.
    widths = {
        **_columns("metrics", *score, "rmse_validation_mean", "rmse_validation_std", least=_WHOLE_NUMBER),
        **_columns("params", *settings[:MOST_SETTINGS]),
        "attributes.`Dataset`": 200,
        **(_columns("metrics", "rmse_test_mean", "rmse_test_std", least=_WHOLE_NUMBER) if tested else {}),
        **_columns("metrics", "seeds"),
        **_columns("tags", STATE),
    }
    pinned = {"attributes.`Run Name`": 150, "runDateAndNestInfo": 80}  # The second begins with the run's status.
    state = {
        "searchFilter": f"tags.`{LISTED}` = 'true'",
        "orderByKey": f"metrics.`{RANKED_BY}`",
        "orderByAsc": True,
        "selectedColumns": list(widths),
        "columnOrder": [*pinned, *widths],
        "columnWidths": pinned | widths,
    }
    view = {"name": "Trials by validation error", "createdAt": created, "state": json.dumps(state)}
    return json.dumps(view)


def _columns(kind: str, *names: str, least: int = 80) -> dict[str, int]:
    """MLflow's name for each column, and the pixels that its heading needs."""
    return {f"{kind}.`{name}`": max(least, 30 + 7 * len(name)) for name in names}
