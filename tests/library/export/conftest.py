"""Models to export, and a driver for each format that shares no code with the exporter's own check."""

import functools
import runpy
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import wpgnn
from support import plants
from wpgnn.core.memory import Memory, step_start
from wpgnn.export import FORMATS
from wpgnn.model import data_of

PROGRAMS = {"c": "gcc", "matlab": "octave-cli", "fmu": "gcc"}
PACKAGES = {"onnx": "onnxruntime", "torch": "torch", "casadi": "casadi", "fmu": "fmpy"}
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O2"]

C_DRIVER = """
#include <stdio.h>
#include "model.h"
int main(void) {
    double x[MODEL_STATES], u[MODEL_INPUTS + 1], x_next[MODEL_STATES], y[MODEL_OUTPUTS];
    FILE *in = fopen("in.bin", "rb"), *out = fopen("out.bin", "wb");
    if (fread(x, 8, MODEL_STATES, in) != MODEL_STATES) return 1;
    while (fread(u, 8, MODEL_INPUTS + 1, in) == MODEL_INPUTS + 1) {
        model_step(x, u, x_next, y);
        fwrite(x, 8, MODEL_STATES, out);
        fwrite(y, 8, MODEL_OUTPUTS, out);
        for (int i = 0; i < MODEL_STATES; i++) x[i] = x_next[i];
    }
    return fclose(out);
}
"""

OCTAVE_DRIVER = """
in = fopen('in.bin'); out = fopen('out.bin', 'w');
x = fread(in, {states}, 'double');
for u = fread(in, [{inputs} + 1, Inf], 'double')
    fwrite(out, x, 'double');
    [x, y] = model_step(x', u(1:end-1)');
    assert(isreal(x) && isreal(y));
    fwrite(out, y, 'double');
end
fclose(out);
"""


def through_files(folder, x0, u, commands):
    """Each row of inputs has a spare column, so that a plant without inputs has rows too."""
    np.concatenate([x0, np.column_stack([u, np.zeros(len(u))]).ravel()]).tofile(folder / "in.bin")
    for command in commands:
        subprocess.run(command, cwd=folder, check=True)
    return np.fromfile(folder / "out.bin").reshape(len(u), -1)


def step_function(format, folder):
    if format == "json":
        return wpgnn.load(folder / "model.json").step
    if format == "python":
        return runpy.run_path(str(folder / "model.py"))["step"]
    if format == "onnx":
        import onnx
        import onnxruntime

        onnx.checker.check_model(folder / "model.onnx", full_check=True)
        session = onnxruntime.InferenceSession(folder / "model.onnx")
        return lambda x, u: [rows[0] for rows in session.run(["x_next", "y"], {"x": x[None], "u": u[None]})]
    if format == "torch":
        import torch

        module = torch.export.load(folder / "model.pt2").module()
        return lambda x, u: [rows[0].numpy() for rows in module(torch.tensor(x[None]), torch.tensor(u[None]))]
    import casadi

    function = casadi.Function.load(str(folder / "model.casadi"))
    return lambda x, u: [function(x=x, u=u)[name].full().ravel() for name in ("x_next", "y")]


def through_fmpy(folder, x0, u):
    import fmpy

    description = fmpy.read_model_description(folder / "model.fmu")
    inputs, outputs, states, starts = (
        [own.valueReference for own in description.modelVariables if kind in (own.causality, own.variability)]
        for kind in ("input", "output", "local", "fixed")
    )
    unpacked = fmpy.extract(folder / "model.fmu", folder / "unpacked")
    fmu, dt, rows = fmpy.instantiate_fmu(unpacked, description), float(description.defaultExperiment.stepSize), []
    fmu.setReal(starts, list(x0[: len(starts)]))
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    for k, sample in enumerate(u):
        fmu.setReal(inputs, list(sample))
        rows.append(fmu.getReal(states + outputs))
        fmu.doStep(k * dt, dt)
    fmu.freeInstance()
    return np.array(rows)


def free_run(format, folder, x0, u):
    """A row `(x, y)` for each sample."""
    if format == "fmu":
        return through_fmpy(folder, x0, u)
    if format == "c":
        (folder / "driver.c").write_text(C_DRIVER)
        build = ["gcc", *STRICT, "driver.c", "model.c", "-lm", "-o", "driver.exe"]
        return through_files(folder, x0, u, [build, [folder / "driver.exe"]])
    if format == "matlab":
        script = OCTAVE_DRIVER.format(states=len(x0), inputs=u.shape[1])
        return through_files(folder, x0, u, [["octave-cli", "--norc", "--no-history", "--eval", script]])
    step, x, rows = step_function(format, folder), x0, []
    for sample in u:
        x_next, y = step(x, sample)
        rows.append([*x, *y])
        x = x_next
    return np.array(rows)


@pytest.fixture(params=list(FORMATS))
def format(request):
    """Each format whose runtime is here."""
    if request.param in PROGRAMS and not shutil.which(PROGRAMS[request.param]):
        pytest.skip(f"{PROGRAMS[request.param]} is not installed")
    if request.param in PACKAGES:
        pytest.importorskip(PACKAGES[request.param])
    return request.param


@pytest.fixture
def drive(format, tmp_path):
    """Runs the export in `tmp_path` from `x0` on `u`."""
    return functools.partial(free_run, format, tmp_path)


@pytest.fixture
def difference(format, drive, tmp_path):
    """Exports a model, and gives the largest difference of its free run from the library's."""

    def measure(model, steps):
        exported = model.export(format, tmp_path)
        assert exported.checked, exported.message
        u = np.random.default_rng(1).uniform(-0.5, 1.5, (steps, len(model.inputs)))
        run = model.simulate(u if model.inputs else steps, initial_state=data_of(model).x0[: len(model.prior.states)])
        x = run.x.copy()
        if Memory(data_of(model)).ramps:  # Here a step gives a forecast of the next states.
            x[1:] = [model.step(*sample)[0] for sample in zip(run.x[:-1], u, strict=False)]
        return np.abs(drive(step_start(data_of(model)), u) - np.hstack([x, run.y])).max()

    return measure


@pytest.fixture(scope="session")
def build():
    """Makes an untrained model with random weights from the arguments of a prior."""

    def model(network=None, **arguments):
        prior = wpgnn.Prior(**{"initial_state": dict.fromkeys(arguments["states"], 0.3), **arguments})
        rng = np.random.default_rng(0)
        u, y = (rng.uniform(0.1, 0.9, (20, len(names))) for names in (prior.inputs, prior.outputs))
        record = wpgnn.Record(u if prior.inputs else None, y)
        made = data_of(plants.random_model(prior, record, **(network or {})))
        made = replace(made, fitted_values=made.physics.first_guess())
        return wpgnn.Model(made.without_networks() if network is None else made)

    return model


@pytest.fixture(scope="session")
def paper():
    return plants.paper_model()


@pytest.fixture(scope="session")
def tanks():
    return plants.random_model(plants.tanks_prior(), plants.tanks_record())
