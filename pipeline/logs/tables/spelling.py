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
_LETTER = "A-Za-zµμΩ°℃%‰"
QUANTITY = (
    rf"^(?P<number>[-+−]?[0-9.,{_SPACER}]*[0-9]{_EXPONENT})[{_SPACER}]?(?P<unit>[{_LETTER}][{_LETTER}/²³]{{0,7}})$"
)
"""A number with its unit, such as 12.5% or 21 °C."""

DATE = (
    r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
    r"|[0-9]{1,2}\.?[- /]?[A-Za-z]{3,9}\.?[- /]?[0-9]{2,4}"
    r"|[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}"
)
CLOCK = (
    r"(?P<hour>[0-9]{1,6}):(?P<minute>[0-5]?[0-9])(?::(?P<second>[0-5]?[0-9]))?(?:[.,](?P<fraction>[0-9]+))?"
    "[ \u00a0\u202f]?(?P<half>[AaPp][Mm])?"
    r" ?(?P<zone>Z|UTC|[A-Z]{2,4}[TZ])?(?:(?P<sign>[-+])(?P<zone_hour>[0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?"
)
STAMP = rf"^(?:(?P<days>[0-9]{{1,5}}) ?d(?:ays?)?,? +|(?P<date>{DATE})(?:[T_]|,? +|$))?(?:{CLOCK})?$"
NO_YEAR = "0000"
_COMPACT_DATE = r"((?:19|20)[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])"
RESPELLINGS = (
    # 20240312T100000
    (rf"^{_COMPACT_DATE}[T_ -]?([0-2][0-9]):?([0-5][0-9]):?([0-5][0-9])", r"\1-\2-\3 \4:\5:\6"),
    # 10:00:00:250
    (r"([0-9]:[0-9]{2}:[0-9]{2}):([0-9]{3})$", r"\1.\2"),
    # Tue Mar 12 10:00:00 2024
    (r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +", ""),
    (r"^([A-Za-z]{3}) +([0-9]{1,2}) ([0-9:.]+(?: [A-Z]+)?) ([0-9]{4})$", r"\1 \2 \4 \3"),
    # 08/01 00:15:00
    (r"^([0-9]{1,2}[-/.][0-9]{1,2})\.? +([0-9]+:)", rf"\1/{NO_YEAR} \2"),
)
"""Substitutions, in order, that bring other ways of writing a stamp to the form of `STAMP`."""

_POINT, _COMMA, _STAMP, _QUANTITY = map(re.compile, (NUMBER["."], NUMBER[","], STAMP, QUANTITY))
_RESPELLINGS = [(re.compile(pattern), replacement) for pattern, replacement in RESPELLINGS]
_LONGEST_VALUE = 400


def is_value(cell: str) -> bool:
    """Whether a trimmed cell is a number, a switch or a time stamp."""
    if not cell or len(cell) > _LONGEST_VALUE:
        return False
    return bool(_POINT.match(cell) or _COMMA.match(cell)) or cell.lower() in SWITCH or is_stamp(cell)


def is_stamp(cell: str) -> bool:
    """Whether a trimmed cell is a date, a clock time or both."""
    if len(cell) > _LONGEST_VALUE or not re.search("[0-9]", cell):
        return False
    if _STAMP.match(cell):
        return True
    if not re.search(":|[0-9]{6}", cell):
        return False
    for pattern, replacement in _RESPELLINGS:
        cell = pattern.sub(replacement, cell)
    return bool(_STAMP.match(cell))


def is_quantity(cell: str) -> bool:
    """Whether a trimmed cell is a number with a unit."""
    return len(cell) <= _LONGEST_VALUE and bool(_QUANTITY.match(cell))


def is_text(cell: str) -> bool:
    """Whether a trimmed cell is neither a value nor a missing one."""
    return cell.lower() not in MISSING and cell.lower().lstrip("+-") != "inf" and not is_value(cell)


def decimal_mark(cell: str) -> str:
    """The decimal mark that alone makes a cell a number. Empty if both do, or neither."""
    point, comma = bool(_POINT.match(cell)), bool(_COMMA.match(cell))
    return "" if point == comma else "." if point else ","
