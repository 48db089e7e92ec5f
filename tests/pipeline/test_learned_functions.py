"""Learned functions in a sweep."""

import numpy as np
import pytest

import wpgnn_pipeline
from support.sweeps import wpgnn, written
from wpgnn import InputError
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.study import read_study

pytestmark = pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
RECORD = {"signals": {"u": "sin(0.15*k) + 0.3*normal()"}, "samples": 150, "snr_db": 50}
SWEEP = {
    "name": "valve",
    "prior": {
        "states": ["x"],
        "inputs": ["u"],
        "learned": {"leak": {"symmetry": "odd"}},
        "dynamics": {"x": "0.8*x + 0.2*u - leak(x)"},
        "outputs": {"y": "x"},
        "initial_state": {"x": 0},
    },
    "system": {"tables": {"leak": {"x": [-2, -0.2, 0.2, 2], "y": [-0.1, -0.1, 0.1, 0.1]}}},
    "data": {"train": RECORD, "validation": RECORD},
    "regularization": {"samples": 100},
    "search": {"structure": "auto", "trials": 2},
    "seeds": 2,
}


def check(folder):
    results = wpgnn_pipeline.Results(folder)
    model = results.model()
    assert model.learned["leak"]([-0.3, 0.1]) == pytest.approx([-0.1, 0.05], abs=0.01)
    assert {(*row["network.states"], *row["network.outputs"]) for _, row in results.fits.iterrows()} == {()}
    assert not {"idle-setting", "mlflow-behind"} & {finding["code"] for finding in results.summary["findings"]}
    assert (folder / "figures/curves.png").exists()
    assert 0 < np.max(model.info["learned_std"]["leak"]) < 0.01
    model.export("json", folder / "card")
    assert "| x | leak | std over seeds |" in (folder / "card/model_card.md").read_text("utf-8")


def test_a_structure_search_adds_no_network_and_shows_the_curve(out):
    check(wpgnn_pipeline.sweep(written(out.parent, SWEEP), out=out, workers=0, quiet=True).folder)


@pytest.mark.slow
def test_on_ray(out):
    written(out.parent, SWEEP)
    wpgnn("sweep", "sweep.yaml", "--workers", 2, cwd=out.parent)
    check(out / "valve")


def test_a_mistake_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"line \d+: prior\.learned\.drag: no equation depends on it"):
        read_study(
            read_plan(written(tmp_path, SWEEP | {"prior": SWEEP["prior"] | {"learned": {"leak": {}, "drag": {}}}}))
        )
