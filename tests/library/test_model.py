import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wpgnn
from support.plants import changed, paper_model, paper_record, random_model, tanks_prior, tanks_record
from wpgnn.model import data_of

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def model():
    return random_model(tanks_prior(), tanks_record())


def test_warm_up_finds_the_hidden_state_and_reads_no_later_output(model):
    u = tanks_record(80).u
    truth = model.simulate(u, initial_state=[2.0, 0.7])
    spoiled = np.concatenate([truth.y[:20], truth.y[20:] + 5])
    runs = [changed(model, misfit=1e-6).simulate(wpgnn.Record(u, y), warmup=20) for y in (truth.y, spoiled)]
    assert runs[0].x[0] == pytest.approx([2.0, 0.7], abs=1e-6)
    np.testing.assert_array_equal(runs[0].y, runs[1].y)
    assert runs[1].rmse == pytest.approx(np.sqrt(50))


def test_a_guess_with_no_output_to_name_is_said_aloud(model):
    with pytest.warns(UserWarning, match="as in training: h2"):
        assert model.simulate(tanks_record().u).x[0, 1] == data_of(model).x0[1]


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("activation", ["rbf", "tanh"])
def test_linearization_matches_finite_differences(time, activation):
    model = random_model(tanks_prior(time), tanks_record(), activation=activation, inputs=["valve", "h2", "h1"])
    point = np.array([1.2, 0.8, 0.9, 1.0])
    slopes = [
        np.subtract(*(model.step(*np.split(point + s * h, 2)) for s in (1, -1))).ravel() / 2e-6
        for h in 1e-6 * np.eye(4)
    ]
    a, b, c, d = model.linearize({"h2": 0.8, "h1": 1.2}, [0.9, 1.0])
    np.testing.assert_allclose(np.block([[a, b], [c, d]]), np.transpose(slopes), atol=1e-8)


def test_a_saved_model_loads_bit_for_bit(model, tmp_path):
    model.save(tmp_path / "a.json")
    loaded = wpgnn.load(tmp_path / "a.json")
    loaded.save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
    assert loaded.simulate(tanks_record()).to_frame().equals(model.simulate(tanks_record()).to_frame())


@pytest.mark.parametrize("format", [1, 2, 3])
def test_a_model_of_each_format_still_gives_its_outputs(format):
    stored = json.loads((FIXTURES / f"model-format-{format}.run.json").read_text())
    run = wpgnn.load(FIXTURES / f"model-format-{format}.json").simulate(stored["u"], initial_state=stored["x0"])
    np.testing.assert_allclose(run.to_frame(), stored["expected"], atol=1e-10)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format=99), "format 99.*upgrade"),
        (lambda d: d.pop("kind"), "not a wpgnn model"),
        (lambda d: d.pop("scales"), "'scales' is missing"),
        (lambda d: d["state_network"]["W"][0].pop(), "damaged"),
        (lambda d: d["state_network"]["c"].pop(), "'c' should hold 2 finite"),
        (lambda d: d["support"]["points"].pop(), "'points' should hold"),
        (lambda d: d["prior"]["dynamics"].update(h1="__import__('os')"), "no meaning"),
    ],
)
def test_a_damaged_file_is_refused(model, tmp_path, damage, message):
    model.save(path := tmp_path / "model.json")
    damage(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(wpgnn.InputError, match=f"model.json: .*{message}"):
        wpgnn.load(path)


def test_the_frame_and_the_plot_show_the_run():
    run = paper_model().simulate(paper_record())
    assert list(run.to_frame()) == ["y", "x", "coverage"]
    np.testing.assert_array_equal(run.plot().axes[0].lines[1].get_ydata(), run.y[:, 0])


def test_a_worker_loads_nothing_heavy():
    code = (
        "import sys, wpgnn, wpgnn_pipeline.worker.task, wpgnn_pipeline.worker.scoring as s; s.load_kernels();"
        "[getattr(wpgnn, n) for n in wpgnn.__all__];"
        "print(sorted({'ray', 'optuna', 'mlflow', 'torch', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
