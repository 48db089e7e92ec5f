"""What did the data add to the physics?"""

from collections.abc import Iterator, Sequence

from wpgnn.physics.physics import Physics

from ..evidence import Evidence
from ..figures.canvas import MOST_SIGNALS
from ..step_responses import Response, Step
from ..tables import Table, with_error
from . import Answer

_TO_FILE = "The command wpgnn suggest FILE --to NEW.yaml writes them into your sweep file."


def what_was_learned(evidence: Evidence, steps: Sequence[Step]) -> Answer:
    standings, model = evidence.standings, evidence.used(evidence.last_stage).model
    short = [f"The equations lacked these terms: {'; '.join(term['words'] for term in standings.terms)}."] * bool(
        standings.terms
    )
    if model.curves:
        short.append(f"The shape of {', '.join(model.physics.learned)}, which is drawn below.")
    corrected = [name for name in model.state_network.targets if name not in model.extra.names]
    if corrected := list(dict.fromkeys([*corrected, *model.output_network.targets])):
        hidden = " It has states of its own, so it shows best in the step response." * bool(model.extra)
        short.append(f"A network corrects {', '.join(corrected)}.{hidden}")
    if not short:
        sought = "No named term and no network" if "terms" in standings.plan else "No network"
        short.append(f"Nothing beyond the parameters. {sought} clearly improves on your equations.")
    if len(steps) == len(model.outputs) == 1 and (own := [*steps[0].responses.values()])[0].gain is not None:
        physics = f", against {_gain(own[1], 0)} in the physics alone" if own[1:] and own[1].gain is not None else ""
        short.append(f"Its static gain from {steps[0].input} to {model.outputs[0]} is {_gain(own[0], 0)}{physics}.")
    return Answer(short, [*_terms(evidence), *_gains(steps, model.outputs)])


def _terms(evidence: Evidence) -> list[Table]:
    if not (terms := evidence.standings.terms):
        return []
    rows = [
        [
            term["text"],
            "\n".join(f"{n} = {with_error(own, term['parameter_std'][n])}" for n, own in term["parameters"].items()),
            f"{term['validation_without']:.3g}" if term["validation_without"] else "blows up",
        ]
        for term in terms
    ]
    alike = [
        f"Where it says that {term['words']}, it fits as well to say that {', or that '.join(term['alike'])}."
        for term in terms
        if term["alike"]
    ]
    before, after = (dict(_equations(own("search").model.physics)) for own in (evidence.alone, evidence.fallback))
    changed = [[f"{name} = {text}"] for name, text in after.items() if before.get(name) != text]
    return [
        Table(["term", "its parameters", "validation error without it"], rows, None, alike),
        Table(["the equations that the terms change"], changed, None, [_TO_FILE]),
    ]


def _equations(physics: Physics) -> Iterator[tuple[str, str]]:
    """Each left-hand side, with its right-hand side as a user would write it."""
    sides = {"definitions": "{}", "dynamics": "{}′" if physics.time == "continuous" else "next {}", "outputs": "{}"}
    for section, side in (sides | {"jumps": "the jump of {}"}).items():
        for name, text in physics.written.get(section, {}).items():
            inert = section == "dynamics" and name in physics.written.get("mass", ())
            yield f"the force on {name}" if inert else side.format(name), str(text)


def _gains(steps: Sequence[Step], outputs: Sequence[str]) -> list[Table]:
    responses = [own for step in steps for own in step.responses.values()]
    if all(own.gain is None for own in responses):
        return []
    rows = [
        [
            f"{step.input} → {name}",
            f"{step.low:.3g} to {step.high:.3g}",
            *(_gain(r, i) for r in step.responses.values()),
        ]
        for step in steps
        for i, name in enumerate(outputs[:MOST_SIGNALS])
    ]
    note = "How far the output at rest moves for each unit of the input, with the other inputs at their means."
    return [Table(["static gain", "step", "this model", *list(steps[0].responses)[1:]], rows, None, [note])]


def _gain(response: Response, output: int) -> str:
    if response.gain is None:
        return "does not rest"
    return f"{response.gain[output]:.3g}{'' if response.stable else ' (unstable)'}"
