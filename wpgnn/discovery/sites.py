"""Where in a prior's text a term can stand, and the signals that it can read."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from ..equations.parser import renamed, spelling, words
from ..physics.physics import Physics
from ..physics.reader import Key, texts_of
from ..physics.roles import uncertain_states
from .effects import Place
from .terms import Site


class Sites:
    """The equations of exact states, and the definitions that they use, stay as they are.

    An input that only they read may still have a fault of its own. No term takes a `reserved` name.
    """

    def __init__(self, prior: Physics, reserved: Collection[str] = ()) -> None:
        self.prior, self.reserved = prior, reserved
        self.texts = {key: str(text) for key, text in texts_of(prior.written)}
        self._uncertain = uncertain_states(prior)
        exact = [("dynamics", state) for state in prior.declared if state not in self._uncertain]
        self._exact = {key for equation in exact for key in self._with_definitions(equation)}
        self._reads = {key: _readings(text) for key, text in self.texts.items()}

    @cached_property
    def inputs(self) -> dict[str, str]:
        """Each way in which the equations read an input, and that input. One that they never read counts too."""
        read = dict.fromkeys(reading for readings in self._reads.values() for reading in readings)
        found: dict[str, str] = {}
        for name in self.prior.inputs:
            own = [reading for reading in read if words(reading)[:1] == [spelling(name)]]
            found |= {name if reading == spelling(name) else reading: name for reading in own or [name]}
        return found

    @cached_property
    def all(self) -> list[Site]:
        prior = self.prior
        sites = [Site(Place.SENSOR, name) for name in prior.outputs]
        sites += [Site(Place.STATE, name) for name in self._uncertain]
        read = [Site(Place.ACTUATOR, reading) for reading in self.inputs]
        read += [Site(Place.PARAMETER if p.fit else Place.CONSTANT, name) for name, p in prior.parameters.items()]
        lengths = {word for reading in self.inputs for word in words(reading)[1:]}
        return sites + [site for site in read if self.readers(site) and spelling(site.name) not in lengths]

    def sources(self, site: Site) -> tuple[str, ...]:
        """The input that the site delays, if the length of that delay is fixed."""
        lengths = set(words(site.name)[1:])
        fixed = site.name not in self.prior.inputs and lengths.isdisjoint(map(spelling, self.prior.fitted))
        return (self.inputs[site.name],) if fixed else ()

    def readers(self, site: Site) -> list[Key]:
        """The texts in which a change of an input or a parameter is to show."""
        keys = [key for key, readings in self._reads.items() if spelling(site.name) in readings]
        return [key for key in keys if key not in self._exact] or keys * (site.place == Place.ACTUATOR)

    def equation(self, site: Site) -> str:
        """The state or output whose equation a term at this site changes, or the first if there are several."""
        if site.place in Place.EQUATION:
            return site.name
        readers = set(self.readers(site))
        equations = [key for key in self.texts if key[0] != "definitions"]
        return next((key[1] for key in equations if readers & self._with_definitions(key)), site.name)

    def _with_definitions(self, key: Key) -> set[Key]:
        found: set[Key] = {key}
        used = set(words(self.texts[key]))
        for name in reversed(list(self.prior.written["definitions"])):
            if spelling(name) in used:
                found.add(("definitions", name))
                used.update(words(self.texts["definitions", name]))
        return found


def replaced(text: str, readings: Mapping[str, str]) -> str:
    """With other names in place of some names and some calls of `delay`."""
    spelt = {spelling(reading): name for reading, name in readings.items()}
    return "".join(spelt.get(_tidy(part), part) if call else renamed(part, spelt) for part, call in _parts(text))


def _readings(text: str) -> Collection[str]:
    return [reading for part, call in _parts(text) for reading in ([_tidy(part)] if call else words(part))]


def _parts(text: str) -> Iterator[tuple[str, bool]]:
    """The text in pieces, and whether each is a call of `delay`, in which an input must stay by its name alone."""
    while call := re.search(r"\bdelay\s*\(", text):
        end = call.end()
        while text.count("(", call.start(), end) > text.count(")", call.start(), end):
            end += 1
        yield from ((text[: call.start()], False), (text[call.start() : end], True))
        text = text[end:]
    yield text, False


def _tidy(call: str) -> str:
    return spelling("".join(call.split())).replace(",", ", ")
