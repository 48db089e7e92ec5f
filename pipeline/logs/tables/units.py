"""Units as files spell them, as far as is needed to tell whether two are the same."""

import math
import re
import unicodedata
from typing import NamedTuple

from .names import split_unit


class Unit(NamedTuple):
    """A value in this unit is `size` × value + `zero` in the unit `base`."""

    base: str
    size: float = 1.0
    zero: float = 0.0


_PREFIXES = {"": 1, "G": 1e9, "M": 1e6, "k": 1e3, "K": 1e3, "h": 100, "d": 0.1, "c": 0.01, "m": 1e-3}
_PREFIXES |= {"μ": 1e-6, "u": 1e-6, "n": 1e-9}
_WITH_PREFIX = {
    **{base: Unit(base) for base in ("s", "m", "g", "A", "V", "W", "VA", "N", "Nm", "Pa", "J", "Ah", "mol", "rad")},
    **dict.fromkeys(("l", "L"), Unit("m3", 1e-3)),
    **dict.fromkeys(("Ω", "Ohm", "ohm"), Unit("Ω")),
    "Hz": Unit("1/s"),
    "Wh": Unit("J", 3600),
    "bar": Unit("Pa", 1e5),
}
_WORDS = {
    "sec second": Unit("s"),
    "min minute": Unit("s", 60),
    "h hr hour": Unit("s", 3600),
    "d day": Unit("s", 86_400),
    "k kelvin": Unit("K"),
    "c °c ºc degc celsius": Unit("K", 1, 273.15),
    "f °f ºf degf fahrenheit": Unit("K", 5 / 9, 459.67 * 5 / 9),
    "° deg degree": Unit("rad", math.pi / 180),
    "radian": Unit("rad"),
    "rpm": Unit("rad/s", math.pi / 30),
    "% pct percent": Unit("1", 0.01),
    "1": Unit("1"),
    "ppm": Unit("1", 1e-6),
    "volt": Unit("V"),
    "amp ampere": Unit("A"),
    "watt": Unit("W"),
    "kw kilowatt": Unit("W", 1e3),
    "meter metre": Unit("m"),
    "inch": Unit("m", 0.0254),
    "ft": Unit("m", 0.3048),
    "m3": Unit("m3"),
    "gal": Unit("m3", 3.785411784e-3),
    "lpm": Unit("m3/s", 1e-3 / 60),
    "gpm": Unit("m3/s", 3.785411784e-3 / 60),
    "kph kmh kmph": Unit("m/s", 1 / 3.6),
    "mph": Unit("m/s", 0.44704),
    "lb": Unit("g", 453.59237),
    "lbf": Unit("N", 4.4482216),
    "psi": Unit("Pa", 6894.757),
    "atm": Unit("Pa", 101_325),
    "mmhg torr": Unit("Pa", 133.322),
}
_UNITS = {
    prefix + symbol: Unit(unit.base, factor * unit.size)
    for symbol, unit in _WITH_PREFIX.items()
    for prefix, factor in _PREFIXES.items()
}
_IN_ANY_CASE = {word: unit for words, unit in _WORDS.items() for word in words.split()}
_NO_UNIT = re.compile(r"(?i)[-–—=_]*|none|n/?a|[-+0-9:,.e]{2,}|[02-9]")


def parse_unit(text: str) -> Unit | None:
    """A usual unit, or a quotient of two such as L/min."""
    top, slash, bottom = re.sub(r"[\s^·*]", "", unicodedata.normalize("NFKC", text)).partition("/")
    above, below = _simple(top), _simple(bottom)
    if not slash:
        return above
    return Unit(f"{above.base}/{below.base}", above.size / below.size) if above and below else None


def _simple(text: str) -> Unit | None:
    word = text.lower()
    return _UNITS.get(text) or _IN_ANY_CASE.get(word) or _IN_ANY_CASE.get(word.removesuffix("s") if word[3:] else "")


def bare_unit(text: str) -> str:
    """What a cell or a field for the unit says, without brackets. Empty for a dash, `(None)` and the like."""
    text = re.sub(r"^[(\[](.*)[)\]]$", r"\1", text.strip()).strip()
    return "" if _NO_UNIT.fullmatch(text) else text


def unit_in_name(name: str) -> str:
    """The unit of `P (kW)`, `P [kW]`, `P/kW`, `P in kW` or `P_kW`. The letter in `T_C` may as well name a sensor."""
    if bracketed := split_unit(name)[1]:
        return "" if bracketed.isdigit() else bare_unit(bracketed)
    for found in re.finditer(r"(?<=.)[_/ ](?=([^_ ]{2,}|[mVW%])$)", name):
        if parse_unit(found[1]) and found[1] != "min":
            return found[1]
    return ""
