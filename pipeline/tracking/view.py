"""The saved view in MLflow's UI that ranks a sweep's trials.

MLflow keeps a view as JSON in a tag of the experiment, lists it under "Views", and opens it from a link.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..search.structures import KEYS
from ..store.ledger import Trial
from .captions import LOGARITHMIC, ORDER, OUTCOME, SCORE, STRUCTURE, logarithm_of

NAME, TITLE = "ranking", "Trials by validation error"
TAG = f"mlflow.sharedViewState.{NAME}"
LISTED = "wpgnn.listed"
"""The tag that is `true` on the runs that the view shows: the current trials, and the summary."""
RANKED_BY = "validation_score"
"""The score of a trial that can be chosen. Any other has NaN, which MLflow sorts last."""
STATE = "wpgnn.state"
MOST_SETTINGS, MOST_CHARTS = 16, 4  # so that the view fits into a tag on every store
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


def ranking(settings: Sequence[str], auto_structure: bool, tested: bool, created: int) -> str:
    """The value of `TAG`. `tested` says whether the sweep has test records, and `created` is in milliseconds.

    What matters most comes first and is narrow, since a laptop's screen holds only a few columns. So one column stands
    for all the settings of a structure that was searched.
    """
    structure = [name for name in settings if auto_structure and name in KEYS]
    tuned = [name for name in settings if name not in structure][: MOST_SETTINGS - len(structure)]
    errors = [f"rmse_{split}_{own}" for split in ("validation", "test")[: 1 + tested] for own in ("mean", "std")]
    widths = {
        **_columns("tags", OUTCOME, least=95),
        **_columns("tags", SCORE, least=145),
        **_columns("params", *tuned, least=92),
        **(_columns("tags", STRUCTURE, least=170) if structure else {}),
        **_columns("metrics", *errors, least=_WHOLE_NUMBER),
        **_columns("params", *structure),
        "attributes.`Dataset`": 200,
        **_columns("metrics", "seeds"),
        **_columns("tags", STATE),
    }
    pinned = {"attributes.`Run Name`": 125, "runDateAndNestInfo": 40}  # The second begins with the run's status.
    state = {
        "searchFilter": f"tags.`{LISTED}` = 'true'",
        "orderByKey": f"tags.`{ORDER}`",
        "orderByAsc": True,
        "selectedColumns": list(widths),
        "columnOrder": [*pinned, *widths],
        "columnWidths": pinned | widths,
        **_charts([*tuned, *structure]),
    }
    view = {"name": TITLE, "createdAt": created, "state": json.dumps(state, separators=(",", ":"))}
    return json.dumps(view)


def _columns(kind: str, *names: str, least: int = 70) -> dict[str, int]:
    """MLflow's name for each column, and the pixels that its heading needs."""
    return {f"{kind}.`{name}`": max(least, 26 + 7 * len(name)) for name in names}


def _charts(settings: Sequence[str]) -> dict[str, Any]:
    """The score against each setting, for all trials. MLflow adds a chart of its own for each metric, after these."""
    score = {"key": logarithm_of("score"), "type": "METRIC"}
    axes = [logarithm_of(name) if name in LOGARITHMIC else name for name in settings[:MOST_CHARTS]]
    kinds = [{"type": "SCATTER", "xaxis": {"key": name, "type": "PARAM"}, "yaxis": score} for name in axes]
    charts = kinds or [{"type": "BAR", "metricKey": "rmse_validation_mean"}]
    return {
        "compareRunCharts": [own | {"uuid": f"wpgnn-{i}", "metricSectionId": NAME} for i, own in enumerate(charts)],
        "compareRunSections": [{"uuid": NAME, "name": "The validation score, by setting", "display": True}],
        "isAccordionReordered": True,
        "runsHiddenMode": "SHOW_ALL",
    }
