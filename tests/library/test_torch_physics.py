import ctypes
import signal

import numpy as np
import pytest
import torch

import wpgnn
from support.plants import paper_model, paper_record
from wpgnn.model import data_of

COMMON = {"states": ["x"], "inputs": ["u"], "parameters": {"a": {"value": 0.3, "fit": True}, "b": 0.2}}
SHORT = wpgnn.Record(paper_record().u[:40], paper_record().y[:40])


def dynamics(x, u, p):
    return p["b"] * u[:, 0] - p["a"] * torch.sin(x[:, 0])


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.findings("parameter-sign")
def test_code_and_equations_give_the_same_fit(time):
    options = {"training": wpgnn.Training(iterations=9), "surrogate": wpgnn.Surrogate(samples=30)}
    written, coded = (
        wpgnn.fit(wpgnn.Prior(**COMMON, time=time, dt=0.5, dynamics=f, outputs={"y": g}), SHORT, **options).model
        for f, g in (({"x": "b*u - a*sin(x)"}, "x + x*u"), (dynamics, lambda x, u: x + x * u))
    )
    np.testing.assert_allclose(data_of(coded).theta(), data_of(written).theta(), atol=1e-7)
    np.testing.assert_allclose(coded.linearize([0.2], [0.1]), written.linearize([0.2], [0.1]), atol=1e-7)


class Plant(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(2, 1)

    def forward(self, x, u):
        return self.layer(torch.cat([x, u], 1))


def test_a_module_is_physics_and_its_file_needs_it_again(tmp_path):
    torch.manual_seed(0)
    plant = Plant()
    prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics=plant, outputs={"y": "x"})
    model = wpgnn.fit(prior, SHORT, method=wpgnn.Baseline(), training=wpgnn.Training(iterations=5)).model
    assert plant.layer.weight.dtype == torch.float32
    model.save(tmp_path / "model.json")
    with pytest.raises(wpgnn.InputError, match="prior="):
        wpgnn.load(tmp_path / "model.json")
    assert wpgnn.load(tmp_path / "model.json", prior=prior).simulate(SHORT).rmse == model.simulate(SHORT).rmse


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (lambda x, u: x.T, r"expected a tensor of shape \(4, 2\), found shape \(2, 4\)"),
        (lambda x, u: 1.0, "found float"),
        (lambda x, u: x[:, 5], "raised IndexError"),
        (lambda x, u: x - x.mean(0), "that row"),
    ],
)
def test_shapes_are_checked_up_front(code, message):
    with pytest.raises(wpgnn.InputError, match=message):
        wpgnn.Prior(states=["p", "q"], inputs=["u"], dynamics=code, outputs={"y": "p"})


def test_an_exception_crosses_the_compiled_engine():
    def table(x, u):
        if u.min() < -0.5:
            raise LookupError("off the table")
        return 0.5 * x + u

    with pytest.raises(LookupError, match="off the table"):
        wpgnn.fit(wpgnn.Prior(states=["x"], inputs=["u"], dynamics=table, outputs={"y": "x"}), SHORT)


def test_ctrl_c_is_not_lost_on_the_way_back_into_the_compiled_engine(monkeypatch):
    prior = wpgnn.Prior(
        states=["x"], inputs=["u"], dynamics=lambda x, u: 0.5 * x + u, outputs={"y": "x"}, initial_state={"x": 0}
    )
    model, handler = wpgnn.fit_physics(prior, SHORT).model, signal.getsignal(signal.SIGINT)
    expected = model.simulate(SHORT.u).y

    def interrupted(*arguments):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return ctypes.memmove(*arguments)

    monkeypatch.setattr(ctypes, "memmove", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.simulate(SHORT.u)
    assert signal.getsignal(signal.SIGINT) is handler
    np.testing.assert_array_equal(model.simulate(SHORT.u).y, expected)


def test_a_users_own_loop_lowers_the_cost_and_comes_back_as_a_model():
    module, y = paper_model().to_torch(), SHORT.y + 0.02
    optimizer = torch.optim.Adam(module.parameters(), lr=1e-4)
    for _ in range(10):
        optimizer.zero_grad()
        module.cost(SHORT.u, y).backward()
        optimizer.step()
    before, after = (model.simulate(wpgnn.Record(SHORT.u, y)) for model in (paper_model(), module.to_model()))
    assert after.rmse < before.rmse
    np.testing.assert_allclose(module.simulate(SHORT.u)[1].detach(), after.y, atol=1e-12)
