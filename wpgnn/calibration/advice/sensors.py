"""Whether the errors call for `training.noise`."""

import numpy as np

from ...arrays import Array
from ...estimation.sensor_noise import estimate_sensors, typical_variance
from ...findings import Finding
from ...objectives.objective import Objective
from .input_hold import EXACT

UNEQUAL = 5.0
"""One output's noise, as a share of its size, must be this many times another's whole error."""
WASTEFUL = 3.0
"""Equal weights must waste the data by this factor."""
SIGNIFICANT = 20.0
"""In log-likelihood."""
MOST_SAMPLES = 20_000


def noise_findings(judged: Objective, vector: Array, robust: bool) -> list[Finding]:
    """Noise is what an error does not share with the one before it. Missing physics mostly gives smooth errors."""
    runs, model = judged.evaluate(vector).work, judged.model
    if runs is None or model.misfit < EXACT:
        return []
    y = np.concatenate([run.y for run in runs])[:MOST_SAMPLES] / model.scales.output
    errors = y - np.concatenate([block.residuals.target for block in judged.data])[:MOST_SAMPLES] / model.scales.output
    columns = {
        name: (e[np.isfinite(e)], own[np.isfinite(e)])
        for name, e, own in zip(model.outputs, errors.T, y.T, strict=True)
    }
    columns = {name: pair for name, pair in columns.items() if len(pair[0]) > 2 * SIGNIFICANT}
    if relative := [name for name, pair in columns.items() if _grows_with_signal(*pair, robust)]:
        text = (
            f"The noise of {', '.join(relative)} grows with the signal, so the largest values outweigh the rest, and "
            f"the parameters scatter more than they need to. Set training.noise to {{{relative[0]}: relative}}."
        )
        return [Finding("relative-noise", text, "training.noise")]
    noise = {name: _size(np.diff(own) / np.sqrt(2), robust) for name, (own, _) in columns.items()}
    whole = {name: _size(own, robust) for name, (own, _) in columns.items()}
    worst, best = max(noise, key=noise.__getitem__, default=""), min(whole, key=whole.__getitem__, default="")
    if worst and noise[worst] > UNEQUAL * whole[best]:
        text = (
            f"For its size, {worst} is {noise[worst] / whole[best]:.0f} times as noisy as {best}, yet both count "
            "alike. Set training.noise to auto, or give each output's standard deviation there."
        )
        return [Finding("unequal-noise", text, "training.noise")]
    return []


def _size(errors: Array, robust: bool) -> float:
    return float(estimate_sensors(errors[:, None], errors[:, None], ["auto"], np.ones(1), robust).floor[0])


def _grows_with_signal(errors: Array, y: Array, robust: bool) -> bool:
    noise, y, one = np.diff(errors)[:, None], np.maximum(np.abs(y[1:]), np.abs(y[:-1]))[:, None], np.ones(1)
    if not _size(noise[:, 0], robust) > _size(errors, robust) / 2:
        return False
    even, growing = (
        typical_variance(estimate_sensors(noise, y, [kind], one, robust), y, np.isfinite(noise), one)
        for kind in ("auto", "relative")
    )
    return bool(even > WASTEFUL * growing and len(noise) * np.log(even / growing) / 2 > SIGNIFICANT)
