"""What validation can tell apart, on errors whose true sizes are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from wpgnn.estimation.residuals import independent_samples
from wpgnn_pipeline.selection import Candidate, choose, chosen_seed, clearly_better
from wpgnn_pipeline.store.ledger import Fit
from wpgnn_pipeline.worker.judging import validation_profile

NO_PHYSICS = Candidate(np.inf)


def candidate(errors, departure=0.0):
    record = SimpleNamespace(scored=np.zeros((len(errors), 1)))
    profile = validation_profile([SimpleNamespace(record=record, y=errors[:, None])], np.ones(1))
    return Candidate(np.sqrt(np.mean(errors**2)), 0.0, profile["parts"], profile["independent"], departure)


def noise(rng, samples, pole):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=samples + 500))[500:]


@pytest.mark.parametrize("samples", [1, 2, 40, 64, 65, 3000])
def test_the_bands_add_up_to_the_squared_score(samples):
    found = candidate(1 + np.random.default_rng(0).normal(size=samples))
    assert sum(found.parts) == pytest.approx(found.score**2, rel=1e-4)


def test_independent_samples():
    rng = np.random.default_rng(0)
    assert independent_samples(np.ones(1000)) == pytest.approx(1.5, rel=0.01)
    # The estimate errs on the safe side, by a factor of two: the truth is N (1 - a²) / (1 + a²).
    for pole in (0.0, 0.9):
        truth = 20_000 * (1 - pole**2) / (1 + pole**2)
        assert independent_samples(noise(rng, 20_000, pole)) == pytest.approx(truth / 2, rel=0.15)


@pytest.mark.parametrize(("samples", "pole"), [(40, 0.95), (200, 0.9), (200, 0.0), (2000, 0.98)])
def test_equally_good_models_are_seldom_told_apart(samples, pole):
    rng = np.random.default_rng(samples)
    pairs = [[candidate(noise(rng, samples, pole)) for _ in range(2)] for _ in range(200)]
    assert np.mean([clearly_better(*pair) for pair in pairs]) < 0.1  # The margin is meant to give 5%.


def test_the_same_difference_counts_on_a_long_record_and_not_on_a_short_one():
    def choice(samples):
        rng = np.random.default_rng(1)
        errors = [noise(rng, samples, 0.95) for _ in range(2)]
        free, guided = (size * e / np.sqrt(np.mean(e**2)) for size, e in zip((0.17, 0.24), errors, strict=True))
        return choose({"free": candidate(free, 3.0), "guided": candidate(guided, 0.1)}, NO_PHYSICS)

    assert (choice(40), choice(5000)) == ("guided", "free")


def test_a_drift_that_both_share_hides_no_difference():
    rng = np.random.default_rng(2)
    shared = 1 + 0.3 * rng.normal(size=200)
    assert clearly_better(candidate(shared), candidate(shared + 0.7 * noise(rng, 200, 0.3)))


def test_a_model_that_loses_to_the_physics_is_not_chosen_over_one_that_clearly_beats_it():
    errors = np.random.default_rng(3).normal(size=2000)
    best, physics = candidate(errors, 1.0), candidate(1.2 * errors)
    vague = replace(candidate(np.full(2000, 1.3)), parts=np.add(best.parts, [0.69] + [0] * 63).tolist())
    assert choose({"best": best, "vague": vague}, NO_PHYSICS) == "vague"
    assert choose({"best": best, "vague": vague}, physics) == "best"


def test_a_model_that_does_not_fall_back_must_win_surely_or_by_a_fifth():
    def choice(score, independent, departure=0.4):
        def model(score, departure):
            return Candidate(score, 0.0, [score**2 / 2] * 2, independent, departure)

        return choose({"wild": model(1.0, 300.0), "tame": model(score, departure)}, model(8.0, 0.0))

    # With 200 samples the logarithm of a ratio has the standard error 0.071: likely from 1.05 on, and sure from 1.12.
    assert [choice(score, 200) for score in (1.03, 1.1, 1.15)] == ["tame", "tame", "wild"]
    assert choice(1.1, 200, departure=5.0) == "wild"
    assert [choice(score, 20) for score in (1.19, 1.3)] == ["tame", "wild"]


def test_after_a_final_stage_the_most_typical_seed_is_taken_whatever_it_scores():
    sketches = [[0.0, 9.0], [0.0, 1.0], [1.0, 1.0], [0.0, 0.0], []]
    fits = [Fit(seed, "ok", 1.0 + seed, 0.0, None, {"sketch": own}) for seed, own in enumerate(sketches)]
    assert [chosen_seed(fits, stage).seed for stage in ("search", "final")] == [0, 1]
