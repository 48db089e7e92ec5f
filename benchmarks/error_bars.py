"""The share of new measurements that lie within two standard deviations of their prediction, on simulated plants."""

import functools
import sys
import warnings

import wpgnn

from .common import ROOT

sys.path.insert(0, str(ROOT / "tests"))
from support import closed_loop as plants

SAMPLES, SEEDS = 2000, range(3)
SPRING = plants.spring_prior(), functools.partial(plants.spring_log, hardening=1.0), "th"
PENDULUM = plants.pendulum_prior(), functools.partial(plants.pendulum_log, friction=2.0), "w"
"""The prior, the plant, and the signal that the missing term depends on."""
CASES = [("spring", SPRING, None), ("spring", SPRING, 10), ("pendulum", PENDULUM, 10)]


def main() -> None:
    warnings.simplefilter("ignore")
    for name, (prior, log, signal), horizon in CASES:
        for disturbance in (0.0, 1.0):
            logs = [[log(SAMPLES, 2 * seed + i, disturbance=disturbance) for i in (0, 1)] for seed in SEEDS]
            for size, network in ("small", wpgnn.Network(neurons=4, inputs=[signal])), ("default", wpgnn.Network()):
                pairs = [(wpgnn.fit(prior, old, network=network, horizon=horizon).model, new) for old, new in logs]
                print(f"{name}, disturbance {disturbance:g}, trained for {horizon or 'a free run'}, {size} network")
                for ahead in (1, 10):
                    shares = [plants.share_within_two_std(model, new, ahead) for model, new in pairs]
                    print(f"  {ahead} ahead: {min(shares):.0%} to {max(shares):.0%}", flush=True)


if __name__ == "__main__":
    main()
