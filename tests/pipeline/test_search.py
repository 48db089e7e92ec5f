"""The scheduler on a real ledger and real Optuna, with a formula in place of the fits."""

import math
import random
from types import SimpleNamespace

import pytest

from support.sweeps import small
from wpgnn_pipeline.search.history import History
from wpgnn_pipeline.search.sampling import distributions
from wpgnn_pipeline.search.schedule import Schedule
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.store.ledger import Ledger, Trial
from wpgnn_pipeline.worker.scoring import Scored

RANGE = {
    "wpgnn": {"gamma_x": {"low": 1e-6, "high": 1, "log": True}, "network.inputs": {"choices": [["x"], ["x", "u"]]}}
}


def score(job):
    distance = math.log10(job.settings["gamma_x"]) + 2
    return math.inf if distance > 1.5 and job.seed == 1 else 1 + distance**2 + 0.01 * job.seed * distance


def run(folder, workers=1, stop_after=math.inf, final=False, **changes):
    """Fits finish in random order. Returns the jobs that ran, the active trials, and the most jobs in flight."""
    folder.mkdir(exist_ok=True)
    ledger, rng, running, ran, widest = Ledger(folder, create=True), random.Random(workers), [], [], 0
    data = small()["data"] | ({"final": small()["data"]["train"]} if final else {})
    plan = read_plan(small(**{"methods": RANGE, "data": data} | changes))
    schedule = Schedule(plan, {"data.final": ""} if final else {}, ledger)
    while len(ran) < stop_after:
        while len(running) < workers and (job := schedule.next_job()):
            running.append(job)
        if not running:
            assert schedule.finished == schedule.total
            break
        widest = max(widest, len(running)) if len(ran) > 24 else 0
        ran.append(job := running.pop(rng.randrange(len(running))))
        schedule.record(job, vars(Scored("ok", score(job))))
    trials = [(t.stage, t.number, t.settings, t.state, t.scores) for t in ledger.trials() if t.active]
    ledger.close()
    return ran, trials, widest


@pytest.mark.parametrize(("sampler", "prune"), [("tpe", False), ("tpe", True), ("gp", False), ("random", True)])
def test_trials_depend_on_neither_timing_nor_interruptions(tmp_path, sampler, prune):
    sweep = {"search": {"sampler": sampler, "trials": 11 if sampler == "gp" else 20, "prune": prune}, "seeds": 6}
    _, alone, _ = run(tmp_path / "a", **sweep)
    _, parallel, widest = run(tmp_path / "b", workers=12, **sweep)
    pieces = [run(tmp_path / "c", workers=5, stop_after=stop, **sweep) for stop in (7, 25, 21, math.inf)]
    keys = [job.key for ran, _, _ in pieces for job in ran]
    assert alone == parallel == pieces[-1][1]
    assert len(keys) == len(set(keys))
    assert widest == 12


def test_tpe_homes_in_and_the_seed_matters(tmp_path):
    def distances(sampler, seed):
        trials = run(tmp_path / f"{sampler}{seed}", search={"sampler": sampler, "trials": 40, "seed": seed})[1]
        return sorted(abs(math.log10(trial[2]["gamma_x"]) + 2) for trial in trials[20:])

    assert distances("tpe", 0)[10] < 0.5 * distances("random", 0)[10]
    assert distances("tpe", 0) != distances("tpe", 1)


def test_a_sampler_is_told_at_most_a_hundred_trials_with_the_best_and_the_latest():
    rng, history = random.Random(0), History()
    trials = [Trial("wpgnn", "search", number, "tpe", {}, "", "complete", [rng.random()]) for number in range(1000)]
    assert history.recall(trials, 100) == trials[:100]
    for settled in (101, 102, 350, 997):
        told = history.recall(trials, settled)
        numbers = [trial.number for trial in told]
        best = sorted(range(settled), key=lambda number: trials[number].scores)[:50]
        assert told == History().recall(trials, settled)
        assert numbers == sorted(set(numbers))
        assert len(numbers) <= 100
        assert {0, *best, *range(settled - 25, settled)} <= set(numbers) <= set(range(settled))


