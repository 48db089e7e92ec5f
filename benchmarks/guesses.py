"""How often the physics alone is found from first guesses that are 10 and 100 times off.

Every parameter of a guess is too large or too small by the whole factor, as a coin decides. The data come from SciPy,
with 2% noise. A fit succeeds if every parameter is within 10% of the truth.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import odeint

import wpgnn

SAMPLES = 500
NOISE = 0.02
CLOSE = 0.1


@dataclass(frozen=True)
class Plant:
    truth: dict[str, float]
    prior: dict[str, Any]
    rates: Callable[..., list[float]]
    """Of the state, the time, the inputs and the true parameters."""
    x0: list[float]
    levels: list[tuple[float, float, int]]
    """Each input's lowest and highest value, and how many samples it is held."""

    def record(self, rng: np.random.Generator) -> wpgnn.Record:
        """The first state is measured."""
        u = np.column_stack([np.repeat(rng.uniform(a, b, SAMPLES), hold)[:SAMPLES] for a, b, hold in self.levels])
        x, y = self.x0, np.empty(SAMPLES)
        for k in range(SAMPLES):
            y[k], x = x[0], odeint(self.rates, x, [0, self.prior["dt"]], (*u[k], *self.truth.values()))[-1]
        return wpgnn.Record(u, y + NOISE * y.std() * rng.normal(size=SAMPLES))

    def found(self, record: wpgnn.Record, factors: np.ndarray) -> bool:
        guesses = {name: value * factor for (name, value), factor in zip(self.truth.items(), factors, strict=True)}
        parameters = {name: {"value": value, "fit": True, "min": 0} for name, value in guesses.items()}
        try:
            model = wpgnn.fit_physics(wpgnn.Prior(time="continuous", parameters=parameters, **self.prior), record).model
        except wpgnn.InputError:
            return False
        return all(abs(model.parameters[name] / value - 1) < CLOSE for name, value in self.truth.items())


PLANTS = {
    "thermal RC": Plant(
        {"Ri": 2e-3, "Ro": 1e-2, "Ci": 3e6, "Cw": 2e7},
        {
            "dt": 1800,
            "states": ["Ti", "Tw"],
            "inputs": ["To", "P"],
            "dynamics": {"Ti": "((Tw - Ti)/Ri + P)/Ci", "Tw": "((Ti - Tw)/Ri + (To - Tw)/Ro)/Cw"},
            "outputs": {"T": "Ti"},
        },
        lambda x, _, outside, power, ri, ro, ci, cw: [
            ((x[1] - x[0]) / ri + power) / ci,
            ((x[0] - x[1]) / ri + (outside - x[1]) / ro) / cw,
        ],
        [20.0, 18.0],
        [(0, 10, 24), (0, 3000, 12)],
    ),
    "pendulum": Plant(
        {"J": 0.02, "c": 0.03, "mgl": 0.5},
        {
            "dt": 0.04,
            "states": ["angle", "w"],
            "inputs": ["torque"],
            "dynamics": {"angle": "w", "w": "(torque - c*w - mgl*sin(angle))/J"},
            "outputs": {"y": "angle"},
        },
        lambda x, _, torque, j, c, mgl: [x[1], (torque - c * x[1] - mgl * np.sin(x[0])) / j],
        [0.2, 0.0],
        [(-0.2, 0.2, 8)],
    ),
    "bioreactor": Plant(
        {"mu": 0.5, "Ks": 2.0, "Y": 0.4},
        {
            "dt": 0.25,
            "states": ["X", "S"],
            "inputs": ["D", "feed"],
            "definitions": {"growth": "mu*S/(Ks + S)*X"},
            "dynamics": {"X": "growth - D*X", "S": "D*(feed - S) - growth/Y"},
            "outputs": {"biomass": "X"},
            "initial_state": {"S": {"guess": 1, "min": 0}},
        },
        lambda x, _, d, feed, mu, ks, y: [
            (mu * x[1] / (ks + x[1]) - d) * x[0],
            d * (feed - x[1]) - mu * x[1] / (ks + x[1]) * x[0] / y,
        ],
        [1.0, 3.0],
        [(0.05, 0.35, 25), (3, 9, 40)],
    ),
}


def main(draws: int = 100, seed: int = 0) -> None:
    warnings.simplefilter("ignore", UserWarning)
    for name, plant in PLANTS.items():
        rng = np.random.default_rng(seed)
        records = [plant.record(rng) for _ in range(draws)]
        for factor in (1.5, 10.0, 100.0):
            began = time.process_time()
            found = [plant.found(record, factor ** rng.choice([-1, 1], len(plant.truth))) for record in records]
            each = (time.process_time() - began) / draws
            print(f"guesses: {name}, {factor:g} times off: {np.mean(found):.0%} of {draws} found, in {each:.2f} s each")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
