"""The FMU, as FMPy sees it."""

import contextlib
import platform
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

import wpgnn
from support import plants
from wpgnn.export import export_with
from wpgnn.export.formats import fmu
from wpgnn.model import data_of

fmpy = pytest.importorskip("fmpy")
pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")

U = np.random.default_rng(0).uniform(0.5, 1.5, (30, 2))
DT = 0.2


def exported(model, folder):
    result = export_with(fmu.EXPORTER, data_of(model), folder)
    assert result.checked, result.message
    return folder / "model.fmu"


def model_of(network=None, **arguments):
    prior = wpgnn.Prior(**{"initial_state": dict.fromkeys(arguments["states"], 0.3), **arguments})
    record = wpgnn.Record(U[:, : len(prior.inputs)], np.resize(U, (len(U), len(prior.outputs))))
    return plants.random_model(prior, record, **{"outputs": [], **(network or {})})


def run_of(model, u, x0=None):
    start = zip(model.states, data_of(model).x0 if x0 is None else x0, strict=False)
    return model.simulate(u, initial_state=dict(start))


def expected(model, u, x0=None):
    return run_of(model, u, x0).y


class Tool:
    """An FMU in FMPy, with its variables by name."""

    def __init__(self, path, folder):
        self.description = fmpy.read_model_description(path)
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), self.description, "CoSimulation")
        self.variables = {variable.name: variable for variable in self.description.modelVariables}

    def references(self, causality):
        return [variable.valueReference for variable in self.variables.values() if variable.causality == causality]

    def start(self, time=0.0, **values):
        self.fmu.setupExperiment(startTime=time)
        self.fmu.setReal([self.variables[name].valueReference for name in values], list(values.values()))
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def run(self, u, step=DT, time=0.0):
        rows = []
        for k, sample in enumerate(u):
            self.fmu.setReal(self.references("input"), list(sample))
            rows.append(self.fmu.getReal(self.references("output")))
            self.fmu.doStep(time + k * step, step)
        return np.array(rows)


@contextlib.contextmanager
def opened(path, folder):
    tool = Tool(path, folder / "unpacked")
    yield tool
    tool.fmu.terminate()
    tool.fmu.freeInstance()


@pytest.fixture(scope="module")
def tanks():
    """With direct feedthrough, and an extra state."""
    return plants.random_model(plants.tanks_prior(), plants.tanks_record(), extra_states=1)


@pytest.fixture(scope="module")
def path(tanks, tmp_path_factory):
    return exported(tanks, tmp_path_factory.mktemp("fmu"))


@pytest.fixture
def tool(path, tmp_path):
    with opened(path, tmp_path) as tool:
        yield tool


def problems(path):
    from fmpy.validation import validate_fmu

    return validate_fmu(str(path))


def test_it_is_valid_and_has_the_signals_under_their_names(tanks, path, tool):
    assert problems(path) == []
    assert {name: variable.causality for name, variable in tool.variables.items()} == {
        **dict.fromkeys(["pump", "valve"], "input"),
        **dict.fromkeys(["level", "load"], "output"),
        **dict.fromkeys(["h1", "h2", "extra_1"], "local"),
        **dict.fromkeys(["h1_start", "h2_start", "extra_1_start", *tanks.parameters], "parameter"),
    }
    assert {"c-code", fmpy.platform} == set(fmpy.supported_platforms(path))


@pytest.mark.parametrize("time", [0.0, -3.33, 1.7e9])
def test_it_follows_the_library(tanks, tool, time):
    tool.start(time)
    np.testing.assert_allclose(tool.run(U, time=time), expected(tanks, U), rtol=0, atol=1e-12)


def test_a_step_of_several_samples_holds_the_inputs(tanks, tool):
    tool.start()
    np.testing.assert_allclose(tool.run(U, 3 * DT), expected(tanks, np.repeat(U, 3, axis=0))[::3], atol=1e-12)


def test_between_samples_the_outputs_are_held_and_the_inputs_ignored(tanks, tool):
    tool.start()
    np.testing.assert_allclose(tool.run(U, DT / 3), np.repeat(expected(tanks, U[::3]), 3, axis=0), atol=1e-12)


