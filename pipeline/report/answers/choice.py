"""Which model should I use, and where is it?"""

from ...shell import command_line
from ..evidence import Evidence
from ..verdict import physics_is_safer, physics_is_sound
from . import Answer

NAMES = {"baseline": "as a plain network", "pgnn": "by PGNN", "wpgnn": "by W-PGNN"}


def which_model(evidence: Evidence) -> Answer:
    standings = evidence.standings
    if not physics_is_sound(standings):
        return Answer(["None yet: a free run does not suit this plant. Set horizon, and sweep again."], [])
    if physics_is_safer(standings):
        text = (
            f"Use {in_words(evidence)}. No network clearly does better on the validation records, so do not use "
            "best/model.json. The command below writes the model."
        )
        return Answer([text], [])
    return Answer([f"Use the file best/model.json, beside this report. It holds {in_words(evidence)}."], [])


def in_words(evidence: Evidence) -> str:
    """What the model to use consists of."""
    model, terms = evidence.used(evidence.last_stage).model, len(evidence.standings.terms)
    parts = [_counted(terms, "added term")] * bool(terms)
    parts += [f"the learned function{'s' * (len(model.curves) > 1)} {', '.join(model.physics.learned)}"] * bool(
        model.curves
    )
    parts += [_counted(len(model.extra), "extra state")] * bool(model.extra)
    if networks := [net for net in (model.state_network, model.output_network) if net.targets]:
        neurons, kind = len(networks[0].b), "a network" if len(networks) == 1 else "two networks"
        parts.append(f"{kind} of {_counted(neurons, 'neuron')}" if neurons else "a linear correction")
    if not evidence.used_label:
        return f"your physics with its fitted parameters{''.join(f' and {part}' for part in parts)}, and no network"
    method = evidence.standings.summary["methods"][evidence.used_label]["method"]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"your physics with {listed}, trained {NAMES.get(method, f'by {method}')}"


def commands(evidence: Evidence) -> str:
    """For the folder that holds the report, wherever that has been moved."""
    standings = evidence.standings
    label = ["--label", standings.fallback.label] * physics_is_safer(standings)
    format = "python" if standings.plan["symbolic"] else "torch"
    return command_line("wpgnn", "export", ".", *label, "--format", format, "--to", "model")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
