"""What single formats promise beyond the contract."""

import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import wpgnn
from support import plants
from wpgnn.export.formats.python import source
from wpgnn.model import data_of


def assert_batches(model, step):
    for batch in 1, 2, 5:
        x, u = np.random.default_rng(batch).uniform(0.5, 1.5, (2, batch, 2))
        expected = [np.concatenate(model.step(*point)) for point in zip(x, u, strict=True)]
        np.testing.assert_allclose(np.hstack(step(x, u)), expected, atol=1e-12)


def test_python_needs_numpy_only_and_simulates(tanks):
    text, module = source(data_of(tanks)), {}
    imports = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [ast.unparse(node) for node in imports] == ["import numpy as np"]
    exec(text, module)
    assert [module[name] for name in ("STATES", "INPUTS", "OUTPUTS")] == [tanks.states, tanks.inputs, tanks.outputs]
    assert module["DT"] == tanks.dt
    u = np.ones((5, 2))
    np.testing.assert_allclose(module["simulate"](u, [2, 3])[1], tanks.simulate(u, initial_state=[2, 3]).y)
    with pytest.raises(ValueError, match="pump"):
        module["simulate"](np.ones((5, 3)))
    with pytest.raises(ValueError, match="h1"):
        module["step"]([1], [1, 1])


@pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("g++")), reason="gcc or g++ is not installed")
def test_c_links_from_cpp_and_steps_in_place(tanks, tmp_path):
    tanks.export("c", tmp_path)
    (tmp_path / "main.cpp").write_text("""
        #include "model.h"
        int main() {
            double x[] = {model_x0[0], model_x0[1]}, u[] = {1, 1}, apart[2], y[2], z[2];
            model_step(x, u, apart, y);
            model_step(x, u, x, z);
            return !(x[0] == apart[0] && x[1] == apart[1] && y[0] == z[0] && y[1] == z[1]);
        }
    """)
    link = ["g++", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.cpp", "model.o", "-o", "main.exe"]
    for command in ["gcc", "-c", "model.c"], link, [tmp_path / "main.exe"]:
        subprocess.run(command, cwd=tmp_path, check=True)


def test_onnx_takes_any_batch_without_warnings(tanks, tmp_path, capfd):
    onnxruntime = pytest.importorskip("onnxruntime")
    capfd.readouterr()
    tanks.export("onnx", tmp_path)
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    assert_batches(tanks, lambda x, u: session.run(None, {"x": x, "u": u}))
    assert not capfd.readouterr().err
    names = [node.name for node in pytest.importorskip("onnx").load(tmp_path / "model.onnx").graph.node]
    assert len(set(names)) == len(names)  # as onnxruntime 1.20 needs


@pytest.mark.slow
def test_torch_is_the_same_from_every_process_and_loads_without_wpgnn(paper, tmp_path):
    pytest.importorskip("torch")
    paper.export("json", tmp_path)
    paper.export("torch", tmp_path)
    again = "import wpgnn; wpgnn.load('model.json').export('torch', '.')"
    alone = (
        "import sys; sys.modules['wpgnn'] = None; import torch;"
        "torch.export.load('model.pt2').module()(torch.ones(3, 1).double(), torch.ones(3, 1).double())"
    )
    for code in again, alone:
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_physics_in_pytorch_exports_as_torch_and_json_only(tmp_path):
    torch = pytest.importorskip("torch")
    layer = torch.nn.Linear(2, 2).double()
    prior = wpgnn.Prior(
        states=["a", "b"],
        inputs=["u", "v"],
        parameters={"k": {"value": 0.5, "fit": True}, "gain": 2},
        dynamics=lambda x, u, p: p["k"][:, None] * torch.tanh(layer(x)) + u,
        outputs={"y": lambda x, u, p: p["gain"] * x[:, 0], "z": lambda x, u: x[:, 1]},
    )
    model = plants.random_model(prior, plants.tanks_record(10))
    for format in "python", "c", "onnx", "casadi", "matlab":
        with pytest.raises(wpgnn.InputError, match=r"PyTorch code.*torch or json"):
            model.export(format, tmp_path)
    assert model.export("json", tmp_path).checked
    assert model.export("torch", tmp_path).checked
    step = torch.export.load(tmp_path / "model.pt2").module()
    assert_batches(model, lambda x, u: [rows.detach() for rows in step(torch.tensor(x), torch.tensor(u))])
    with zipfile.ZipFile(tmp_path / "model.pt2") as archive:
        assert not any(Path(__file__).name.encode() in archive.read(name) for name in archive.namelist())


def test_physics_that_cannot_be_traced_is_explained(build, tmp_path):
    pytest.importorskip("torch")
    model = build(states=["x"], dynamics=lambda x, u: x / 2 if x.max() < 100 else x, outputs={"y": "x"})
    with pytest.raises(wpgnn.InputError, match=r"cannot trace.*torch\.where"):
        model.export("torch", tmp_path)


def test_casadi_has_the_librarys_slopes_in_an_empty_tank(tanks, tmp_path):
    casadi = pytest.importorskip("casadi")
    tanks.export("casadi", tmp_path)
    x, point = casadi.MX.sym("x", 2), [-0.5, 0.7]
    x_next, _ = casadi.Function.load(str(tmp_path / "model.casadi"))(x, [0.5, 1])
    slopes = casadi.Function("slopes", [x], [casadi.jacobian(x_next, x)])(point)
    np.testing.assert_allclose(slopes.full(), tanks.linearize(point, [0.5, 1]).A, atol=1e-12)


@pytest.mark.parametrize(("name", "within"), [("paper", 1e-4), pytest.param("tanks", 0.1, marks=pytest.mark.slow)])
def test_the_mpc_example_reaches_its_target(name, within, request, tmp_path):
    pytest.importorskip("casadi")
    request.getfixturevalue(name).export("casadi", tmp_path)
    done = subprocess.run([sys.executable, tmp_path / "mpc_example.py"], capture_output=True, text=True, check=True)
    first, *_, last = done.stdout.splitlines()
    target, reached = (ast.literal_eval(line[line.rindex("[") :]) for line in (first, last))
    np.testing.assert_allclose(reached, target, atol=within)
    assert name != "paper" or done.stdout.count("Solve_Succeeded") == 30
