"""A plan's measured records: their wildcards, and what must be checked across them or against the physics."""

import contextlib
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wpgnn.equations.function import Equations
from wpgnn.errors import InputError
from wpgnn.findings import Finding
from wpgnn.physics.physics import Physics

from ..logs.keys import MeasuredRecord
from ..spec.plan import Plan

if TYPE_CHECKING:
    from ..logs.agreement import StatedUnit
    from ..logs.measured import Measured

_NAMED = 4
"""How many other records a merged finding names."""


@dataclass(frozen=True)
class Entry:
    """One record, from the entry `index` of the list under `key`."""

    key: tuple[str, ...]
    index: int
    given: Any
    is_match: bool = False
    """Whether it is one of those that a wildcard stands for."""


def data_root(plan: Plan) -> Path:
    return plan.source.folder / Path(plan.sweep.data.root).expanduser()


class Reader:
    """Reads the measured records of one study, and gathers what was found in them."""

    def __init__(self, plan: Plan, prior: Physics) -> None:
        self.corrected = False
        self._plan, self._prior, self._root = plan, prior, data_root(plan)
        self._units: dict[str, list[StatedUnit]] = {}
        self._found: dict[Hashable, dict[Finding, list[str]]] = {}
        self._time_unit: StatedUnit | None = None
        self._current = ""

    def entries(self, *key: str) -> list[Entry]:
        """The records under a key of the sweep file, with their wildcards filled in."""
        listed: Any = self._plan.sweep
        for step in key:
            listed = getattr(listed, step) or ()
        taken = {getattr(given, "name", None) or str(index) for index, given in enumerate(listed)}
        found = []
        for index, given in enumerate(listed):
            with self._plan.source.at(*key, index):
                matches = self._matches(given)
            if matches is None:
                found.append(Entry(key, index, given))
                continue
            if (taken - {str(index)}).intersection(record.name for record in matches):
                matches = [record.model_copy(update={"name": f"{index}-{record.name}"}) for record in matches]
            taken.update(str(record.name) for record in matches)
            found += [Entry(key, index, record, is_match=True) for record in matches]
        return found

    def _matches(self, given: Any) -> list[MeasuredRecord] | None:
        if not isinstance(given, MeasuredRecord):
            return None
        from ..logs.wildcards import expanded

        records = expanded(given, self._root)
        return None if records[0] is given else records

    @contextlib.contextmanager
    def at(self, entry: Entry) -> Iterator[None]:
        """Give complaints and findings their record."""
        name = getattr(entry.given, "name", None) or entry.index
        self._current = f"{entry.key[-1]}/{name}"
        with self._plan.source.at(*entry.key, entry.index):
            try:
                yield
            except InputError as error:
                if not entry.is_match:
                    raise
                raise InputError(f"record {name}: {error.cause}", error.key) from error.__cause__

    def read(self, record: MeasuredRecord, outputs: tuple[str, ...]) -> "Measured":
        from ..logs.measured import read_record

        prior = self._prior
        measured = read_record(
            record, root=self._root, inputs=prior.inputs, outputs=outputs, dt=prior.dt, impulses=prior.impulses
        )
        self.corrected |= measured.corrected
        for finding in measured.findings:
            topic = measured.topics.get(finding)
            if not (finding.code == "clipped-output" and topic and _has_limit(prior, topic[0])):
                self._add(finding, topic)
        self._check_units(measured)
        for finding in (*_wrapped_again(record, prior), *_biased_feedthrough(measured, prior)):
            self._add(finding, finding.text)
        return measured

    def findings(self) -> list[Finding]:
        """All so far. What was found in several records is told of the first, and names the others."""
        merged: list[Finding] = []
        for alike in self._found.values():
            first, *others = alike
            records = list(dict.fromkeys(name for own in others for name in alike[own] if name not in alike[first]))
            if not records:
                merged += alike
                continue
            more = f" and {len(records) - _NAMED:,} more records" if len(records) > _NAMED else ""
            text = f"{first.text} The like was found in {', '.join(records[:_NAMED])}{more}."
            merged += [Finding(first.code, text, first.key), *(own for own in others if alike[own] == alike[first])]
        return merged

    def _add(self, finding: Finding, topic: Hashable) -> None:
        alike = self._found.setdefault((finding.code, finding.key, topic), {})
        alike.setdefault(finding, []).append(self._current)

    def _check_units(self, measured: "Measured") -> None:
        from ..logs.agreement import check_time_units, check_units

        for unit in measured.time_units:
            self._time_unit = self._time_unit or unit
            check_time_units(self._time_unit, unit)
        for name, unit in measured.units.items():
            earlier = self._units.setdefault(name, [])
            for finding in [finding for other in earlier for finding in check_units(name, other, unit)][:1]:
                self._add(finding, unit.text)
            if unit.text not in (other.text for other in earlier):
                earlier.append(unit)


def _wrapped_again(record: MeasuredRecord, prior: Physics) -> Iterator[Finding]:
    for name in record.columns:
        if record.source(name).unwrap and re.search(r"%|\bmod\(", str(prior.written["outputs"].get(name, ""))):
            text = f"{name} is unwrapped, but its equation wraps it again; take the % or mod out."
            yield Finding("wrapped-again", text, f"prior.outputs.{name}")


def _biased_feedthrough(measured: "Measured", prior: Physics) -> Iterator[Finding]:
    for output in measured.picked if measured.smeared else ():
        read = {node.name for node in _nodes(prior, output)}
        if direct := [name for name in measured.smeared if name in read]:
            # Means over the steps run from one to the next, whatever the input itself does.
            hold = ", with `prior.input_hold: linear`" * (
                prior.time == "continuous" and not {*direct} <= {*prior.ramped}
            )
            text = (
                f"{output} depends directly on {' and '.join(direct)}. `resample: true` averages an input over each "
                "step but takes an output at its start, which biases that gain. Set `resample: mean` in the records "
                f"to average both{hold}. Or make `dt` shorter."
            )
            yield Finding("averaged-feedthrough", text, "resample")


def _has_limit(prior: Physics, output: str) -> bool:
    """Whether an output's equation ends by cutting it off."""
    return any(node.op in ("min", "max") for node in _nodes(prior, output)[-1:])


def _nodes(prior: Physics, output: str) -> list[Any]:
    """All that goes into an output's equation, with its result last. Nothing is known of PyTorch code."""
    equations = prior.open.output_map if prior.open else prior.output_map
    if not isinstance(equations, Equations):
        return []
    graph = equations.graph
    return [graph.nodes[node] for node in graph.needed([equations.roots[prior.outputs.index(output)]])]
