"""How numbers, stamps and missing samples are written. The patterns suit both Python's `re` and Arrow."""

import re

PADDING = " \t\u00a0\u202f\u200b\ufeff\"'"
MISSING = ("", "nan", "-nan", "+nan", "nat", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "---", "–", "—")
SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}

_SPACER = " \u00a0\u202f\u2009'’"
_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"


def _number(mark: str, grouping: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACER}][0-9]{{3}})+)"
    return rf"^[-+−]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
GROUPING = {".": f"[,{_SPACER}]", ",": f"[.{_SPACER}]"}

DATE = (
    r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
    r"|[0-9]{1,2}\.?[- /]?[A-Za-z]{3,9}\.?[- /]?[0-9]{2,4}"
    r"|[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}"
)
CLOCK = (
    r"(?P<hour>[0-9]{1,4}):(?P<minute>[0-5]?[0-9])(?::(?P<second>[0-5]?[0-9]))?(?:[.,](?P<fraction>[0-9]+))?"
    "[ \u00a0\u202f]?(?P<half>[AaPp][Mm])?"
    r" ?(?:(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>[0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?)"
)
STAMP = rf"^(?:(?P<date>{DATE})(?:[T_]|,? +|$))?(?:{CLOCK})?$"

_POINT, _COMMA, _STAMP = re.compile(NUMBER["."]), re.compile(NUMBER[","]), re.compile(STAMP)


def is_value(cell: str) -> bool:
    """Whether a trimmed cell is a number, a switch or a time stamp."""
    if not cell or len(cell) > 400:
        return False
    return bool(_POINT.match(cell) or _COMMA.match(cell) or _STAMP.match(cell)) or cell.lower() in SWITCH


def is_text(cell: str) -> bool:
    """Whether a trimmed cell is neither a value nor a missing one."""
    return cell.lower() not in MISSING and cell.lower().lstrip("+-") != "inf" and not is_value(cell)


def has_decimal_comma(cell: str) -> bool:
    """Whether a cell is a number only if its comma is the decimal mark."""
    return bool(_COMMA.match(cell)) and not _POINT.match(cell)
