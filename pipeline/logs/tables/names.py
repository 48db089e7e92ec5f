"""Comparing names, and hints for a wrong one that never lead to another signal, run or file."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

TIME_NAME = re.compile(
    r"(?:t|(?i:tout|time|time_?stamp|date[ _/]?time|elapsed(?:[ _]?time)?|zeit|temps|tiempo|tempo|tijd))"
    r"(?:[ _/]*[(\[]?(?P<unit>ns|us|µs|ms|s|secs?|seconds|min|minutes|h|hours)[)\]]?)?"
)
_LISTED = 30
_BRACKETS = re.compile(r"\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])$")
_WORD = re.compile(r"[0-9]+|[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|[^\w\s.]")


def fold(name: str) -> str:
    """A name without case, spaces and underscores."""
    return re.sub(r"[\s_\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(name: str) -> tuple[str, str]:
    """`Heater 1` and `%` for `Heater 1 (%)`. An index in square brackets is no unit."""
    found = None if re.search(r"\[[0-9:,]+\]$", name) else _BRACKETS.search(name)
    return (name[: found.start()], (found[1] or found[2] or "").strip()) if found else (name, "")


def hint(name: str, valid: Iterable[str]) -> str:
    """The end of a message about a wrong name: the one name that it misspells, or else the choices.

    Mere likeness is not enough, since `T2` is much like `T1`, `temp_in` like `temp_out` and `accx` like `accy`.
    """
    names = list(dict.fromkeys(valid))
    meant = [other for other in names if _misspells(name, other) or _misspells(name, split_unit(other)[0])]
    if len(meant) == 1:
        return f"did you mean {meant[0]!r}?"
    if not names:
        return "there are none to choose from"
    if len(names) <= _LISTED:
        return "choose from " + ", ".join(names)
    nearest = set(difflib.get_close_matches(name, names, _LISTED, 0))
    return f"choose from {', '.join(other for other in names if other in nearest)} and {len(names) - _LISTED:,} more"


def _misspells(name: str, other: str) -> bool:
    words, others = ([word.casefold() for word in _WORD.findall(text)] for text in (name, other))
    return bool(words) and len(words) == len(others) and all(map(_is_slip, words, others))


def _is_slip(word: str, other: str) -> bool:
    """Numbers, short words and the ends of a word are what tell signals apart. A slip lies inside a longer word."""
    if word == other:
        return True
    if word.isdigit() or other.isdigit() or max(len(word), len(other)) < 4:
        return False
    same_ends = word[0] == other[0] and word.rstrip("es")[-1:] == other.rstrip("es")[-1:]
    return same_ends and difflib.SequenceMatcher(None, word, other).ratio() >= 0.8
