"""What validation can tell apart, on errors whose true sizes are known."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from wpgnn.estimation.residuals import independent_samples
from wpgnn_pipeline.selection import NEGLIGIBLE, STUDENT, Candidate, chosen_seed, compare, contenders
from wpgnn_pipeline.store.ledger import Fit
from wpgnn_pipeline.worker.judging import BLOCKS, score_by_block


def candidate(errors, complexity=0):
    record = SimpleNamespace(scored=np.zeros((len(errors), 1)))
    blocks = score_by_block([SimpleNamespace(record=record, y=errors[:, None])], lambda y: 1.0)
    return Candidate(np.sqrt(np.mean(errors**2)), blocks, complexity=(complexity,))


def noise(rng, samples, pole):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=samples + 500))[500:]


@pytest.mark.parametrize("samples", [1, 2, 5, 41, 3000])
def test_the_blocks_add_up_to_the_squared_score_with_gaps_and_two_outputs(samples):
    errors = 1 + np.random.default_rng(0).normal(size=(samples, 2))
    measured = np.zeros((samples, 2))
    measured[1::3, 1] = np.nan
    blocks = score_by_block([SimpleNamespace(record=SimpleNamespace(scored=measured), y=errors)], lambda y: [1, 2])
    assert sum(blocks) == pytest.approx(np.nanmean(((errors - measured) / [1, 2]) ** 2, axis=0).sum(), rel=1e-4)


def test_one_standard_error_is_students_for_the_blocks():
    assert stats.t.ppf(stats.norm.cdf(1), BLOCKS - 1) == pytest.approx(STUDENT, abs=0.005)


DRAWS = {
    "white": lambda rng: (noise(rng, 200, 0), noise(rng, 200, 0)),
    "few samples": lambda rng: (noise(rng, 30, 0), noise(rng, 30, 0)),
    "slow": lambda rng: (noise(rng, 2000, 0.98), noise(rng, 2000, 0.98)),
    "slow and short": lambda rng: (noise(rng, 200, 0.9), noise(rng, 200, 0.9)),
    "shared drift": lambda rng: noise(rng, 300, 0.99) + 0.5 * np.array([noise(rng, 300, 0.5) for _ in range(2)]),
    "heavy tails": lambda rng: rng.standard_t(3, (2, 300)),
}


@pytest.mark.parametrize("kind", DRAWS)
def test_a_negligible_gain_is_called_clear_about_one_time_in_five(kind):
    rng, calls = np.random.default_rng(0), []
    for _ in range(1000):
        first, other = map(candidate, DRAWS[kind](rng))
        calls.append(compare(first, replace(other, score=other.score * math.exp(NEGLIGIBLE))).is_clear)
    assert 0.15 < np.mean(calls) < 0.25


def test_the_same_difference_counts_on_a_long_record_and_not_on_a_short_one():
    def share_chosen(samples):
        rng = np.random.default_rng(1)
        draws = (
            [candidate(noise(rng, samples, 0.95), 1), candidate(1.1 * noise(rng, samples, 0.95))] for _ in range(50)
        )
        return np.mean([contenders(dict(enumerate(pair)))[0] == 0 for pair in draws])

    assert share_chosen(200) < 0.5 < 0.9 < share_chosen(30_000)


def test_a_drift_that_both_share_hides_no_difference():
    rng = np.random.default_rng(2)
    shared = 1 + 0.3 * rng.normal(size=200)
    assert compare(candidate(shared), candidate(shared + 0.7 * noise(rng, 200, 0.3))).is_clear


def test_a_model_that_runs_wild_in_one_stretch_cannot_hide_behind_its_own_variance():
    errors = np.random.default_rng(3).normal(size=500)
    wild = np.where(np.arange(500) < 50, 10.0, 0.5) * errors
    assert contenders({"steady": candidate(errors, 1), "wild": candidate(wild, 0)}) == ["steady"]


def test_a_model_that_blows_up_is_clearly_worse_than_any_other():
    assert compare(Candidate(1e9), Candidate(np.inf)).is_clear
    assert compare(Candidate(0.0), Candidate(1e-9)).is_clear
    assert not any(compare(Candidate(score), Candidate(score)).is_clear for score in (0.0, 1.0, np.inf))


def test_independent_samples():
    rng = np.random.default_rng(0)
    assert independent_samples(np.ones(1000)) == pytest.approx(1.5, rel=0.01)
    # The estimate errs on the safe side, by a factor of two: the truth is N (1 - a²) / (1 + a²).
    for pole in (0.0, 0.9):
        truth = 20_000 * (1 - pole**2) / (1 + pole**2)
        assert independent_samples(noise(rng, 20_000, pole)) == pytest.approx(truth / 2, rel=0.15)


def test_after_a_final_stage_the_most_typical_seed_is_taken_whatever_it_scores():
    sketches = [[0.0, 9.0], [0.0, 1.0], [1.0, 1.0], [0.0, 0.0], []]
    fits = [Fit(seed, "ok", 1.0 + seed, 0.0, None, {"sketch": own}) for seed, own in enumerate(sketches)]
    assert [chosen_seed(fits, stage).seed for stage in ("search", "final")] == [0, 1]
