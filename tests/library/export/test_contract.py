"""What every format must do."""

import numpy as np
import pytest

from support import physics as plants
from wpgnn.equations.graph import NUMPY
from wpgnn.export import FORMATS
from wpgnn.model import data_of

ODD_OUTPUTS = [
    "*/ y /*",
    "a'b\"c'''\"\"\"",
    "two\nlines\r",
    "what??/",
    "%{",
    "<b>|`[x](y)",
    "end\\",
    "{{ 1/0 }}",
    "\u202eθ",
]
ODD_STATES = ["lambda", "gamma", "int", "θ", "theta", "温度", "压力", "x", "next", "v" * 70]

EDGES = {
    "no inputs, one state": {
        "states": ["x"],
        "dynamics": {"x": "-x + cos(3*x)"},
        "outputs": {"y": "x"},
        "time": "continuous",
        "dt": 0.1,
        "substeps": 2,
        "network": {"neurons": 1, "activation": "tanh"},
    },
    "constants, no networks": {
        "states": ["a", "b"],
        "inputs": ["unused"],
        "parameters": {"k": {"value": -0.5, "fit": True}, "idle": {"value": 1, "fit": True}},
        "dynamics": {"a": 0, "b": "k"},
        "outputs": {"y": -2, "z": "-k*k - -k", "zero": 0},
        "time": "continuous",
        "dt": 0.1,
    },
    "no neurons": {"network": {"neurons": 0}},
    "networks that see nothing": {"network": {"inputs": []}},
    "output network only": {"network": {"states": [], "outputs": ["z"], "inputs": ["u"]}},
    "signals out of order": {"network": {"states": ["b", "a"], "outputs": ["z", "y"], "inputs": ["u", "a"]}},
    "extra states": {"network": {"extra_states": 3, "states": ["b"]}},
    "extra states in continuous time": {"network": {"extra_states": 2}, "time": "continuous", "dt": 0.1, "substeps": 2},
    "extra states and no inputs": {
        "states": ["x"],
        "dynamics": {"x": "cos(3*x)/4"},
        "outputs": {"y": "x"},
        "network": {"extra_states": 1},
    },
    "delays and tables": plants.pipe_arguments("discrete") | {"network": {"extra_states": 1, "neurons": 2}},
    "inputs that move linearly": plants.pipe_arguments() | {"network": {"extra_states": 1, "neurons": 2}},
    "fitted delays on the edge of a sample": {
        "states": ["x"],
        "inputs": ["u"],
        "dt": 0.1,
        "parameters": {name: {"value": v, "fit": True, "max": 0.7} for name, v in {"a": 0, "b": 0.3, "c": 0.7}.items()},
        "dynamics": {"x": "delay(u, a) + delay(u, b) - delay(u, c)"},
        "outputs": {"y": "x"},
    },
    "a long table": {
        "states": ["x"],
        "inputs": ["u"],
        "tables": {"θ": {"x": np.linspace(1, -1, 1500), "y": np.linspace(1, -1, 1500) ** 3}},
        "dynamics": {"x": "θ(u) - θ(x)"},
        "outputs": {"y": "x"},
        "time": "continuous",
        "dt": 0.1,
        "input_hold": "linear",
    },
    "odd names": {
        "states": ODD_STATES,
        "inputs": ["E", "I"],
        "parameters": {"end": {"value": 0.5, "fit": True}},
        "dynamics": {name: f"end*{ODD_STATES[i - 1]} + E - {i}*I" for i, name in enumerate(ODD_STATES)},
        "outputs": dict(zip(ODD_OUTPUTS, ODD_STATES, strict=False)),
        "network": {"neurons": 2},
    },
}
PLAIN = {
    "states": ["a", "b"],
    "inputs": ["u"],
    "dynamics": {"a": "0.5*a + u", "b": "a - 0.3*b"},
    "outputs": {"y": "a", "z": "b*u"},
}

