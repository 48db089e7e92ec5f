"""Whether a results folder can be continued: a user's edit is refused, and a change by an upgrade never is."""

import io
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML

from wpgnn import __version__
from wpgnn.errors import InputError

from ..spec.plan import Plan
from ..spec.source import parse_yaml
from ..study.fingerprints import NUMERICS_PART, file_digests, source_files
from ..study.study import Study
from .ledger import Ledger

_READ_PARTS = ("data.", "regularization", "prior.tables")
_SEARCH_KEYS = ("methods", "network", "training", "search", "seeds", "data.final")


def changed_by_upgrade(ledger: Ledger, study: Study, parts: Mapping[str, str]) -> list[str]:
    """The parts of the study that this release computes or reads otherwise than the one that wrote the ledger.

    Any other change is the user's, and raises `InputError`. Final records may change until a final stage has begun,
    since no other result depends on them.
    """
    before = ledger.get("parts") or parts
    changed = [name for name in {**before, **parts} if before.get(name) != parts.get(name)]
    if not any(trial.stage == "final" for trial in ledger.trials()):
        changed = [name for name in changed if name != "data.final"]
    if not changed:
        return []
    if not ledger.has_results():
        ledger.forget_trials()
        return []
    reread = _same_sources(ledger, study.plan, study.corrected)
    edited = [name for name in changed if name != NUMERICS_PART and not (reread and name.startswith(_READ_PARTS))]
    if "data.final" in changed and not _keys_as_run(ledger, study.plan, "data.final"):
        edited = list(dict.fromkeys([*edited, "data.final"]))
    if edited:
        raise InputError(
            f"{study.plan.source.title}: {', '.join(edited)} changed since the results in {ledger.folder} were made, "
            f"and the two must not mix. Nothing was deleted. Undo the change to resume, or start a new sweep with "
            f"--set name={study.plan.sweep.name}-2 or another --out"
        )
    return changed


def is_finished_as_asked(ledger: Ledger, plan: Plan) -> bool:
    """Whether the ledger holds the finished sweep that the plan describes, so that nothing is left to fit."""
    return bool(ledger.get("finished")) and _keys_as_run(ledger, plan, *_SEARCH_KEYS)


def refused_only_by_upgrade(ledger: Ledger, plan: Plan) -> bool:
    """Whether another release finished this very sweep, whose files this release will not read."""
    other_release = ledger.get("plan")["versions"]["wpgnn"] != __version__
    unedited = _keys_as_run(ledger, plan, "prior", "scaling", "horizon") and _same_sources(ledger, plan, corrected=True)
    return other_release and unedited and is_finished_as_asked(ledger, plan)


def set_aside(ledger: Ledger) -> int:
    """Take every trial out of the rankings for good, and keep it with its fits. Returns the number of those fits."""
    plan, earlier = ledger.get("plan"), ledger.get("earlier") or []
    trials = [trial for trial in ledger.trials() if not trial.origin.startswith("earlier")]
    fits = sum(len(ledger.fits(trial.configuration, plan["seeds"])) for trial in trials if trial.active)
    for trial in trials:
        trial.active, trial.origin = False, f"earlier {len(earlier) + 1}: {trial.origin}"
    ledger.put(finished=None, earlier=[*earlier, {"parts": ledger.get("parts"), "plan": plan}])
    ledger.save_trials(trials)
    return fits


def _same_sources(ledger: Ledger, plan: Plan, corrected: bool) -> bool:
    """Whether the records come from the same keys and the same files as when the ledger was written."""
    keys = ("data.train", "data.validation", "data.test", "data.seed", "regularization", "system", "prior.tables")
    now = file_digests(plan)
    if None in now.values() or _holds_records(plan) or not _keys_as_run(ledger, plan, *keys):
        return False
    if (before := ledger.get("files")) is not None:
        return all(before.get(name, found) == found for name, found in now.items())
    # The first release kept no digests of files. There the reader's own word must do, or the files' age.
    times = (fit.finished for trial in ledger.trials() for fit in ledger.fits(trial.configuration, 1))
    first_fit = min(times, default=0.0)
    statuses = [path.stat() for path in source_files(plan).values()]
    return corrected or all(max(status.st_mtime, status.st_ctime) < first_fit for status in statuses)


def _holds_records(plan: Plan) -> bool:
    """Records that are Python objects pass through no reader, so a change in them is always the user's."""
    text = as_run(plan)
    return not plan.source.text and any(f"<{kind}>" in text for kind in ("Record", "DataFrame"))


def _keys_as_run(ledger: Ledger, plan: Plan, *dotted_keys: str) -> bool:
    """Whether these keys of the sweep file are as they were when the ledger was written."""
    texts = ledger.get("plan")["text"], as_run(plan)
    if texts[0] == texts[1]:
        return True
    try:
        before, now = (parse_yaml(text, "the sweep")[0] for text in texts)
    except InputError:
        return False
    return all(_value(before, key) == _value(now, key) for key in dotted_keys)


def _value(keys: Any, dotted: str) -> Any:
    for step in dotted.split("."):
        keys = keys.get(step) if isinstance(keys, dict) else None
    return keys


def as_run(plan: Plan) -> str:
    """The sweep file itself, or its keys as they stand after `--set`."""
    source = plan.source
    if source.text and not source.overrides:
        return source.text

    def described(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: described(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [described(item) for item in value]
        return value if type(value) in (str, int, float, bool, type(None)) else f"<{type(value).__name__}>"

    text = io.StringIO()
    YAML().dump(described(source.data), text)
    return text.getvalue()
