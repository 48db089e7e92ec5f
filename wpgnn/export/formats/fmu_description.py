"""`modelDescription.xml`: an FMU's variables, whose value references are places in `templates/fmu.c.jinja`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ..._version import __version__
from ...core.memory import Memory, step_states
from ...core.model import ModelData
from ...equations.function import Equations
from ...errors import free_names
from ...physics.drive import taps
from ..parts import typical_input

_NOT_IN_A_NAME = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Variable(NamedTuple):
    name: str
    reference: int
    causality: str
    variability: str
    start: float | None = None


def with_tunable_parameters(model: ModelData) -> ModelData:
    """The model inside the FMU, which carries every physical parameter that it can as a state."""
    physics = model.physics
    physics = physics.changed(given_by_records=list(filter(physics.may_vary, physics.parameters)))
    values = [model.parameters[name] for name in physics.constants]
    x0 = np.concatenate([model.x0[: len(physics.declared)], values, model.x0[len(model.physics.states) :]])
    places = [i for i, name in enumerate(physics.states) if name not in model.states]
    scales = reduce(lambda scales, place: scales.with_more_states(np.ones(1), place), places, model.scales)
    return replace(model, physics=physics, x0=x0, scales=scales)


def variables(model: ModelData) -> list[Variable]:
    """The inputs, the outputs, the states with their memory, the states' start values, and the physical parameters.

    A name gives way to an earlier one. A character that XML cannot hold in a name is spelled as in Python.
    """
    found: list[Variable] = []
    taken: set[str] = set()

    def add(name: str, *description: Any, suffix: str = "_") -> None:
        (name,) = free_names([_NOT_IN_A_NAME.sub(lambda match: ascii(match[0])[1:-1], name)], taken, suffix)
        taken.add(name)
        found.append(Variable(name, *description))

    memory, first_state = Memory(model), len(model.inputs) + len(model.outputs)
    constants, first_start = np.flatnonzero(~model.changing).tolist(), first_state + memory.size
    hidden = {*constants, *(memory.states + i for i in constants if memory.ramps)}
    for i, (name, value) in enumerate(zip(model.inputs, typical_input(model), strict=True)):
        add(name, i, "input", "continuous", value)
    for i, name in enumerate(model.outputs, len(model.inputs)):
        add(name, i, "output", "discrete")
    for i, name in enumerate(step_states(model)):
        if i not in hidden:
            add(name, first_state + i, "local", "discrete", suffix="_state")
    for i in np.flatnonzero(model.changing).tolist():
        add(f"{model.states[i]}_start", first_start + i, "parameter", "fixed", model.x0[i])
    for i, name in zip(constants, model.physics.constants, strict=True):
        add(name, first_start + i, "parameter", "tunable", model.x0[i])
    return found


def model_description(model: ModelData, identifier: str, guid: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=identifier,
        guid=guid,
        description=f"A physics model completed from data, sampled every {model.dt!r}",
        generationTool=f"wpgnn {__version__}",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    abilities = (
        "canHandleVariableCommunicationStepSize",
        "canNotUseMemoryManagementFunctions",
        "canGetAndSetFMUstate",
        "canSerializeFMUstate",
    )
    kind = SubElement(root, "CoSimulation", {"modelIdentifier": identifier, **dict.fromkeys(abilities, "true")})
    SubElement(SubElement(kind, "SourceFiles"), "File", name="fmu.c")
    categories = SubElement(root, "LogCategories")
    for name in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=name)
    SubElement(root, "DefaultExperiment", startTime="0.0", stopTime=repr(100 * model.dt), stepSize=repr(model.dt))
    root.extend([_listed(found := variables(model)), _structure(model, found)])
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode").encode() + b"\n"


def _listed(found: Sequence[Variable]) -> Element:
    listed = Element("ModelVariables")
    for name, reference, causality, variability, start in found:
        kind = {"causality": causality, "variability": variability}
        variable = SubElement(listed, "ScalarVariable", {"name": name, "valueReference": str(reference)} | kind)
        SubElement(variable, "Real", {} if start is None else {"start": repr(float(start))})
    return listed


def _structure(model: ModelData, found: Sequence[Variable]) -> Element:
    """Variables are counted from one here. A tool that knows what an output does not read can close a loop on it."""
    structure = Element("ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index, direct in enumerate(_feedthrough(model), len(model.inputs) + 1):
        SubElement(outputs, "Unknown", index=str(index), dependencies=" ".join(str(i + 1) for i in direct))
    parameters = [index for index, variable in enumerate(found, 1) if variable.causality == "parameter"]
    for index, direct in enumerate(_feedthrough(model, at_start=True), len(model.inputs) + 1):
        known = [*(i + 1 for i in direct), *parameters]
        SubElement(initial, "Unknown", index=str(index), dependencies=" ".join(map(str, known)))
    return structure


def _feedthrough(model: ModelData, at_start: bool = False) -> list[list[int]]:
    """For each output, the inputs that act on it within the same sample. At the start, the delayed ones do too."""
    physics, network, found = model.physics, model.output_network, []
    equations = physics.open.output_map if physics.open and model.curves else physics.output_map
    assert isinstance(equations, Equations)
    sources = dict(zip(equations.arguments[1], taps(physics, model.fitted_values), strict=False))
    for name, root in zip(model.outputs, equations.roots, strict=True):
        read = equations.graph.variables([root])
        read |= set(network.inputs if name in network.targets else ())
        direct = {tap.input for source, tap in sources.items() if source in read and (at_start or not tap.age)}
        found.append(sorted(direct | set(map(model.inputs.index, physics.ramped))))
    return found
