"""How often two standard errors hold the true parameters, over many simulated experiments with each kind of noise."""

import sys
import warnings

import numpy as np
from scipy.signal import lfilter

import wpgnn

SAMPLES = 500
TRUTH = {"K": 2.0, "tau": 10.0, "offset": 0.5}
NOISES = {
    "white": {},
    "coloured, pole 0.9": {"pole": 0.9},
    "coloured, pole 0.97": {"pole": 0.97},
    "coloured, half missing": {"pole": 0.9, "missing": 0.5},
    "coloured, four records": {"pole": 0.9, "records": 4},
    "white with 5% spikes, huber": {"spikes": 0.05},
}
LAG = wpgnn.Prior(
    time="continuous",
    dt=1,
    states=["x"],
    inputs=["u"],
    parameters={name: {"value": 1.3 * value, "fit": True} for name, value in TRUTH.items()},
    dynamics={"x": "(K*u - x)/tau"},
    outputs={"y": "x + offset"},
)


def experiment(rng: np.random.Generator, samples: int, pole: float, missing: float, spikes: float) -> wpgnn.Record:
    """The exact response of the lag, from an unknown state, and noise with a standard deviation of 0.1."""
    u, a = np.repeat(rng.normal(size=samples), 10)[:samples], np.exp(-1 / TRUTH["tau"])
    y = lfilter([0, TRUTH["K"] * (1 - a)], [1, -a], u) + rng.normal() * a ** np.arange(samples) + TRUTH["offset"]
    y += lfilter([0.1 * np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=2 * samples))[samples:]
    y += 20 * rng.normal(size=samples) * (rng.uniform(size=samples) < spikes)
    return wpgnn.Record(u, np.where(rng.uniform(size=samples) < missing, np.nan, y))


def held(draws: int, pole: float = 0, missing: float = 0, records: int = 1, spikes: float = 0) -> np.ndarray:
    """The share of draws for each parameter."""
    rng, training, found = np.random.default_rng(0), wpgnn.Training(loss="huber" if spikes else "squared"), []
    for _ in range(draws):
        data = [experiment(rng, SAMPLES // records, pole, missing, spikes) for _ in range(records)]
        model = wpgnn.fit_physics(LAG, data, training=training).model
        found.append([abs(model.parameters[n] - value) < 2 * model.parameter_std[n] for n, value in TRUTH.items()])
    return np.mean(found, axis=0)


def main(draws: int = 200) -> None:
    warnings.simplefilter("ignore", UserWarning)
    for name, noise in NOISES.items():
        shares = ", ".join(f"{n} {share:.1%}" for n, share in zip(TRUTH, held(draws, **noise), strict=True))
        print(f"standard errors: {name}: {shares} of {draws}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
