"""The structures that a search can choose among, the steps between them, and how they are said in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..spec.space import Settings, Space

EXTRA, NEURONS, ACTIVATION = "network.extra_states", "network.neurons", "network.activation"
STATES, OUTPUTS, PARAMETERS = "network.states", "network.outputs", "training.parameters"
BEYOND = "network.beyond"
KEYS = (EXTRA, NEURONS, ACTIVATION, STATES, OUTPUTS, PARAMETERS, BEYOND)

SIZES = (0, 3, 6, 12, 24)
MOST_EXTRA_STATES = 8


class Structures:
    """`facts` are those that the ledger holds about the physics. `fixed` are the user's values, which never change."""

    def __init__(self, facts: Mapping[str, Any], fixed: Settings, linear_order: int) -> None:
        self._facts, self._fixed, self._linear_order = facts, fixed, linear_order
        if facts.get("learned"):  # The physics alone lacks a part, so its parameters are no values to hold.
            no_network = {EXTRA: 0, NEURONS: 0} if fixed.get(STATES) == fixed.get(OUTPUTS) == [] else {}
            self._fixed = no_network | {PARAMETERS: "joint"} | fixed

    def start(self, with_network: bool) -> Settings:
        """The simplest that the user's settings allow."""
        bare = {EXTRA: 0, NEURONS: 0, ACTIVATION: "tanh", STATES: [], OUTPUTS: [], PARAMETERS: "held", BEYOND: "fade"}
        bare |= self._fixed
        if has_network(bare) or not with_network:
            return bare
        return next(iter(self._allowed([bare | way for way in self._corrections()])), bare)

    def neighbours(self, now: Settings) -> list[Settings]:
        return self._allowed([now | change for change in (self._steps(now) if has_network(now) else self._firsts())])

    def leaps(self, now: Settings) -> list[Settings]:
        """For when no single step pays. Some dynamics show only to several states and neurons together."""
        both = self._corrections()[2] | {NEURONS: max(now[NEURONS], 6)}
        changes = [{EXTRA: now[EXTRA] + 2} | both, {EXTRA: now[EXTRA] + 4}, self._like_linear(), {BEYOND: "free"}]
        changes += [{PARAMETERS: "joint"}] if self._facts["fitted"] else []
        return self._allowed([now | change for change in changes])

    def _firsts(self) -> Iterator[Settings]:
        """A small network for each way of correcting that spares the exact states, and linear corrections."""
        ways = self._corrections()[:3]
        yield from (way | {NEURONS: 6} for way in ways)
        yield from (ways[0], ways[0] | {EXTRA: 2}, self._like_linear())

    def _like_linear(self) -> Settings:
        """It has the states to do whatever the linear model does."""
        return self._corrections()[1] | {EXTRA: self._linear_order, NEURONS: 0}

    def _steps(self, now: Settings) -> Iterator[Settings]:
        # A delay or a resonance shows only with two states at once.
        yield from ({EXTRA: now[EXTRA] + more} for more in (1, 2))
        if now[NEURONS] and not now[EXTRA]:
            yield {EXTRA: 2, NEURONS: 0}
        for size in [size for size in SIZES if size > now[NEURONS]][: 1 if now[NEURONS] else 2]:
            yield {NEURONS: size}
        for size in [size for size in SIZES if size < now[NEURONS]][-1:]:
            yield {NEURONS: size}
        if now[NEURONS]:
            yield {ACTIVATION: "rbf" if now[ACTIVATION] == "tanh" else "tanh"}
        yield from (*self._corrections(), {PARAMETERS: "held"}, {BEYOND: "fade"})

    def _corrections(self) -> list[Settings]:
        uncertain, states, outputs = (list(self._facts[key]) for key in ("uncertain_states", "states", "outputs"))
        ways = [(uncertain, []), ([], outputs), (uncertain, outputs), (states, outputs)]
        return [{STATES: corrected, OUTPUTS: measured} for corrected, measured in ways]

    def _allowed(self, structures: list[Settings]) -> list[Settings]:
        """With the user's values in place, and without repeats and structures that correct nothing."""
        found: list[Settings] = []
        for structure in structures:
            structure = structure | self._fixed
            if not structure[NEURONS] and ACTIVATION not in self._fixed:
                structure[ACTIVATION] = "tanh"
            within = structure[EXTRA] <= self._fixed.get(EXTRA, MOST_EXTRA_STATES)
            if structure not in found and within and (has_network(structure) or self._facts.get("learned")):
                found.append(structure)
        return found


def fixed_by(space: Space, point: Settings) -> Settings:
    """The user's values at a point of a space. A searched one is taken where it adds something, not at zero or none."""
    fixed = {key: value for key, value in point.items() if key in KEYS}
    for key in (key for key in space.searched if fixed.get(key) in (0, [])):
        fixed[key] = next((value for value in space.possible(key) if value not in (0, [])), fixed[key])
    return fixed


def asks_for_network(space: Space) -> bool:
    return any(value not in (0, []) for key in (EXTRA, NEURONS, STATES, OUTPUTS) for value in space.possible(key, 0))


def has_network(structure: Settings) -> bool:
    return structure[STATES] != [] or bool(structure[OUTPUTS])


def in_words(structure: Settings, learned: bool = False) -> str:
    if not (has_network(structure) or structure[EXTRA]):
        equations = "the equations and their learned functions" if learned else "the equations as written"
        return f"{equations}, with no added network"
    parts = [_network(structure), _corrected(structure), _extra(structure[EXTRA])]
    return f"{parts[0]} that corrects {parts[1]}, with {parts[2]}"


def change_in_words(before: Settings, after: Settings) -> str:
    if has_network(before) != has_network(after):
        plain = before | {key: after[key] for key in (EXTRA, NEURONS, ACTIVATION, STATES, OUTPUTS)}
        return ", ".join([in_words(after), *_changes(plain, after)])
    return ", ".join(_changes(before, after))


def _changes(before: Settings, after: Settings) -> list[str]:
    changes = []
    if before[EXTRA] != after[EXTRA]:
        changes.append(_extra(after[EXTRA]))
    if (before[NEURONS], before[ACTIVATION]) != (after[NEURONS], after[ACTIVATION]):
        changes.append(_network(after))
    if (before[STATES], before[OUTPUTS]) != (after[STATES], after[OUTPUTS]):
        fewer = (before[STATES] != [] and after[STATES] == []) or (before[OUTPUTS] and not after[OUTPUTS])
        changes.append(f"correcting {'only ' * bool(fewer)}{_corrected(after)}")
    if before[PARAMETERS] != after[PARAMETERS]:
        joint = after[PARAMETERS] == "joint"
        changes.append("training the physical parameters too" if joint else "holding the physical parameters again")
    if before[BEYOND] != after[BEYOND]:
        free = after[BEYOND] == "free"
        changes.append(f"letting what was learned {'go on' if free else 'fade out again'} beyond the data")
    return changes


def _network(structure: Settings) -> str:
    return (
        f"a network of {structure[NEURONS]} {structure[ACTIVATION]} neurons" if structure[NEURONS] else "a linear term"
    )


def _corrected(structure: Settings) -> str:
    states, outputs = structure[STATES], structure[OUTPUTS]
    parts = (
        ["all states"] if states is None else [f"the state{'s' * (len(states) > 1)} {', '.join(states)}"] * bool(states)
    )
    parts += [f"the output{'s' * (len(outputs) > 1)} {', '.join(outputs)}"] * bool(outputs)
    return " and ".join(parts) or "nothing"


def _extra(count: int) -> str:
    return f"{count or 'no'} extra state{'s' * (count != 1)}"
