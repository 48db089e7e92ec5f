import pickle

import numpy as np
import pytest

import wpgnn
from support.plants import bare, tanks_prior

VALID = {"states": ["x"], "inputs": ["u"], "dynamics": {"x": "0.5*x + u"}, "outputs": {"y": "x"}}


def physics(prior):
    return wpgnn.Model(bare(prior))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"states": "x"}, "states: expected a list"),
        ({"states": ["x", "z"]}, "'z' has no equation"),
        ({"inputs": ["x"]}, "already names one of the states"),
        ({"inputs": ["u", "a b"]}, "cannot stand in an equation"),
        ({"parameters": {"dt": 1}}, "sample time"),
        ({"parameters": {"a": {"value": 1, "fitt": True}}}, "parameters.a.fitt: unknown key; did you mean 'fit'"),
        ({"parameters": {"a": {"value": 1, "fit": True, "min": 2}}}, "lies outside"),
        ({"parameters": {"a": {"value": 1, "min": 0}}}, "not fitted"),
        ({"parameters": {"a": 10**400}}, "expected a number"),
        ({"parameters": {f"p{i}": 1 for i in range(1001)}}, "1,001"),
        ({"definitions": {"a": "b", "b": "x"}}, "definitions.a: it uses 'b', which is defined after it"),
        ({"time": "continuous"}, "needs dt"),
        ({"substeps": 2}, "only a continuous-time"),
        ({"initial_state": {"x": {"guess": "Y"}}}, "did you mean 'y'"),
        ({"outputs": {"u": "x"}}, "already names an input"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(wpgnn.InputError, match=message):
        wpgnn.Prior(**VALID | change)


def test_rk4_converges_with_order_four():
    def error(substeps):
        prior = wpgnn.Prior(
            time="continuous", dt=1, substeps=substeps, states=["x"], dynamics={"x": "x*(1 - x)"}, outputs={"y": "x"}
        )
        return abs(physics(prior).step([0.1])[0][0] - 1 / (1 + 9 * np.exp(-1)))

    assert np.log2([error(n) / error(2 * n) for n in (8, 16)]) == pytest.approx(4, abs=0.1)


def test_a_coarse_dt_is_named_with_a_remedy_that_works():
    stiff = VALID | {"time": "continuous", "dt": 1, "dynamics": {"x": "5*(u - x)"}}
    u = np.sin(0.3 * np.arange(100))
    record = wpgnn.Record(u, np.append(0, u[:-1]))
    with pytest.warns(UserWarning) as remarks:
        wpgnn.fit(wpgnn.Prior(**stiff), record)
    assert "blows up. Set substeps to 4" in str(remarks[0].message)
    assert wpgnn.fit(wpgnn.Prior(**stiff, substeps=4), record).model.info["rmse"]["train"] < 0.01


def test_a_prior_survives_pickling():
    before, after = (
        physics(prior).step([1, 2], [1, 1]) for prior in (tanks_prior(), pickle.loads(pickle.dumps(tanks_prior())))
    )
    np.testing.assert_array_equal(before, after)
