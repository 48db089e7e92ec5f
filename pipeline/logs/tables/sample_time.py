"""The sample time that a file states in a setting, such as `SampleTime[ms];1`, `# rate: 100 Hz` or `Ts`."""

import math
import re

from .table import Step
from .units import parse_unit

_TIME = (
    r"(?:sampl(?:e|ing)|log(?:ging)?|scan|record(?:ing)?|time)[ _]?(?:interval|period)|sampl(?:e|ing)[ _]?time|"
    r"time[ _]?step|delta[ _]?[tx]|(?:x[ _]?|wf_)?increment|hresolution|interval|abtastzeit|(?-i:T_?s|ts|dt|DT)"
)
_RATE = r"(?:sampl(?:e|ing)|log(?:ging)?)[ _]?(?:rate|freq(?:uency)?)|abtastrate|f_?s|(?P<vague>rate)"
_KEY = rf"(?:{_TIME}|(?P<rate>{_RATE}))(?:[ _]*[(\[]?(?P<unit>[mµμunk]?(?:s|sec|hz)|min|h)[)\]]?)?"
_NUMBER = r"(?P<number>\+?[0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]+)?)(?![0-9]|[-:/.,][0-9])"
_NAME = re.compile(_KEY, re.IGNORECASE)
_SETTING = re.compile(
    rf"(?:^|[\t,;#%/(])\s*{_KEY}[\s:=]+{_NUMBER}(?:[ \t]?(?P<after>[^\W\d][\w/]*|°|%))?", re.IGNORECASE
)
_PER_SECOND = re.compile(r"(?i)(?:s|sa|samples?)/s(?:ec)?$|sps$|hz$")


def step_named(name: str, value: float, place: str, unit: str = "") -> Step | None:
    """The step that a number gives, if its name is that of a sample time or a sample rate."""
    key = _NAME.fullmatch(name)
    return key and _step(key, value, key["unit"] or unit, place)


def step_in(text: str, place: str) -> Step | None:
    """The step that a line of settings gives, with tabs between its cells."""
    for found in _SETTING.finditer(text):
        after = found["after"] or ""
        if f"\t{after}" in found[0] and not _unit_of(after):
            after = ""  # The next cell is another setting.
        if step := _step(found, float(found["number"].replace(",", ".")), found["unit"] or after, place):
            return step
    return None


def _unit_of(text: str) -> tuple[float, bool] | None:
    """The size of a unit of time or of frequency, and whether it is the latter."""
    unit = parse_unit(_PER_SECOND.sub("Hz", text))
    return (unit.size, unit.base == "1/s") if unit and unit.base in ("s", "1/s") else None


def _step(key: re.Match[str], value: float, unit: str, place: str) -> Step | None:
    """A unit says more than the name does: `Sample rate: 10 ms` is a time, and `Ts = 25 °C` is neither."""
    known = _unit_of(unit)
    if not 0 < value < math.inf or (not known and (unit or key["vague"])):
        return None
    size, is_rate = known or (1.0, bool(key["rate"]))
    if is_rate:
        return Step(1 / (value * size), 1.0 if known else None, place)
    return Step(value, size if known else None, place)