def test_a_search_longer_than_its_history_resumes_to_the_same_trials(tmp_path):
    sweep = {"search": {"sampler": "tpe", "trials": 120}, "seeds": 1}
    run(tmp_path / "b", workers=4, stop_after=110, **sweep)
    assert run(tmp_path / "a", **sweep)[1] == run(tmp_path / "b", workers=3, **sweep)[1]


def test_trials_and_seeds_are_totals(tmp_path):
    def fits(trials, seeds):
        ran, kept, _ = run(tmp_path, search={"sampler": "tpe", "trials": trials}, seeds=seeds)
        assert [len(trial[4]) for trial in kept] == [seeds] * trials
        return len(ran)

    assert [fits(10, 2), fits(10, 2), fits(12, 2), fits(12, 3), fits(5, 2), fits(12, 3)] == [20, 0, 4, 12, 0, 0]


def test_widening_a_grid_runs_only_the_new_points_and_narrowing_loses_none(tmp_path):
    def grid(low, high, points):
        ran, trials, _ = run(
            tmp_path, methods={"wpgnn": {"gamma_x": {"low": low, "high": high, "log": True, "points": points}}}
        )
        return len(ran), [trial[1] for trial in trials]

    assert grid(1e-4, 1e-2, 3) == (6, [0, 1, 2])
    assert grid(1e-5, 1e-1, 5) == (4, [0, 1, 2, 3, 4])
    assert grid(1e-2, 1e-1, 2) == (0, [2, 4])


def test_pruning_saves_fits_and_a_pruned_trial_never_wins(tmp_path):
    sweep = {"search": {"sampler": "random", "prune": True}, "seeds": 10, "final": True}
    ran, (*trials, final), _ = run(tmp_path, **sweep)
    pruned = [trial for trial in trials if trial[3] == "pruned"]
    assert len(pruned) > 5
    assert len(ran) == 210 - 6 * len(pruned)
    assert final[1] == min((t for t in trials if t[3] == "complete"), key=lambda trial: sum(trial[4]))[1]


def test_a_diverged_seed_counts_against_its_trial(tmp_path):
    methods = {"wpgnn": {"gamma_x": {"choices": [1.0, 1e-6]}}}
    *_, final = run(tmp_path, methods=methods, final=True)[1]
    assert final[2]["gamma_x"] == 1e-6


def test_labels_with_one_configuration_share_its_fits(tmp_path):
    methods = {"wpgnn": {"gamma_x": 0.01}, "same": {"method": "wpgnn", "gamma_x": 0.01, "epsilon": 0.1}}
    ran, trials, _ = run(tmp_path, workers=4, methods=methods)
    assert (len(ran), [trial[3] for trial in trials]) == (2, ["complete"] * 2)


def test_a_race_saves_most_seeds_and_finds_the_same_winner_on_any_number_of_workers(tmp_path):
    sweep = {"search": {"sampler": "tpe", "trials": 20, "race": True}, "seeds": 6, "final": True}
    ran, (*trials, final), _ = run(tmp_path / "a", **sweep)
    pieces = [run(tmp_path / "b", workers=5, stop_after=stop, **sweep) for stop in (7, 15, math.inf)]
    assert pieces[-1][1] == [*trials, final]
    assert sum(len(piece[0]) for piece in pieces) == len(ran) < 45

    def true_score(trial):
        return sum(score(SimpleNamespace(settings=trial[2], seed=seed)) for seed in range(6))

    (winner,) = (trial for trial in trials if trial[1] == final[1])
    assert (winner[3], len(winner[4])) == ("complete", 6)
    assert true_score(winner) < 1.02 * min(map(true_score, trials))


def test_a_race_ends_with_a_complete_trial_that_has_no_diverged_seed(tmp_path):
    methods = {"wpgnn": {"gamma_x": {"low": 0.2, "high": 1, "log": True}}}
    trials = run(tmp_path, methods=methods, search={"trials": 8, "race": True}, seeds=3)[1]
    assert all(math.isfinite(sum(trial[4])) for trial in trials if trial[3] == "complete")
    assert any(trial[3] == "complete" for trial in trials)


