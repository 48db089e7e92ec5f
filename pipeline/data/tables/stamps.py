"""Cells as date-times."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError

from .spelling import STAMP

_DAY = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
Place = Callable[[int], str]


def stamps(cells: pa.Array, rows: range, order: str | None, place: Place, notes: list[str]) -> tuple[int, np.ndarray]:
    """Date-times or clock times, as a whole second and the seconds since then, which keeps every digit."""
    written = cells[rows.start : rows.stop]
    parts = pc.extract_regex(written, STAMP)

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            k = int(wrong.argmax())
            raise InputError(f"{place(rows[k])}: {written[k].as_py()[:60]!r} {cause}")

    def has(name: str) -> np.ndarray:
        return np.asarray(pc.not_equal(parts.field(name), ""))

    def whole(name: str) -> np.ndarray:
        return np.asarray(pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()))

    unread = np.asarray(parts.is_null()) | np.asarray(pc.equal(written, ""))
    refuse(unread, "is not a time such as 2024-01-31 13:45:00. Mend it, leave it out with `rows`, or check `time`")
    dated, zoned = has("date"), has("utc") | has("sign")
    refuse(dated != dated[0], "differs from the first stamp in having a date or not; write all alike")
    refuse(zoned != zoned[0], "differs from the first stamp in having a time zone or not; write all alike")
    hour, half = whole("hour"), has("half")
    refuse((dated & (hour > 24)) | (half & (hour > 12)), "is not a time of day")
    hour = np.where(half, hour % 12 + 12 * np.asarray(pc.starts_with(parts.field("half"), "p", ignore_case=True)), hour)
    seconds = 3600 * hour + 60 * whole("minute") + whole("second")
    if not dated[0] and not has("second").any():
        minutes_first = has("fraction").any()
        notes.append(f"Times are read as {'minutes:seconds' if minutes_first else 'hours:minutes'}.")
        seconds //= 60 if minutes_first else 1
    else:
        refuse(has("fraction") & ~has("second"), "has a fraction but no seconds")
    west = np.asarray(pc.equal(parts.field("sign"), "-"))
    seconds -= np.where(west, -1, 1) * (3600 * whole("zone_hour") + 60 * whole("zone_minute"))
    if dated[0]:
        # Rows outside the slice may be the ones that show the order of day and month.
        known = pc.extract_regex(cells, STAMP).field("date") if len(cells) > len(rows) else parts.field("date")
        dates = parts.field("date").dictionary_encode()
        texts, codes = dates.dictionary.to_pylist(), np.asarray(dates.indices)
        orders = [order] if order else _orders([text for text in known.unique().to_pylist() if text])
        days = np.array([[_day(text, candidate) for text in texts] for candidate in orders])[:, codes]
        refuse(days[0] == 0, "is not a date" + (f" under `date_order: {order}`" if order else "; check `date_order`"))
        choices = " or ".join(f"`date_order: {candidate}`" for candidate in orders)
        refuse((days != days[0]).any(axis=0), f"is ambiguous in its order of day and month; set {choices}")
        seconds += _DAY * (days[0] - datetime.date(1970, 1, 1).toordinal())
    elif (midnights := np.diff(seconds, prepend=seconds[0]) < -_DAY / 2).any():
        notes.append(f"The clock is taken to pass midnight at data row {rows[int(midnights.argmax())]}.")
        seconds += _DAY * np.cumsum(midnights)
    fraction = np.asarray(pc.binary_join_element_wise("0.", parts.field("fraction"), "0", "").cast(pa.float64()))
    return int(seconds[0]), (seconds - seconds[0]) + fraction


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
        return datetime.date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal()
    except ValueError:
        return 0
