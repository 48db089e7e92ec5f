"""What a user should know about a search: settings that cannot matter, and winners at the edge of their range."""

from wpgnn.findings import Finding

from .space import Choices, Settings, Space

WEAK_PENALTY = "validation may not leave the training data, and then the model need not follow the physics elsewhere"


def idle_settings(label: str, space: Space, learned: bool = False) -> list[Finding]:
    return [
        Finding("idle-setting", f"{label}: searching {name} can have no effect, since {reason}.", name)
        for name, reason in _idle(space, learned).items()
    ]


def _idle(space: Space, learned: bool) -> dict[str, str]:
    """The searched settings that cannot matter, and why. A user's own method may mean other things by these names."""

    def always(name: str, default: object, *values: object) -> bool:
        return all(value in values for value in space.possible(name, default))

    no_output_network = not learned and always("network.outputs", [], [])
    no_state_network = not learned and always("network.states", None, [])
    unpenalised = (no_state_network or always("gamma_x", 1, 0)) and (no_output_network or always("gamma_y", 1, 0))
    reasons = {
        "gamma_y": no_output_network and "there is no output network (see network.outputs)",
        "gamma_x": no_state_network and not always("gamma_y", None, None) and "there is no state network",
        "training.learning_rate": always("training.optimizer", "lm", "lm", "lbfgs") and "only adam uses it",
        "network.activation": always("network.neurons", 1, 0) and "there are no neurons",
    }
    for name in ("sigma", "epsilon", "coverage"):
        uniform = always("weights", "coverage", "uniform") and "the weights are uniform"
        reasons[name] = uniform or (unpenalised and "no network is penalised")
    known = {name: why for name, why in reasons.items() if "." in name or space.fixed["method"] == "wpgnn"}
    return {name: reason for name, reason in known.items() if reason and name in space.searched}


def edges(label: str, space: Space, best: Settings, learned: bool = False) -> list[Finding]:
    """Of two choices the winner is always at an edge, so that is not worth a word."""
    found, idle = [], _idle(space, learned)
    for name, axis in space.searched.items():
        value = best[name]
        if isinstance(axis, Choices):
            if len(axis.choices) < 3 or not all(isinstance(choice, int | float) for choice in axis.choices):
                continue
            low, high = value == min(axis.choices), value == max(axis.choices)
        else:
            low, high = axis.position(value) < 0.04, axis.position(value) > 0.96
        if ((low and value != 0) or high) and name not in idle:
            side = "low" if low else "high"
            remedy = WEAK_PENALTY if low and name.startswith("gamma") else "try widening it"
            text = f"{label}: the best {name}, {value:g}, is at the {side} edge of its range; {remedy}."
            found.append(Finding("range-edge", text, name))
    return found