def test_a_lucky_first_seed_earns_no_more_among_trials_that_agree(tmp_path, monkeypatch):
    def alike(job):
        return 1 + 0.01 * random.Random(f"{job.settings} {job.seed}").random() - 0.005 * (job.seed == 0)

    monkeypatch.setitem(globals(), "score", alike)
    ran, trials, _ = run(tmp_path, search={"trials": 12, "race": True}, seeds=5)
    assert [trial[3] for trial in trials].count("complete") == 1
    assert len(ran) <= 2 * 12 + 3


def grown(folder, error, **keys):
    """The entry `structure`, and the ledger's trials, if fits err as `error(settings, seed)` says."""
    facts = {"states": ["x"], "uncertain_states": ["x"], "inputs": ["u"], "outputs": ["y"], "fitted": ["a"]}
    folder.mkdir(exist_ok=True)
    ledger = Ledger(folder, create=True)
    ledger.put(plan={"prior": {"score": 1.0}, "physics": facts | {"samples": 100, "misfit": 0.5, "cost_unit": 1.0}})
    sweep = {"methods": {"wpgnn": {}}, "network": {}, "search": {"structure": "auto", "trials": 1}}
    schedule = Schedule(read_plan(small(**sweep | keys)), {}, ledger)
    while job := schedule.next_job():
        own, has_network = job.settings, job.settings["network.states"] != [] or job.settings["network.outputs"]
        weights = (1 + own["network.neurons"]) * (3 + own["network.extra_states"]) if has_network else 0
        schedule.record(job, vars(Scored("ok", error(own, job.seed) if has_network else 1.0, weights=weights)))
    found = ledger.get("structure"), ledger.trials()
    ledger.close()
    return found


@pytest.mark.parametrize(("gain", "outputs"), [(0.01, []), (0.15, ["y"])])
def test_outputs_are_corrected_beside_the_states_only_for_a_clear_gain(tmp_path, gain, outputs):
    def error(settings, seed):
        return 0.5 * (1 - gain * bool(settings["network.outputs"])) if settings["network.states"] else 2.0

    assert grown(tmp_path, error)[0]["settings"]["network.outputs"] == outputs


def test_where_no_network_pays_there_is_none_unless_the_user_has_asked_for_one(tmp_path):
    assert "no added network" in grown(tmp_path / "a", lambda settings, seed: 0.99)[0]["words"]
    assert "4 tanh neurons" in grown(tmp_path / "b", lambda settings, seed: 0.99, network={"neurons": 4})[0]["words"]


@pytest.mark.parametrize("draw", range(6))
def test_whatever_fits_give_each_step_gains_and_no_proven_model_is_clearly_better_than_the_last(tmp_path, draw):
    def error(settings, seed):
        return random.Random(f"{draw} {settings}").lognormvariate(-0.3 * settings["network.extra_states"], 0.5)

    structure, trials = grown(tmp_path, error)
    scores = [1.0, *(step["after"] for step in structure["steps"])]
    assert scores == sorted(scores, reverse=True)
    assert [step["before"] for step in structure["steps"]] == scores[:-1]
    assert scores[-1] < 1.021 * min(trial.score for trial in trials if trial.state == "explored")


def test_a_grid_stays_complete_in_a_race(tmp_path):
    methods = {"wpgnn": {"gamma_x": {"choices": [1e-6, 1e-2, 1e-1]}}}
    assert len(run(tmp_path, methods=methods, search={"race": True}, seeds=4)[0]) == 12


def test_a_grid_whose_rounded_end_leaves_its_range_is_within_optunas():
    axis = {"low": 0.01, "high": 0.31622776601683794, "log": True, "points": 4}
    space = read_plan(small(methods={"wpgnn": {"sigma": axis}})).spaces["wpgnn"]
    assert distributions(space)["sigma"].high == max(point["sigma"] for point in space.grid()) > axis["high"]


@pytest.mark.parametrize(
    "keys",
    [
        {"network": {"extra_states": {"choices": [0, 2]}}},
        {"methods": {"wpgnn": {}, "big": {"method": "baseline", "network.extra_states": 2}}},
    ],
)
def test_what_the_user_searches_or_gives_one_label_has_something_to_correct(tmp_path, keys):
    trials = grown(tmp_path, lambda settings, seed: 0.5 if settings["network.extra_states"] else 1.1, **keys)[1]
    assert min(trial.score for trial in trials if trial.state == "complete") == 0.5
