"""Simulated plants with one known effect that their prior lacks, or with none."""

from typing import Any, NamedTuple

import numpy as np

import wpgnn

MOTOR = {
    "time": "continuous",
    "dt": 0.1,
    "states": ["w"],
    "parameters": {"K": 2.0, "tau": 1.2},
    "dynamics": {"w": "(K*u - w)/tau"},
    "outputs": {"y": "w"},
}
SPRING = {
    "time": "continuous",
    "dt": 0.05,
    "states": ["q", "v"],
    "parameters": {"k": 9.0, "c": 1.5, "b": 6.0},
    "dynamics": {"q": "v", "v": "b*u - c*v - k*q"},
    "outputs": {"y": "q"},
}
HEATER = {
    "time": "continuous",
    "dt": 10.0,
    "states": ["T"],
    "parameters": {"gain": 30.0, "loss": 0.01},
    "dynamics": {"T": "loss*(20 + gain*u - T)"},
    "outputs": {"y": "T"},
}
TANKS = {
    "time": "continuous",
    "dt": 2.0,
    "states": ["h1", "h2"],
    "parameters": {"b": 0.12, "a1": 0.08, "a2": 0.06},
    "dynamics": {"h1": "b*u - a1*sqrt(max(h1, 1e-6))", "h2": "a1*sqrt(max(h1, 1e-6)) - a2*sqrt(max(h2, 1e-6))"},
    "outputs": {"y1": "h1", "y2": "h2"},
}
SAMPLED = {
    "states": ["x"],
    "parameters": {"a": 0.8, "b": 0.3},
    "dynamics": {"x": "a*x + b*u"},
    "outputs": {"y": "x"},
}
POSITIVE = (HEATER, TANKS)


class Case(NamedTuple):
    prior: dict[str, Any]
    kind: str
    changes: dict[str, str]
    """The true plant's other equations. In them, `{}` stands for the prior's. A new name is a new state."""


CASES = (
    Case(MOTOR, "dry friction", {"w": "{} - 0.4*tanh(w/0.05)"}),
    Case(MOTOR, "dead zone", {"w": "(K*(u - clip(u, -0.3, 0.3)) - w)/tau"}),
    Case(MOTOR, "saturation", {"w": "(K*clip(u, -0.6, 0.6) - w)/tau"}),
    Case(MOTOR, "quadratic drag", {"w": "{} - 0.8*w*abs(w)"}),
    Case(MOTOR, "offset", {"y": "{} + 0.2"}),
    Case(MOTOR, "product", {"w": "{} - 0.4*w*u"}),
    Case(MOTOR, "resonance", {"y": "m", "m": "n", "n": "36*(w - m) - 0.6*n"}),
    Case(SPRING, "power", {"v": "{} - 6*q^3"}),
    Case(SPRING, "dry friction", {"v": "{} - 1.0*tanh(v/0.1)"}),
    Case(SPRING, "hysteresis", {"v": "{} - 8*z", "z": "v - abs(v)*z/0.2"}),
    Case(SPRING, "lag", {"v": "b*f - c*v - k*q", "f": "(u - f)/0.2"}),
    Case(SPRING, "delay", {"v": "b*delay(u, 0.22) - c*v - k*q"}),
    Case(SPRING, "saturation", {"y": "clip(q, -0.5, 0.5)"}),
    Case(HEATER, "hidden store", {"T": "{} + 0.01*(wall - T)", "wall": "(T - wall)/400"}),
    Case(HEATER, "delay", {"T": "loss*(20 + gain*delay(u, 65) - T)"}),
    Case(HEATER, "lag", {"y": "probe", "probe": "(T - probe)/40"}),
    Case(TANKS, "dead zone", {"h1": "b*max(u - 0.25, 0)*1.5 - a1*sqrt(max(h1, 1e-6))"}),
    Case(TANKS, "varying parameter", {"h2": "a1*sqrt(max(h1, 1e-6)) - (0.04 + 0.05*u)*sqrt(max(h2, 1e-6))"}),
    Case(SAMPLED, "power", {"x": "{} + 0.15*u^2"}),
    Case(SAMPLED, "delay", {"x": "a*x + b*delay(u, 2)"}),
)


class Draw(NamedTuple):
    prior: wpgnn.Prior
    train: wpgnn.Record
    validation: wpgnn.Record
    wider: wpgnn.Record
    """Without noise, and with an input half as large again."""


def draw(case: Case, seed: int, colour: float, planted: bool = True) -> Draw:
    """The noise is a first-order autoregression with the pole `colour`.

    With the effect planted, the noise is so large that the effect doubles the fitted prior's error.
    """
    rng = np.random.default_rng(seed)
    prior = guessed(case, rng)
    truth, samples = true_plant(case.prior, case.changes if planted else {}), int(rng.integers(300, 1000))
    sizes = (samples, 1.0), (samples // 2, 1.0), (1000, 1.5)
    train, validation, wider = (clean_run(truth, case, rng, *size) for size in sizes)
    noise = train.y.std(axis=0) * rng.uniform(0.02, 0.3)
    if planted:
        alone = wpgnn.fit_physics(prior, train).model
        misfit = (alone.simulate(train, warmup=len(train.y)).y - train.y) / train.y.std(axis=0)
        noise = train.y.std(axis=0) * np.sqrt(np.mean(misfit**2) / 3)
    noisy = [clean.y + noise * coloured_noise(rng, clean.y.shape, colour) for clean in (train, validation)]
    return Draw(prior, wpgnn.Record(train.u, noisy[0]), wpgnn.Record(validation.u, noisy[1], warmup=20), wider)


def guessed(case: Case, rng: np.random.Generator) -> wpgnn.Prior:
    guesses = {name: value * rng.uniform(0.7, 1.4) for name, value in case.prior["parameters"].items()}
    fitted = {name: {"value": value, "fit": True, "min": 0} for name, value in guesses.items()}
    return wpgnn.Prior(inputs=["u"], **case.prior | {"parameters": fitted})


def true_plant(prior: dict[str, Any], changes: dict[str, str]) -> wpgnn.Model:
    equations = prior["dynamics"] | prior["outputs"]
    equations |= {name: text.format(equations.get(name)) for name, text in changes.items()}
    outputs = {name: equations.pop(name) for name in prior["outputs"]}
    start = dict.fromkeys(equations, 35.0 if prior is HEATER else 1.0 if prior is TANKS else 0.0)
    own = {"states": list(equations), "dynamics": equations, "outputs": outputs, "initial_state": start}
    plant = wpgnn.Prior(inputs=["u"], **prior | own | ({"substeps": 8} if "time" in prior else {}))
    return wpgnn.fit_physics(plant, wpgnn.Record(np.ones(9), np.arange(9.0 * len(outputs)).reshape(9, -1))).model


def clean_run(truth: wpgnn.Model, case: Case, rng: np.random.Generator, samples: int, size: float) -> wpgnn.Record:
    """Random steps, after a hundred samples that are not recorded."""
    levels = rng.uniform(0.1 if case.prior in POSITIVE else -1.0, 1.0, samples)
    u = size * np.repeat(levels, rng.integers(3, 30, samples))[: samples + 100]
    return wpgnn.Record(u[100:], truth.simulate(u).y[100:])


def coloured_noise(rng: np.random.Generator, shape: tuple[int, ...], pole: float) -> np.ndarray:
    noise = rng.normal(size=shape)
    for k in range(1, len(noise)):
        noise[k] = pole * noise[k - 1] + np.sqrt(1 - pole**2) * noise[k]
    return noise
