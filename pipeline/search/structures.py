"""The structures that a search can choose among, the steps between them, and how they are said in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..spec.space import Settings

EXTRA, NEURONS, ACTIVATION = "network.extra_states", "network.neurons", "network.activation"
STATES, OUTPUTS, PARAMETERS = "network.states", "network.outputs", "training.parameters"
BEYOND = "network.beyond"
KEYS = (EXTRA, NEURONS, ACTIVATION, STATES, OUTPUTS, PARAMETERS, BEYOND)

SIZES = (0, 3, 6, 12, 24)
MOST_EXTRA_STATES = 8


class Structures:
    """`facts` are those that the ledger holds about the physics. `fixed` are the user's values, which never change."""

    def __init__(self, facts: Mapping[str, Any], fixed: Settings) -> None:
        self._facts, self._fixed = facts, fixed
        if facts.get("learned"):  # The physics alone lacks a part, so its parameters are no values to hold.
            no_network = {EXTRA: 0, NEURONS: 0} if fixed.get(STATES) == fixed.get(OUTPUTS) == [] else {}
            self._fixed = no_network | {PARAMETERS: "joint"} | fixed

    def first(self) -> list[Settings]:
        """A linear correction and a small network, for each way of correcting that spares the exact states."""
        simplest = {EXTRA: 0, NEURONS: 0, ACTIVATION: "tanh", PARAMETERS: "held", BEYOND: "fade"}
        ways = self._corrections()[:3]
        return self._allowed([simplest | ways[0], *(simplest | way | {NEURONS: 6} for way in ways)])

    def neighbours(self, now: Settings) -> list[Settings]:
        return self._allowed([now | change for change in self._steps(now)])

    def leaps(self, now: Settings) -> list[Settings]:
        """For when no single step pays: some dynamics show only to several states and neurons together."""
        counts = [now[EXTRA] + more for more in (2, 4) if now[EXTRA] + more <= MOST_EXTRA_STATES]
        both = self._corrections()[2] | {NEURONS: max(now[NEURONS], 6)}
        changes = [{EXTRA: count} | change for count, change in zip(counts, (both, {}), strict=False)]
        return self._allowed([now | change for change in changes]) if changes else []

    def joint(self, now: Settings) -> list[Settings]:
        return self._allowed([now | {PARAMETERS: "joint"}]) if self._facts["fitted"] else []

    def unguarded(self, now: Settings) -> list[Settings]:
        return self._allowed([now | {BEYOND: "free"}])

    def held(self, now: Settings) -> list[Settings]:
        return self._allowed([now | {PARAMETERS: "held"}])

    def outputs_spared(self, now: Settings) -> list[Settings]:
        """Only where the prior's states are corrected too."""
        return self._allowed([now if now[STATES] == [] else now | {OUTPUTS: []}])

    def weights(self, structure: Settings) -> int:
        """About how many weights it has, which is what "simpler" means."""
        seen = len(self._facts["states"]) + len(self._facts["inputs"]) + structure[EXTRA] + 1
        states = self._facts["states"] if structure[STATES] is None else structure[STATES]
        sizes = (len(states) + structure[EXTRA], len(structure[OUTPUTS]))
        return sum(structure[NEURONS] * (seen + targets) + seen * targets for targets in sizes if targets)

    def _steps(self, now: Settings) -> Iterator[Settings]:
        # A delay or a resonance shows only with two states at once.
        for more in (1, 2):
            if now[EXTRA] + more <= MOST_EXTRA_STATES:
                yield {EXTRA: now[EXTRA] + more}
        if now[NEURONS] and not now[EXTRA]:
            yield {EXTRA: 2, NEURONS: 0}
        for size in [size for size in SIZES if size > now[NEURONS]][: 1 if now[NEURONS] else 2]:
            yield {NEURONS: size}
        for size in [size for size in SIZES if size < now[NEURONS]][-1:]:
            yield {NEURONS: size}
        if now[NEURONS]:
            yield {ACTIVATION: "rbf" if now[ACTIVATION] == "tanh" else "tanh"}
        yield from self._corrections()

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
            if structure not in found and (structure[STATES] != [] or structure[OUTPUTS]):
                found.append(structure)
        return found or [structures[0] | self._fixed]


def in_words(structure: Settings) -> str:
    if structure[STATES] == [] and not structure[OUTPUTS] and not structure[EXTRA]:
        return "the equations as written, with no added network"
    parts = [_network(structure), _corrected(structure), _extra(structure[EXTRA])]
    return f"{parts[0]} that corrects {parts[1]}, with {parts[2]}"


def change_in_words(before: Settings, after: Settings) -> str:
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
        changes.append("letting what was learned go on beyond the data")
    return ", ".join(changes)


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
