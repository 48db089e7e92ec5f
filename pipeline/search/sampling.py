"""Optuna's samplers and pruner as pure functions of the results so far.

Optuna stores no random state, and its suggestions depend on the order in which results arrive. So each decision gets
a fresh in-memory study that holds exactly the results which that decision may see.
"""

import contextlib
import json
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState, create_trial

from ..spec.space import STARTUP, WHOLE_NUMBERS, Choices, Settings, Space
from ..store.ledger import Trial

REDRAWS = 50


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def distributions(space: Space) -> dict[str, BaseDistribution]:
    found: dict[str, BaseDistribution] = {}
    for name, axis in space.searched.items():
        if isinstance(axis, Choices):
            found[name] = CategoricalDistribution([_atom(value) for value in axis.values(False)])
        elif name in WHOLE_NUMBERS:
            found[name] = IntDistribution(round(axis.low), round(axis.high), log=axis.log)
        else:
            ends = [axis.low, axis.high, *(axis.values(False) if axis.points else ())]  # A grid's ends are rounded.
            found[name] = FloatDistribution(min(ends), max(ends), log=axis.log)
    return found


def parameters(space: Space, settings: Settings) -> dict[str, Any]:
    return {name: _atom(settings[name]) for name in space.searched}


def _atom(value: Any) -> Any:
    """Optuna's choices cannot be lists."""
    return json.dumps(value) if isinstance(value, list | tuple) else value


def suggest(
    space: Space, sampler: str, seed: int, told: Sequence[Trial], pending: Sequence[Trial], tried: set[str]
) -> Settings:
    """The next configuration. One whose `point_key` is in `tried` is drawn again at random."""
    shape = distributions(space)
    with quiet():
        study = optuna.create_study(sampler=_sampler(sampler, seed))
        for trial in told:
            # Errors span decades, which a surrogate model fits better in the logarithm.
            value = math.log(max(trial.score, 1e-300))
            study.add_trial(create_trial(params=parameters(space, trial.settings), distributions=shape, value=value))
        for trial in pending:
            study.enqueue_trial(parameters(space, trial.settings))
            study.ask(shape)
        for redraw in range(REDRAWS):
            point = study.ask(shape).params
            settings = space.fixed | {name: _restored(space, name, value) for name, value in point.items()}
            if point_key(settings) not in tried:
                break
            if not redraw:
                study.sampler = _sampler("random", seed)
    return settings


def spread_evenly(space: Space, seed: int, index: int) -> Settings:
    """Point `index` of a Halton sequence, which covers each range better than a few random draws do."""
    from scipy.stats.qmc import Halton

    positions, settings = Halton(len(space.searched), rng=seed).random(index + 1)[-1], dict(space.fixed)
    for (name, axis), position in zip(space.searched.items(), positions, strict=True):
        if isinstance(axis, Choices):
            settings[name] = axis.choices[int(position * len(axis.choices))]
        else:
            value = axis.at(position)
            settings[name] = round(value) if name in WHOLE_NUMBERS else _restored(space, name, value)
    return settings


def point_key(settings: Settings) -> str:
    return json.dumps(settings, sort_keys=True)


def _restored(space: Space, name: str, value: Any) -> Any:
    """Four digits are plenty for a setting, and easier to read and to copy."""
    axis = space.searched[name]
    if isinstance(axis, Choices):
        return next(choice for choice in axis.choices if _atom(choice) == value)
    return value if name in WHOLE_NUMBERS else min(max(float(f"{value:.4g}"), axis.low), axis.high)


def _sampler(name: str, seed: int) -> optuna.samplers.BaseSampler:
    if name == "tpe":
        return optuna.samplers.TPESampler(seed=seed, n_startup_trials=STARTUP // 2, multivariate=True)
    if name == "gp":
        return optuna.samplers.GPSampler(seed=seed, n_startup_trials=STARTUP // 2)
    return optuna.samplers.RandomSampler(seed=seed)


def hopeless(scores: Sequence[float], best: Trial, p: float) -> bool:
    """Whether Wilcoxon's signed-rank test finds these first seeds worse than the same seeds of the best trial."""
    if not math.isfinite(best.score):
        return False
    if not math.isfinite(sum(scores)):
        return True
    with quiet():
        study = optuna.create_study()
        study.add_trial(create_trial(value=best.score, intermediate_values=dict(enumerate(best.scores))))
        running = create_trial(state=TrialState.RUNNING, intermediate_values=dict(enumerate(scores)))
        return optuna.pruners.WilcoxonPruner(p_threshold=p).prune(study, running)
