"""Run exported files against the library.

A chaotic or unstable model turns rounding into any difference at all, so two correct free runs may part. The verdict
therefore rests on single steps: from each state of the export's run, the library must reach the same next one.
"""

from pathlib import Path

import numpy as np

from ..arrays import Array, dense
from ..core.memory import Memory, step_start, step_states, with_memory
from ..core.model import ModelData
from ..engine.engine import Engine
from ..errors import WpgnnError
from ..inference.stepping import Stepper
from .exporter import Exporter, NoRuntimeError, Trace
from .parts import input_ranges

STEPS = 200
MOST_SUBSTEPS = 20_000  # in the whole run, which keeps the check short in an interpreter
TOLERANCE = 1e-9  # as a share of each signal's size
FAR = 1e6  # A state this many times its usual size has diverged.


def check(exporter: Exporter, model: ModelData, folder: Path) -> tuple[bool, str]:
    """Whether the files could be checked, and a sentence about it. Raises `WpgnnError` if they are wrong."""
    u, memory = check_inputs(model), Memory(model)
    failed = f"the {exporter.name} export failed its check, so nothing was written"
    try:
        run = exporter.run(model, folder, u)
    except NoRuntimeError as error:
        return False, f"Not checked: {error}."
    except Exception as error:
        raise WpgnnError(f"{failed}: {error}") from error
    if run.x.shape != (len(u), memory.size) or run.y.shape != (len(u), len(model.outputs)):
        raise WpgnnError(f"{failed}: {len(u)} steps gave states of shape {run.x.shape} and outputs of {run.y.shape}")

    expected, slack = _single_steps(model, run, u)
    steps = len(expected)
    if not steps:
        return False, "Not checked: the model itself has no finite first step from its initial state."
    found = np.hstack([run.x[1:], run.y[:-1]])[:steps]
    free, _ = Engine(model).run(model.theta(), dense(model.x0), u)
    whole = np.hstack([with_memory(model, free.x, u)[1:], free.y[:-1]])[:steps]
    if memory.ramps:  # A step gives a forecast here, and a whole run the true state. The memory holds that in both.
        found[:, : memory.states] = whole[:, : memory.states] = expected[:, : memory.states]
    typical = memory.spread(model.scales.state, model.scales.std[memory.states :], 1.0)
    size = np.maximum(np.abs(expected), np.concatenate([typical, model.scales.output]))
    errors = np.abs(found - expected)
    if len(wrong := np.argwhere(~(errors <= TOLERANCE * size + slack))):
        k, column = wrong[0]
        raise WpgnnError(
            f"{failed}: at step {k}, {(step_states(model) + model.outputs)[column]!r} is {found[k, column]:.17g} "
            f"with {run.runtime} and {expected[k, column]:.17g} in the library"
        )

    drift = np.abs(found - whole)
    ran = f"Checked with {run.runtime}: a {steps}-step free run"
    ran += " (after which the model diverges)" if steps < len(u) - 1 else ""
    if not drift.any():
        return True, f"{ran} equals the library's exactly."
    if (drift <= TOLERANCE * size).all():
        return True, f"{ran} differs from the library's by at most {drift.max():.2g}."
    own, slack = _single_steps(model, Trace("", with_memory(model, free.x, u), free.y), u)
    apart = np.abs(own[:steps] - whole[: len(own)]) > (TOLERANCE * size[: len(own)] + slack[:steps])
    if apart[:, memory.states * memory.ramps :].any():
        raise WpgnnError(f"{failed}: the model's single steps do not add up to its free run")
    return True, (
        f"{ran} differs from the library by at most {errors.max():.2g} in each step, "
        "though this model amplifies rounding until whole runs part."
    )


def check_inputs(model: ModelData, times: int = 1) -> Array:
    """Slow waves with some noise, inside the range that the data covered."""
    samples = 1 + times * int(np.clip(MOST_SUBSTEPS // model.physics.substeps, 2, STEPS))
    low, high = input_ranges(model)
    rng = np.random.default_rng(0)
    waves = np.sin(np.arange(samples)[:, None] * rng.uniform(0.05, 0.2, len(low)))
    return dense(low + (high - low) * (0.5 + 0.4 * waves + rng.uniform(-0.1, 0.1, waves.shape)))


def _single_steps(model: ModelData, run: Trace, u: Array) -> tuple[Array, Array]:
    """The library's `(x_next, y)` from each state of `run` until it diverges, and how far rounding moves each."""
    stepper = Stepper(model)
    limit = FAR * (np.abs(model.x0) + np.abs(model.scales.mean[: len(model.states)]) + model.scales.state)

    def step(x: Array, k: int) -> Array:
        return np.concatenate(stepper(x, u[k]))

    values, slack = [], []
    for k, x in enumerate([step_start(model), *run.x[1:-1]]):
        value = step(x, k)
        if not np.isfinite(value).all() or (np.abs(x[: len(limit)]) > limit).any():
            break
        values.append(value)
        slack.append(np.nan_to_num(np.abs(step(x * (1 + 1e-14), k) - value)))
    return np.array(values), np.array(slack)