EQUATIONS = {
    **{op: f"{op}(a)" for op in ("sqrt", "exp", "log", "abs", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{op: f"{op}(a)" for op in ("asin", "acos", "atan", "sign")},
    **{op: f"{op}(a, b)" for op in ("atan2", "pow", "min", "max")},
    **{op: f"a {sign} b" for op, sign in {"add": "+", "sub": "-", "mul": "*", "div": "/"}.items()},
    **{op: f"a {sign} b" for op, sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}.items()},
    "neg": "-a",
    "where": "where(a, b, 7)",
}
TABLES = {
    "line": {"x": [-1, 2], "y": [3, 5]},
    "jumps": {"x": [2, 2, 0.5, 0.5, 0, -1, -1], "y": [9, 8, 7, 5, 4, 2, 1]},
    "map": {"x": [0, 0.4, 1], "y": [2, -2], "z": [[1, 2], [4, 8], [3, 5]]},
}
COMBINED = {
    "tables": "line(a) + jumps(b) + map(a, b)",
    "brackets": "a - (b - a/(b*3)) * -(a + b) - -2",
    "branch not taken": "where(a > 0, log(a), 1)",
    "truths as numbers": "(a < b)/((a <= b) + (a != b)) - (b < a)",
    "nearly one": "a*1.00000001 + b/0.99999999",
    "nearly zero": "(a + 1e-60)*1e60",
    "constant base": "2^a + a^2.5 + a^17",
}
VALUES = [0.0, 1e-200, 1e-9, 0.3, 0.5, 0.999999999, 1.0, 1.5707963, 2.0, 3.0, 40.5, 710.0]


@pytest.mark.parametrize("name", ["paper", "tanks"])
def test_a_free_run_equals_the_librarys(name, difference, request, record_property):
    found = difference(request.getfixturevalue(name), 500)
    record_property("difference", float(found))
    assert found < 1e-9


SLOW_EDGES = {"extra states in continuous time", "inputs that move linearly", "a long table"}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case in SLOW_EDGES)) for case in EDGES]
)
def test_edge_cases(case, build, difference):
    arguments = EDGES[case] if "states" in EDGES[case] else PLAIN | EDGES[case]
    assert difference(build(**arguments), 20) < 1e-12


def test_every_operation_to_full_precision(format, build, drive, tmp_path):
    if format == "json":
        pytest.skip("the library ends a run at the first value that is not finite")
    assert set(EQUATIONS) == set(NUMPY) - {"finite", "array", "locate", "entry"}
    outputs = EQUATIONS | COMBINED
    model = build(states=["x"], inputs=["a", "b"], dynamics={"x": "x"}, outputs=outputs, tables=TABLES)
    FORMATS[format].write(data_of(model), tmp_path)
    values = [*VALUES, *(-value for value in VALUES[1:]), np.nan]
    u = np.array([(a, b) for a in values for b in values])
    physics = data_of(model).physics.output_map
    operations = {**NUMPY, "sign": lambda a: np.nan_to_num(np.sign(a))}  # as compiled
    expected = physics.graph.evaluate(physics.roots, {"a": u[:, 0], "b": u[:, 1]}, operations)
    for name, found, wanted in zip(outputs, drive(data_of(model).x0, u)[:, 1:].T, expected, strict=True):
        if name in ("sinh", "cosh"):  # Vectorised versions overflow a little early.
            found, wanted = (column[~(abs(u[:, 0]) > 700)] for column in (found, wanted))
        np.testing.assert_allclose(found, wanted, rtol=1e-14, atol=1e-300, err_msg=name)


def test_repeating_an_export_changes_nothing(format, paper, tmp_path):
    first = paper.export(format, tmp_path)
    times = [path.stat().st_mtime_ns for path in first.files]
    assert paper.export(format, tmp_path) == first
    assert [path.stat().st_mtime_ns for path in first.files] == times
    assert sorted(tmp_path.iterdir()) == sorted(first.files)
