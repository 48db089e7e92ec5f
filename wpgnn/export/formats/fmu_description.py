"""`modelDescription.xml`: an FMU's variables, in the order of the value references in `templates/fmu.c.jinja`."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..._version import __version__
from ...core.memory import step_states
from ...core.model import ModelData
from ...equations.function import Equations
from ...errors import free_names
from ...physics.drive import taps
from ..parts import typical_input

_NOT_IN_A_NAME = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def variable_names(model: ModelData) -> tuple[list[str], list[str], list[str], list[str]]:
    """Of the inputs, the outputs, the states with their memory, and the states' start values.

    A state gives way to an output of its name. A character that XML cannot hold in a name is spelled as in Python.
    """
    taken: set[str] = set()

    def distinct(names: Iterable[str], suffix: str = "_") -> list[str]:
        spelt = (_NOT_IN_A_NAME.sub(lambda match: ascii(match[0])[1:-1], name) for name in names)
        taken.update(found := free_names(spelt, taken, suffix))
        return found

    inputs, outputs, states = distinct(model.inputs), distinct(model.outputs), distinct(step_states(model), "_state")
    return inputs, outputs, states, distinct(f"{name}_start" for name in model.states)


def model_description(model: ModelData, identifier: str, guid: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=identifier,
        guid=guid,
        description=f"A physics model completed by neural networks, sampled every {model.dt!r}",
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
    root.extend([_variables(model), _structure(model)])
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode").encode() + b"\n"


def _variables(model: ModelData) -> Element:
    inputs, outputs, states, starts = variable_names(model)
    variables = Element("ModelVariables")

    def add(name: str, causality: str, variability: str, start: float | None = None) -> None:
        kind = {"causality": causality, "variability": variability}
        variable = SubElement(variables, "ScalarVariable", {"name": name, "valueReference": str(len(variables))} | kind)
        SubElement(variable, "Real", {} if start is None else {"start": repr(float(start))})

    for name, value in zip(inputs, typical_input(model), strict=True):
        add(name, "input", "continuous", value)
    for name in outputs:
        add(name, "output", "discrete")
    for name in states:
        add(name, "local", "discrete")
    for name, value in zip(starts, model.x0, strict=True):
        add(name, "parameter", "fixed", value)
    return variables


def _structure(model: ModelData) -> Element:
    """Variables are counted from one here. A tool that knows what an output does not read can close a loop on it."""
    structure = Element("ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index, direct in enumerate(_feedthrough(model), len(model.inputs) + 1):
        SubElement(outputs, "Unknown", index=str(index), dependencies=" ".join(str(i + 1) for i in direct))
    first_start = len(model.inputs) + len(model.outputs) + len(step_states(model)) + 1
    for index, direct in enumerate(_feedthrough(model, at_start=True), len(model.inputs) + 1):
        known = [*(i + 1 for i in direct), *range(first_start, first_start + len(model.states))]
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