def test_a_step_of_one_and_a_half_samples(tanks, tool):
    tool.start()
    seen = U[np.arange(45) * 2 // 3]
    np.testing.assert_allclose(tool.run(U, 1.5 * DT), expected(tanks, seen)[np.arange(30) * 3 // 2], atol=1e-12)


def test_start_values_hold_until_a_reset(tanks, tool):
    tool.start(h1_start=2.0, h2_start=0.5, extra_1_start=-1.0)
    np.testing.assert_allclose(tool.run(U), expected(tanks, U, [2, 0.5, -1]), atol=1e-12)
    tool.fmu.reset()
    tool.start()
    np.testing.assert_allclose(tool.run(U), expected(tanks, U), atol=1e-12)


def test_a_saved_state_gives_the_same_future_also_from_bytes(tool):
    tool.start()
    tool.run(U[:7], DT / 2)
    state = tool.fmu.getFMUstate()
    first = tool.run(U, time=3.5 * DT)
    for saved in (state, tool.fmu.deSerializeFMUstate(tool.fmu.serializeFMUstate(state))):
        tool.fmu.setFMUstate(saved)
        np.testing.assert_array_equal(tool.run(U, time=3.5 * DT), first)
        tool.fmu.freeFMUstate(saved)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda fmu: fmu.doStep(0.0, -DT),
        lambda fmu: fmu.doStep(0.0, np.nan),
        lambda fmu: fmu.doStep(5.0, DT),
        lambda fmu: fmu.getReal([100]),
        lambda fmu: fmu.setReal([2], [1.0]),
        lambda fmu: fmu.setReal([fmu.start_of_h1], [1.0]),
        lambda fmu: fmu.getInteger([0]),
        lambda fmu: fmu.deSerializeFMUstate(b"something else"),
    ],
)
def test_a_wrong_call_is_refused_and_changes_nothing(tanks, tool, mistake):
    tool.start()
    tool.fmu.start_of_h1 = tool.variables["h1_start"].valueReference
    with pytest.raises(Exception, match="status 3"):
        mistake(tool.fmu)
    np.testing.assert_allclose(tool.run(U), expected(tanks, U), atol=1e-12)


def test_fmpys_own_loop(tmp_path):
    model = model_of(states=["x"], inputs=["u"], dynamics={"x": "0.9*x + u"}, outputs={"x": "x"}, dt=DT)
    table = np.rec.fromarrays([DT * np.arange(30), U[:, 0]], names="time,u")
    path = exported(model, tmp_path)
    result = fmpy.simulate_fmu(path, stop_time=29 * DT, output_interval=DT, input=table, start_values={"x_start": 4})
    np.testing.assert_allclose(result["x"], expected(model, U[:, 0], [4])[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "direct"),
    [
        ({}, [[], ["v"], []]),
        ({"network": {"outputs": ["late"], "inputs": ["x", "u"]}}, [[], ["v"], ["u"]]),
        ({"input_hold": "linear"}, [["u", "v"]] * 3),
    ],
)
def test_memory_and_declared_feedthrough(changes, direct, tmp_path):
    outputs = {"y": "x", "direct": "x*v", "late": "delay(v, 0.5)"}
    signals = {"states": ["x"], "inputs": ["u", "v"], "dynamics": {"x": "delay(u, 0.7) - x"}, "outputs": outputs}
    model = model_of(time="continuous", dt=DT, **signals, **changes)
    path = exported(model, tmp_path)
    assert problems(path) == []
    with opened(path, tmp_path) as tool:
        assert [[variable.name for variable in output.dependencies] for output in tool.description.outputs] == direct
        tool.start()
        np.testing.assert_allclose(tool.run(U), expected(model, U), atol=1e-12)


def test_any_name_stays_text_in_xml_and_in_strict_c(tmp_path):
    names = ['<a b="&amp;">', "*/ int x; /*", "%s #r1#", "温度 (°C)", "two\nlines\x00", "two\\nlines\\x00", "x_start"]
    model = model_of(states=["x"], dynamics={"x": "x/2"}, outputs=dict.fromkeys(names, "x"))
    path = exported(model, tmp_path)
    assert problems(path) == []
    with opened(path, tmp_path) as tool:
        assert list(tool.variables) == [*names[:4], names[5], names[5] + "_", "x_start", "x", "x_start_"]
    strict = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O2", "-c", "fmu.c"]
    subprocess.run(strict, cwd=tmp_path / "unpacked" / "sources", check=True)


def test_the_same_model_gives_the_same_bytes(tanks, path, tmp_path):
    assert exported(tanks, tmp_path).read_bytes() == path.read_bytes()


def test_without_a_compiler_it_holds_source_that_builds_elsewhere(tanks, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        result = export_with(fmu.EXPORTER, data_of(tanks), tmp_path)
    assert not result.checked
    assert "its source and no binary" in result.message
    path = tmp_path / "model.fmu"
    assert (fmpy.supported_platforms(path), problems(path)) == (["c-code"], [])

    sources = fmpy.extract(path, tmp_path / "built") / "sources"
    name = fmpy.read_model_description(path).coSimulation.modelIdentifier + fmpy.sharedLibraryExtension
    subprocess.run(["gcc", "-shared", "-fPIC", "fmu.c", "-lm", "-o", name], cwd=sources, check=True)
    with zipfile.ZipFile(path, "a") as archive:
        archive.write(sources / name, f"binaries/{fmpy.platform}/{name}")
    with opened(path, tmp_path) as tool:
        tool.start()
        np.testing.assert_allclose(tool.run(U), expected(tanks, U), atol=1e-12)


def heater(hold="step"):
    parameters = {"ambient": 0.2, "K": {"value": 0.5, "fit": True}, "x_start": 1.5, "theta": 0.3}
    parameters["offset"] = {"value": 0.1, "per_record": True}
    equations = {"dynamics": {"x": "(ambient + K*delay(u, theta) - x)*x_start"}, "outputs": {"y": "x + offset"}}
    signals = {"states": ["x"], "inputs": ["u"], "time": "continuous", "dt": DT, "input_hold": hold}
    return model_of({"extra_states": 1}, parameters=parameters, **signals, **equations)


@pytest.mark.parametrize("hold", ["step", "linear"])
def test_the_physical_parameters_can_be_set_but_for_a_delay(hold, tmp_path):
    model, values = heater(hold), {"ambient": 0.7, "K": -0.4, "offset": 2.0}
    path = exported(model, tmp_path)
    assert problems(path) == []
    with opened(path, tmp_path) as tool:
        tunable = [name for name, own in tool.variables.items() if own.variability == "tunable"]
        assert tunable == ["ambient", "K", "x_start_", "offset"]
        tool.start(**values, x_start_=3.0)
        other = model.with_parameters(**values, x_start=3.0)
        np.testing.assert_allclose(tool.run(U[:, :1]), expected(other, U[:, 0]), atol=1e-12)


def test_a_parameter_can_change_during_a_run(tmp_path):
    model = heater()
    with opened(exported(model, tmp_path), tmp_path) as tool:
        tool.start()
        tool.run(U[:10, :1])
        tool.fmu.setReal([tool.variables["ambient"].valueReference], [0.9])
        x = run_of(model, U[:, 0]).x[10]
        rest = expected(model.with_parameters(ambient=0.9), U[10:, 0], x)
        np.testing.assert_allclose(tool.run(U[10:, :1], time=10 * DT), rest, atol=1e-12)


def test_it_logs_only_what_is_asked_for(path, tmp_path):
    said, description, folder = [], fmpy.read_model_description(path), fmpy.extract(path, tmp_path / "unpacked")
    instance = fmpy.instantiate_fmu(folder, description, logger=lambda *message: said.append(message[3]))
    for switch, count in (None, 0), ((True, []), 1), ((True, ["logStatusWarning"]), 1), ((False, []), 1):
        if switch:
            instance.setDebugLogging(*switch)
        with pytest.raises(Exception, match="status 3"):
            instance.getReal([100])
        assert said == [b"logStatusError"] * count
    instance.freeInstance()


@pytest.mark.parametrize(("prefixed", "flags"), [(True, []), (False, ["-DFMI2_OVERRIDE_FUNCTION_PREFIX"])])
def test_with_the_standards_header_a_source_fmu_has_its_prefix(tanks, prefixed, flags, tmp_path):
    """FMPy has changed its copy of the header to drop any prefix, so that one line is put back."""
    tanks.export("fmu", tmp_path, name="tanks")
    sources, headers = fmpy.extract(tmp_path / "tanks.fmu", tmp_path / "fmu") / "sources", tmp_path / "headers"
    header = shutil.copytree(Path(fmpy.__file__).with_name("c-code"), headers) / "fmi2Functions.h"
    standard = """
#if defined FMI2_FUNCTION_PREFIX
#define PASTE(a, b) a##b
#define PASTED(a, b) PASTE(a, b)
#define fmi2FullName(name) PASTED(FMI2_FUNCTION_PREFIX, name)
#else
#define fmi2FullName(name) name
#endif
"""
    original = header.read_text()
    for text, prefix in (original, ""), (re.sub(r"#define fmi2FullName.*", standard, original), "tanks_" * prefixed):
        header.write_text(text)
        strict = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", f"-I{headers}", *flags, "-c", "fmu.c"]
        subprocess.run(strict, cwd=sources, check=True)
        assert f" T {prefix}fmi2DoStep\n" in subprocess.check_output(["nm", "fmu.o"], cwd=sources, text=True)


def test_on_arm_the_binary_is_in_the_standards_folder_and_in_fmpys(tanks, tmp_path, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    with zipfile.ZipFile(exported(tanks, tmp_path)) as archive:
        folders = {name.split("/")[1] for name in archive.namelist() if name.startswith("binaries/")}
    assert folders == {f"aarch64-{fmpy.system}", fmpy.platform}
