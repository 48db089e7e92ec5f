"""A plant with a random combination of features. A new feature gets a line in `draw`."""

from dataclasses import dataclass, replace

import numpy as np

import wpgnn


@dataclass(frozen=True)
class Smooth(wpgnn.Method):
    """A user's own, with every kind of block."""

    gamma: float = 1e-3

    def residuals(self):
        def far(training, surrogate):
            return np.square(surrogate - training.mean(axis=0)).sum(axis=1).clip(0, 10)

        return [
            wpgnn.OutputResiduals(gamma=self.gamma, weights=far),
            wpgnn.CorrectionResiduals(gamma_x=self.gamma, gamma_y=0),
            wpgnn.ParameterResiduals(lambda parameters, weights: self.gamma * weights),
        ]


@dataclass
class Case:
    prior: dict
    records: list
    validation: wpgnn.Record
    method: type
    network: dict
    training: dict
    horizon: int | None

    def fit(self, records=None):
        return wpgnn.fit(
            wpgnn.Prior(**self.prior),
            records or self.records,
            method=self.method(),
            network=wpgnn.Network(**self.network),
            training=wpgnn.Training(**self.training),
            surrogate=wpgnn.Surrogate(samples=60),
            horizon=self.horizon,
        )

    def sweep(self, **other_labels):
        """Its own label is `own`."""
        return {
            "name": "drawn",
            "prior": wpgnn.Prior(**self.prior),
            "data": {"train": self.records, "validation": self.validation},
            "regularization": {"samples": 60},
            "horizon": self.horizon,
            "methods": other_labels
            | {"own": {"method": self.method, "network": self.network, "training": self.training}},
            "training": {"noise": self.training.get("noise")},
        }


def draw(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    time, hold = one_of(("discrete", "step"), ("continuous", "step"), ("continuous", "linear"))
    drive = one_of("u", "delay(u, 1.5)", "delay(u, theta)")
    drive = one_of(drive, f"valve({drive})")
    rates = {"p": f"b*{drive} - a*p", "q": "0.4*(p - q)"}
    outputs = one_of({"y": "q"}, {"y": "q", "z": "p + 0.1*u"})
    prior = {
        "time": time,
        "dt": 1,
        "input_hold": hold,
        "substeps": one_of(1, 3) if time == "continuous" else 1,
        "states": ["p", "q"],
        "inputs": ["u"],
        "parameters": {"a": {"value": 0.25, "fit": True, "min": 0.01}, "b": one_of(0.5, {"value": 0.6, "fit": True})}
        | ({"theta": {"value": 1.2, "fit": True, "max": 3}} if "theta" in drive else {}),
        "tables": {"valve": {"x": [-2, -0.5, 0.7, 2], "y": [-1.5, -0.6, 0.6, 1.2]}},
        "dynamics": rates if time == "continuous" else {name: f"{name} + {rate}" for name, rate in rates.items()},
        "outputs": outputs,
    }
    loss, missing = one_of("squared", "huber"), one_of(0, 0, 0.3, 0.7)

    def record(samples):
        u, (p, q), rows = np.repeat(rng.uniform(-1, 1, samples // 4), 4), 0.2 * rng.normal(size=2), []
        for k in range(samples):
            rows.append([q, p + 0.1 * u[k]][: len(outputs)])
            p, q = 0.7 * p - 0.05 * p**3 + 0.5 * u[max(k - 1, 0)], q + 0.4 * (p - q)
        y = rows + 0.01 * rng.normal(size=np.shape(rows))
        y[2:][rng.uniform(size=y[2:].shape) < missing] = np.nan
        y[samples // 2, 0] += 30 * (loss == "huber")
        return wpgnn.Record(u, y, warmup=one_of(None, 6))

    case = Case(
        prior,
        [record(one_of(60, 100)) for _ in range(one_of(1, 3))],
        record(60),
        one_of(wpgnn.Baseline, wpgnn.PGNN, wpgnn.WPGNN, Smooth),
        {
            "neurons": one_of(0, 3),
            "activation": one_of("rbf", "tanh"),
            "extra_states": one_of(0, 0, 2),
            "beyond": ("free", "fade")[seed % 3 > 0],
            "inputs": one_of(None, ["u", "p"], []),
            "states": one_of(None, ["q"]),
            "outputs": one_of([], ["y"]),
        },
        {"iterations": 15, "loss": loss, "parameters": one_of("joint", "held")},
        one_of(None, None, 1, 4),
    )
    if shape := one_of(None, {"symmetry": "odd"}, {"monotonic": "decreasing", "symmetry": one_of(None, "odd")}):
        prior["learned"] = {"loss": shape, "sensor": one_of({}, {"symmetry": "even"})}
        prior["dynamics"]["p"] += one_of(" + loss(p)", f" + loss(p, {drive}) - loss(q, 0)")
        outputs["y"] += one_of(" * exp(sensor(q))", " + sensor(q, p, u)", " + sensor(q + 0.1*sensor(u))")
    _add_experiment_features(case, np.random.default_rng([seed, 1]))
    return case


def _add_experiment_features(case, rng):
    """Each in about a third of the draws."""
    prior, continuous = case.prior, case.prior["time"] == "continuous"

    def drawn():
        return rng.uniform() < 1 / 3

    if drawn():
        prior["mass"] = {"p": {"p": "1 + 0.1*a*q^2", "q": 0.05}, "q": {"p": rng.choice([0.05, 0.02]).item(), "q": 1}}
    if drawn():
        prior["jumps"] = {"q": "0.05*a*u - 0.02*p*q" + " + 0.1*loss(q)" * ("loss(p)" in prior["dynamics"]["p"])}
    if drawn():
        prior["dynamics"]["q"] += " + 0.01*a*sin(0.3*t)"
    if drawn():
        prior["parameters"]["offset"] = {"value": 0.01, "per_record": True} | ({"std": 0.1} if drawn() else {})
        prior["outputs"]["y"] += " + offset"
    if drawn():
        case.records[0] = replace(case.records[0], parameters={"b": 0.5})
    if drawn():
        prior["initial_state"] = ["steady", {"p": "0.2*b*u"}, {"q": "y*(1 + 0.01*a)", "p": "steady"}][rng.integers(3)]
    if drawn():
        prior["parameters"]["a"]["std"] = 0.05
    if drawn():
        case.training["noise"] = ["auto", {"y": 0.01}, {"y": "relative"}][rng.integers(3)]
    if drawn():
        prior["inputs"], prior["dynamics"]["q"] = ["u", "w"], prior["dynamics"]["q"] + " + 0.02*w"
        prior["input_hold"] = {"w": "linear"} if continuous else "step"
        *case.records, case.validation = (
            replace(own, u=np.column_stack([own.u, np.sin(np.arange(len(own.u)))]))
            for own in (*case.records, case.validation)
        )
