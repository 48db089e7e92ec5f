"""One line for each model, word and setting that a report names."""

from ..results.standings import Standings

METHODS = {
    "baseline": "a network that is fitted to the data alone. Nothing ties it to the physics.",
    "pgnn": "a physics-guided network (PGNN), pulled toward the physics everywhere, also where there are data.",
    "wpgnn": "a weighted physics-guided network (W-PGNN), pulled toward the physics only where no data are near.",
}
YARDSTICKS = {
    "physics alone": "your equations, with their parameters fitted.",
    "terms": "your equations with the named terms that they were found to lack, and no network.",
    "linear": "a black-box linear model, which uses none of your equations.",
    "last output": "the plainest prediction: each output stays as it was last measured.",
}
WORDS = {
    "training, validation, test": "the records that fit a model, that choose among models, and that only judge one.",
    "RMSE": "the root of the mean squared error, in the output's own unit.",
    "score": "the validation error by which models are ranked. Lower is better.",
    "trial, seed": "a trial is one choice of settings. It is trained once for each seed, from other random weights.",
    "warm-up": "the first samples of a record, which set the initial state and are not scored.",
    "surrogate input": "an input that was never applied to the plant. On it, a network learns to follow the physics.",
    "coverage": "near one where the state and the input lie among those of the training data, and near zero elsewhere.",
}
SETTINGS = {
    "gamma": "γ: how strongly PGNN is pulled toward the physics.",
    "gamma_x": "γx: how strongly W-PGNN holds down its correction of the states where no data are near.",
    "gamma_y": "γy: how strongly W-PGNN holds down its correction of the outputs where no data are near.",
    "sigma": "σ: how far from a training sample a point still counts as near it.",
    "epsilon": "ε: the smaller it is, the more the pull differs between near and far.",
    "coverage": "the signals in which the distance from the data is measured.",
    "weights": "whether W-PGNN's pull depends on that distance.",
    "network.neurons": "the size of each network. With none, the correction is linear.",
    "network.activation": "the shape of a neuron: a bump (rbf) or a smooth step (tanh).",
    "network.inputs": "the signals that the networks see.",
    "network.states": "the states that get a correction.",
    "network.outputs": "the outputs that get a correction.",
    "network.extra_states": "learned states, for dynamics that the equations lack. They have no physical meaning.",
    "network.beyond": "with fade, what was learned dies away outside the range of the data. With free, it does not.",
    "training.parameters": "whether the physical parameters keep their fitted values, or move with the network.",
    "training.loss": "how an error counts: by its square, or with huber in a way that spikes cannot spoil.",
    "training.noise": "the sensors' noise, by which the outputs are weighed.",
    "training.iterations": "the most steps that training may take.",
    "training.weight_decay": "how strongly the network's weights are kept small, which makes it smoother.",
    "training.warm_start": "whether training begins with a run that the measurements correct.",
    "training.optimizer": "the algorithm that lowers the cost.",
    "training.learning_rate": "the size of Adam's steps.",
}


def glossary(standings: Standings) -> list[tuple[str, str]]:
    methods, shown = standings.summary["methods"], standings.yardsticks()
    lines = [(standings.built_in(name), text) for name, text in YARDSTICKS.items() if standings.built_in(name) in shown]
    lines += [
        (label, METHODS.get(own["method"], f"your own method, {own['method']}.")) for label, own in methods.items()
    ]
    named = [name for space in standings.spaces.values() for name in space.searched]
    named += standings.summary.get("structure", {}).get("settings", ())
    return [
        *lines,
        *WORDS.items(),
        *((n, SETTINGS.get(n, "a setting of your own method.")) for n in dict.fromkeys(named)),
    ]
