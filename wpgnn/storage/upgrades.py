"""Model files of earlier formats, as the present format would hold them."""

from typing import Any

_FORMAT_2_WARNINGS = {
    "Training with the network moved": ("parameter-drift", "training.parameters"),
    "The states may have lost": ("state-drift", "network.outputs"),
    "The data do not determine": ("parameter-undetermined", "prior.parameters"),
    "The data hardly determine": ("parameter-uncertain", "prior.parameters"),
    "so the bound sets it": ("parameter-on-bound", "prior.parameters"),
    "changed sign, from": ("parameter-sign", "prior.parameters"),
}
"""That format holds sentences without codes. Their wording can no longer change."""


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    if document["format"] < 2:
        document = dict.fromkeys(("extra_states", "horizon", "noise", "excerpt")) | {"parameter_std": {}} | document
    if document["format"] < 3:
        info, excerpt = document["info"], document["excerpt"] or {}
        loss = excerpt.get("loss") or (info.get("settings") or {}).get("training.loss", "squared")
        findings = [from_sentence(str(text)) for text in info.get("warnings") or ()]
        document = document | {"loss": loss, "calibrated": None, "findings": findings}
        document["extra_states"] = document["extra_states"] and _as_filter(**document["extra_states"])
    return document


def _as_filter(
    names: list[str], sources: list[str], pole: list[float], gain: list[float], offset: list[float]
) -> dict[str, Any]:
    """Format 2 has a first-order lag of one signal for each extra state."""
    others = [source for source in dict.fromkeys(sources) if source not in names]
    rows = [
        [own * (column == name) + weight * (column == source) for column in (*names, *others)]
        for name, source, own, weight in zip(names, sources, pole, gain, strict=True)
    ]
    a, b = [row[: len(names)] for row in rows], [row[len(names) :] for row in rows]
    return {"names": names, "sources": others, "A": a, "B": b, "offset": offset}


def from_sentence(text: str) -> dict[str, str]:
    code, key = next((kind for phrase, kind in _FORMAT_2_WARNINGS.items() if phrase in text), ("other", ""))
    return {"code": code, "text": text, "key": key}
