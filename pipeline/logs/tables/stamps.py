"""Cells as date-times."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError

from .spelling import NO_YEAR, RESPELLINGS, STAMP
from .table import Column, Stretch, Table, as_slice

_DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Hours east of Greenwich. Names that several regions use, such as CST and IST, are not here.
_ZONES = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2,
    "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7,
    "PST": -8,
}  # fmt: skip


@dataclass(frozen=True)
class Times:
    """Times as `origin + elapsed`, which keeps every digit."""

    origin: float
    elapsed: np.ndarray
    zoned: bool | None = None
    """Whether the stamps state their offset from UTC; None where that has no meaning."""
    doubt: str = ""
    """Why `origin` is uncertain, though `elapsed` is not. It matters only beside another clock."""


@dataclass(frozen=True)
class _Parts(Stretch):
    """The groups of `STAMP` in some rows."""

    written: pa.Array
    groups: pa.StructArray

    def has(self, name: str) -> np.ndarray:
        return np.asarray(pc.not_equal(self.groups.field(name), ""))

    def whole(self, name: str) -> np.ndarray:
        return np.asarray(pc.utf8_lpad(self.groups.field(name), 1, "0").cast(pa.int64()))

    def distinct(self, name: str) -> tuple[list[str], np.ndarray]:
        """The texts that occur, and for each row which of them it has."""
        encoded = self.groups.field(name).dictionary_encode()
        return encoded.dictionary.to_pylist(), np.asarray(encoded.indices)

    def refuse(self, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(self.complaint(self.written, int(wrong.argmax()), cause))


def stamps(table: Table, column: Column, rows: range, cells: pa.Array, order: str | None, notes: list[str]) -> Times:
    """Date-times, clock times or elapsed times, in seconds."""
    written = cells[as_slice(rows)]
    parts = _Parts(table, column, rows, written, _groups(written))
    unread = np.asarray(parts.groups.is_null()) | np.asarray(pc.equal(written, ""))
    parts.refuse(
        unread, "is not a time such as 2024-01-31 13:45:00. Mend it, leave it out with `rows`, or check `time`"
    )
    dated = parts.has("date")
    parts.refuse(dated != dated[0], "differs from the first stamp in having a date or not; write all alike")
    offsets, zoned = _zone_offsets(parts)
    seconds, doubt = _clock_seconds(parts, notes) - offsets, ""
    digits = pc.binary_join_element_wise("0.", parts.groups.field("fraction"), "0", "")
    fraction = np.asarray(digits.cast(pa.float64()))
    if dated[0]:
        # Rows outside the slice may be the ones that show the order of day and month.
        known = (_groups(cells) if len(cells) > len(rows) else parts.groups).field("date").unique().to_pylist()
        days, doubt = _days(parts, [text for text in known if text], order, seconds + fraction, notes)
        seconds += _DAY * (days - _EPOCH)
    elif not parts.has("days").any() and parts.whole("hour").max() <= 24:
        midnights = np.diff(seconds, prepend=seconds[0]) < -_DAY / 2
        if midnights.any():
            notes.append(f"The clock is taken to pass midnight at data row {rows[int(midnights.argmax())]}.")
            seconds += _DAY * np.cumsum(midnights)
    return Times(int(seconds[0]), (seconds - seconds[0]) + fraction, zoned, doubt)


def _groups(cells: pa.Array) -> pa.StructArray:
    groups = pc.extract_regex(cells, STAMP)
    if not groups.null_count:
        return groups
    for pattern, replacement in RESPELLINGS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return pc.extract_regex(cells, STAMP)


def _clock_seconds(parts: _Parts, notes: list[str]) -> np.ndarray:
    hour, half, dated = parts.whole("hour"), parts.has("half"), parts.has("date")
    parts.refuse((dated & (hour > 24)) | (half & (hour > 12)), "is not a time of day")
    afternoon = np.asarray(pc.starts_with(parts.groups.field("half"), "p", ignore_case=True))
    hour = np.where(half, hour % 12 + 12 * afternoon, hour)
    seconds = _DAY * parts.whole("days") + 3600 * hour + 60 * parts.whole("minute") + parts.whole("second")
    if dated[0] or parts.has("second").any() or parts.has("days").any():
        parts.refuse(parts.has("fraction") & ~parts.has("second"), "has a fraction but no seconds")
        return seconds
    minutes_first = parts.has("fraction").any()
    notes.append(f"Times are read as {'minutes:seconds' if minutes_first else 'hours:minutes'}.")
    return seconds // 60 if minutes_first else seconds


def _zone_offsets(parts: _Parts) -> tuple[np.ndarray, bool]:
    """Each stamp's offset from UTC in seconds, and whether the stamps state it."""
    signed = parts.has("sign")
    zoned = parts.has("zone") | signed
    parts.refuse(zoned != zoned[0], "differs from the first stamp in having a time zone or not; write all alike")
    names, codes = parts.distinct("zone")
    known = signed | np.array([name in _ZONES for name in names])[codes]
    if not known.all():
        parts.refuse(codes != codes[0], "changes to a time zone of unknown offset; write offsets such as -06:00")
    west = np.asarray(pc.equal(parts.groups.field("sign"), "-"))
    stated = np.where(west, -1, 1) * (3600 * parts.whole("zone_hour") + 60 * parts.whole("zone_minute"))
    named = 3600 * np.array([_ZONES.get(name, 0) for name in names])[codes]
    return np.where(signed, stated, named), bool(known.all())


