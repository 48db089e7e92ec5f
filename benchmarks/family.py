"""Simulated plants of many kinds, sizes, noise levels and record lengths, whose tests leave the training range.

Most lack something that the library of terms does not have, so that the networks have work left.
"""

from typing import Any

import numpy as np

import wpgnn

from .planted import CASES, HEATER, MOTOR, SAMPLED, SPRING, TANKS, Case, clean_run, coloured_noise, guessed, true_plant

TWO_MASSES = {
    "time": "continuous",
    "dt": 0.05,
    "states": ["q1", "v1", "q2", "v2"],
    "parameters": {"k1": 6.0, "k2": 14.0, "c": 1.2, "b": 5.0},
    "dynamics": {"q1": "v1", "v1": "b*u - k1*q1 + k2*(q2 - q1) - c*v1", "q2": "v2", "v2": "k2*(q1 - q2) - c*v2"},
    "outputs": {"y1": "q1", "y2": "q2"},
}
FAMILY = (
    Case(MOTOR, "nothing", {}),
    Case(MOTOR, "Stribeck friction", {"w": "{} - (0.25 + 0.25*exp(-(w/0.3)^2))*tanh(w/0.03)"}),
    Case(MOTOR, "rate limit", {"w": "(K*f - w)/tau", "f": "clip((u - f)/0.05, -0.7, 0.7)"}),
    Case(MOTOR, "cogging", {"w": "{} + 0.3*sin(4*w)"}),
    Case(MOTOR, "three lags", {"w": "(K*f - w)/tau", "f": "(e - f)/0.3", "e": "(d - e)/0.3", "d": "(u - d)/0.3"}),
    Case(MOTOR, "curved sensor", {"y": "log(1 + exp(2*w))/2"}),
    Case(SPRING, "nothing", {}),
    Case(SPRING, "pendulum", {"v": "b*u - c*v - 1.2*k*sin(1.2*q)"}),
    Case(SPRING, "damping that grows with the stroke", {"v": "{} - 4*q^2*v"}),
    Case(SPRING, "force that falls with the stroke", {"v": "b*u/(1 + 2*q^2) - c*v - k*q"}),
    Case(SPRING, "one end stop", {"v": "{} - 40*max(q - 0.3, 0) - 2*v*(q > 0.3)"}),
    Case(SPRING, "creep", {"v": "{} - 6*(q - z)", "z": "(q - z)^3*8"}),
    Case(HEATER, "nothing", {}),
    Case(HEATER, "radiation", {"T": "{} - 2e-8*(T^4 - 20^4)"}),
    Case(HEATER, "reaction", {"T": "{} + 0.04*exp((T - 40)/25)"}),
    Case(HEATER, "wall and probe", {"T": "{} + 0.01*(w - T)", "w": "(T - w)/500", "y": "p", "p": "(T - p)/30"}),
    Case(TANKS, "overflow", {"h1": "{} - 0.3*max(h1 - 1.2, 0)", "h2": "{} + 0.15*max(h1 - 1.2, 0)"}),
    Case(TANKS, "cone", {"h1": "({})/(0.4 + 0.6*h1)"}),
    Case(TANKS, "equal-percentage valve", {"h1": "b*0.25*exp(1.5*u) - a1*sqrt(max(h1, 1e-6))"}),
    Case(SAMPLED, "bump", {"x": "{} + 0.2*exp(-(x/0.4)^2)"}),
    Case(SAMPLED, "second order", {"x": "{} + 0.3*(x - old) - 0.1*tanh(old)^2", "old": "x"}),
    Case(TWO_MASSES, "nothing", {}),
    Case(TWO_MASSES, "stiffening coupling", {"v1": "{} + 150*(q2 - q1)^3", "v2": "{} - 150*(q2 - q1)^3"}),
    Case(TWO_MASSES, "friction between them", {"v1": "{} + tanh((v2 - v1)/0.1)", "v2": "{} - tanh((v2 - v1)/0.1)"}),
    *(CASES[number] for number in (1, 3, 6, 7, 9, 13, 17, 18)),
)


def sweep_of(number: int) -> dict[str, Any]:
    case, rng = FAMILY[number % len(FAMILY)], np.random.default_rng([number, 20])
    truth, samples = true_plant(case.prior, case.changes), int(np.exp(rng.uniform(np.log(150), np.log(1500))))
    sizes = (samples, 1.0), (samples // 2, 1.0), (600, rng.uniform(1.4, 2.0))
    runs = [clean_run(truth, case, rng, *size) for size in sizes]
    noise, pole = runs[0].y.std(axis=0) * np.exp(rng.uniform(np.log(0.01), np.log(0.2))), rng.choice([0.0, 0.5, 0.9])
    data = {
        split: wpgnn.Record(run.u, run.y + noise * coloured_noise(rng, run.y.shape, pole), warmup=warmup)
        for split, run, warmup in zip(("train", "validation", "test"), runs, (0, 20, 20), strict=True)
    }
    name = f"simulated-{number}-{case.kind.replace(' ', '-')}"
    return {"name": name, "prior": guessed(case, rng), "data": data, "search": {"structure": "auto"}}
