"""What must hold for every combination of features. `WPGNN_DRAWS` sets how many are drawn."""

import contextlib
import os
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from support.features import draw
from wpgnn.core.criterion import Criterion
from wpgnn.estimation.initial_state import with_extra_states
from wpgnn.model import data_of
from wpgnn.objectives.data_cost import data_objective
from wpgnn.prior import physics_of
from wpgnn.training.problem import training_records
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.fingerprints import configuration_key, study_parts
from wpgnn_pipeline.study.study import read_study
from wpgnn_pipeline.worker.scoring import fit_and_score

DRAWS, QUICK_DRAWS = int(os.environ.get("WPGNN_DRAWS", 24)), 6
SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= QUICK_DRAWS)) for seed in range(DRAWS)]
pytestmark = [
    pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning"),
    pytest.mark.parametrize("seed", SEEDS),
]
IN_TURN = ["onnx", "casadi", "c", "fmu", "matlab", "c"]
PROGRAMS = {"c": "gcc", "fmu": "gcc", "matlab": "octave"}


def test_a_fit_does_not_depend_on_the_other_labels(seed):
    case = draw(seed)

    def outcome(**other_labels):
        plan = read_plan(case.sweep(**other_labels))
        study, settings = read_study(plan), plan.spaces["own"].fixed
        assignment = study.assignments()["search"]
        for label in other_labels:
            fit_and_score(assignment, plan.spaces[label].fixed, 0, None)
        scored = replace(fit_and_score(assignment, settings, 0, None), seconds=0)
        return configuration_key(plan, study_parts(study), "search", settings), scored

    others = {
        loss: {"method": "baseline", "network.extra_states": 3, "training.iterations": 3, "training.loss": loss}
        for loss in ("squared", "huber")
    }
    alone = outcome()
    assert alone[1].status == "ok"
    assert alone == outcome(**others)


def test_every_form_of_a_model_agrees(seed, tmp_path):
    torch = pytest.importorskip("torch")
    case = draw(seed)
    with warnings.catch_warnings(record=True, action="always") as raised:
        model = case.fit().model
    assert tuple(warning.message.finding for warning in raised) == model.findings
    if case.training["parameters"] == "held":
        training = wpgnn.Training(loss=case.training["loss"], noise=case.training.get("noise"))
        alone = wpgnn.fit_physics(wpgnn.Prior(**case.prior), case.records, training=training, horizon=case.horizon)
        assert model.parameters == alone.model.parameters

    run, ahead = model.simulate(case.validation), model.predict(case.validation, 3)
    x, stepped = run.x[0], []
    for u in run.u:
        x, y = model.step(x, u)
        stepped.append(y)
    np.testing.assert_allclose(stepped, run.y, atol=1e-10)
    with torch.no_grad():
        np.testing.assert_allclose(model.to_torch().simulate(run.u, run.x[0])[1], run.y, atol=1e-10)

    model.save(tmp_path / "model.json")
    loaded = wpgnn.load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.simulate(case.validation).y, run.y)
    np.testing.assert_array_equal(loaded.predict(case.validation, 3).y_std, ahead.y_std)
    assert (loaded.findings, loaded.parameter_std) == (model.findings, model.parameter_std)

    for format in "python", IN_TURN[seed % len(IN_TURN)]:
        if format not in PROGRAMS or shutil.which(PROGRAMS[format]):
            exported = model.export(format, tmp_path / format, estimator=format not in ("onnx", "fmu"))
            assert exported.checked, exported.message


def test_the_gradient_matches_finite_differences(seed):
    case = draw(seed)
    model = data_of(case.fit().model)
    # At a whole number of samples, a delay's cost has a kink.
    model = model.with_parameters({"theta": 1.3} if "theta" in model.parameters else {})
    records = [with_extra_states(model, own) for own in training_records(case.records, model.physics)]
    objective = data_objective(model, records, Criterion(noise=case.training.get("noise")))
    vector = objective.vector(model.theta(), [record.x0 for record in records])
    here = objective.linearize(objective.evaluate(vector))
    steps = 1e-7 * np.random.default_rng(0).normal(size=(3, len(vector)))
    ends = [[objective.trial(vector + s * step, here._replace(cost=np.inf)).cost for s in (1, -1)] for step in steps]
    np.testing.assert_allclose(4 * steps @ here.gradient, np.subtract(*np.transpose(ends)), rtol=1e-3, atol=1e-13)


SPOILS = [
    lambda u, y: (u, np.where(np.arange(len(y))[:, None] == 9, 1e200, y)),
    lambda u, y: (u, np.where(np.arange(len(y))[:, None] == 0, 1e37, y)),
    lambda u, y: (u * 1e60, y),
    lambda u, y: (u * 0, y * 0),
    lambda u, y: (u, y * 0 + 5),
    lambda u, y: (u[:7], y[:7]),
    lambda u, y: (u, np.where(np.arange(len(y))[:, None] < len(y) - 1, np.nan, 1.0 + 0 * y[:1])),
    lambda u, y: (u * 1e-200, y * 1e-200),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_spoilt_data_give_a_model_that_reloads_or_an_input_error(seed, tmp_path):
    case, spoil, model = draw(seed), SPOILS[seed % len(SPOILS)], None
    records = [wpgnn.Record(*spoil(record.u, record.y)) for record in case.records]
    with contextlib.suppress(wpgnn.InputError):
        model = case.fit(records).model
        model.predict(records[0], 2)
        model.simulate(records[0]).to_frame()
    if model:
        model.save(tmp_path / "model.json")
        assert wpgnn.load(tmp_path / "model.json").parameters == model.parameters


@pytest.mark.slow
def test_a_prior_with_terms_fits_as_promised_and_every_form_of_it_agrees(seed, tmp_path):
    case = draw(seed)
    training = wpgnn.Training(loss=case.training["loss"], noise=case.training.get("noise"))
    late = [
        replace(record, y=np.vstack([record.y[:2], record.y[:-2]]) + 0.3) for record in (*case.records, case.validation)
    ]
    found = wpgnn.suggest(wpgnn.Prior(**case.prior), late[:-1], late[-1], horizon=case.horizon, training=training)
    assert found.prior.states[:2] == ("p", "q")
    assert found.validation[1] <= 1.02 * found.validation[0]
    case.prior = physics_of(found.prior).arguments()
    model = case.fit(late[:-1]).model
    assert model.export("python", tmp_path, estimator=True).checked