def _days(
    parts: _Parts, known: list[str], order: str | None, clock: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, str]:
    """Each row's day as an ordinal, and a doubt if only the differences between them are certain."""
    texts, codes = parts.distinct("date")
    readings = {}
    for candidate in [order] if order else _orders(known):
        days = np.array([_day(text, candidate) for text in texts])[codes]
        readings[candidate] = _without_year(days) if texts[0].endswith(NO_YEAR) and days.all() else days
    first, *others = readings.values()
    parts.refuse(first == 0, "is not a date" + (f" under `date_order: {order}`" if order else "; check `date_order`"))
    if all(np.array_equal(days, first) for days in others):
        return first, ""
    choices = " or ".join(f"`date_order: {candidate}`" for candidate in readings)
    cause = f"is ambiguous in its order of day and month; set {choices}"
    if all(np.array_equal(days - days[0], first - first[0]) for days in others):
        return first, parts.complaint(parts.written, 0, cause)
    unbroken = [candidate for candidate, days in readings.items() if _runs_through_midnight(days, clock)]
    if len(unbroken) != 1:
        parts.refuse(np.any([days != first for days in others], axis=0), cause)
    notes.append(
        f"The dates are read with `date_order: {unbroken[0]}`, the only order in which time runs on at midnight."
    )
    return readings[unbroken[0]], ""


def _runs_through_midnight(days: np.ndarray, clock: np.ndarray) -> bool:
    """Whether no step to another date is much longer than those within a date."""
    steps, new_date = np.abs(np.diff(_DAY * (days - days[0]) + clock)), np.diff(days) != 0
    return bool(new_date.any() and not new_date.all() and steps[new_date].max() <= 2 * steps[~new_date].max())


def _without_year(days: np.ndarray) -> np.ndarray:
    """Days that were placed in a leap year: close up an unused 29 February, and run on past New Year."""
    leap_day = datetime.date(2000, 2, 29).toordinal()
    length = 366 if (days == leap_day).any() else 365
    days = days - (366 - length) * (days > leap_day)
    return days + length * np.cumsum(np.diff(days, prepend=days[0]) < -300)


def _orders(dates: list[str]) -> list[str]:
    """The orders of day, month and year that fit the most dates."""
    fits = {order: sum(_day(text, order) > 0 for text in dates) for order in ("dmy", "mdy", "ymd")}
    return [order for order, count in fits.items() if count == max(fits.values())]


def _day(text: str, order: str) -> int:
    """The date's ordinal, or 0 if it is none. A leading four-digit year or a month's name overrules `order`."""
    fields = re.findall(r"[0-9]+|[a-z]+", text.lower())
    if len(fields) != 3:
        return 0
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif not all(map(str.isdigit, fields)):
        order = "dmy" if fields[0].isdigit() else "mdy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return datetime.date(int(year) + 2000 * (len(year) <= 2 or year == NO_YEAR), number, int(day)).toordinal()
    except ValueError:
        return 0
