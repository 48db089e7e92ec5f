import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import wpgnn
from support.plants import bare
from wpgnn.engine.dynamics.sensitivity import output_residuals
from wpgnn.engine.engine import Engine
from wpgnn.equations.derivative import jacobian
from wpgnn.equations.graph import Graph
from wpgnn.equations.parser import parse


def value(text, **point):
    graph = Graph()
    return float(graph.evaluate([parse(text, graph, {name: graph.var(name) for name in point})], point)[0])


def compiled(text, x, u):
    """The value and the slope by `x`, from machine code."""
    prior = wpgnn.Prior(states=["x"], inputs=["u"], dynamics={"x": "x"}, outputs={"y": text})
    engine = Engine(bare(prior), 1)
    inputs = np.array([[u]])
    run, _ = engine.run(np.zeros(0), np.array([x]), inputs)
    gradient, _ = engine.normal_equations(
        np.zeros(0), inputs, run, output_residuals(run.y - 1, np.ones(1)), estimated=[0]
    )
    return run.y[0, 0], gradient[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x**-2", 1 / 9),
        ("1e-1*x + .5 + 007", 7.8),
        ("1 < x <= 3", 1),
        ("x > 3 or not x == 3", 0),
        ("(x > 2) + (x >= 3)", 2),
        ("10 if x != 3 else 20", 20),
        ("clip(x, 0, 2) + min(x, 5, 1) + max(x, 4)", 7),
        ("mod(-x, 2) + 7 % x + 7 // x + ceil(x/2)", 6),
        ("log10(1000) + log2(8) + cos(pi)", 5),
        ("2 × x − 1", 5),
        ("sign(-x)*abs(-x)\n + 1", -2),
    ],
)
def test_worked_values(text, expected):
    assert value(text, x=3.0) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["lambda", "gamma", "int", "E", "I", "θ", "µ", "in", "None", "exp", "_0", "if", "pi"])
def test_any_name_is_just_a_name(name):
    assert value(f"2*{name} + exp(0)", **{name: 3.0}) == 7


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9", "no finite value"),
        ("1/0 + x", "no finite value"),
        ("1e999", "too large"),
        ("__import__('os').system('true')", "no meaning"),
        ("x.real", "no meaning"),
        ("[x for x in x]", "no meaning"),
        ("x << 2", "only arithmetic"),
        ("x(1)", "not a function"),
        ("sine(x)", "did you mean 'sin'"),
        ("X + 1", "did you mean 'x'"),
        ("2x", "operator missing"),
        ("0,5*x", "decimals with a point"),
        ("x = 2", "right-hand side"),
        ("(x", "brackets"),
        ("where(x, 1)", "takes 3"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nests deeper", id="brackets"),
        pytest.param("-" * 9000 + "x", "nests deeper", id="signs"),
        pytest.param("x+" * 9000 + "x", "nests deeper", id="sum"),
        pytest.param("x+" * 20000 + "x", "characters", id="long"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(wpgnn.InputError, match=cause):
        value(text, x=1.0)


@given(st.text() | st.text("x12.e+-*/^()<>=, %!minifelsornt", max_size=30))
@settings(max_examples=1000)
def test_any_text_is_an_equation_or_a_clear_refusal(text):
    try:
        assert isinstance(value(text, x=0.3), float)
    except wpgnn.InputError as error:
        assert str(error).startswith(("in ", "the equation"))


def expressions(inner):
    unary = st.sampled_from(["sin({})", "cos({})", "tanh({})", "atan({})", "-({})", "sqrt(1 + ({})**2)", "({})**3"])
    binary = st.sampled_from(["({} + {})", "({} - {})", "({}*{})", "{}/(2 + ({})**2)", "(2 + sin({}))**cos({})"])
    return st.builds(str.format, unary, inner) | st.builds(str.format, binary, inner, inner)


@given(st.recursive(st.sampled_from(["x", "u", "0.7", "1", "0"]), expressions, max_leaves=6))
@settings(max_examples=60)
def test_values_and_slopes_match_sympy(text):
    truth = sympy.sympify(text)
    expected = [float(form.subs({"x": 0.4, "u": -0.9})) for form in (truth, truth.diff("x"))]
    assert value(text, x=0.4, u=-0.9) == pytest.approx(expected[0], abs=1e-12)
    assert compiled(text, 0.4, -0.9) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x)" for name in ("exp", "log", "tan", "asin", "acos", "sinh", "cosh", "abs", "sign", "floor")),
        *("atan2(x, u)", "atan2(u, x)", "min(x, u)", "max(x, u)", "where(x < u, x*x, -x)", "x*(x != u)*(x <= 1)"),
    ],
)
def test_each_function_compiles_to_its_value_and_slope(text):
    slope = (value(text, x=0.4 + 1e-6, u=-0.9) - value(text, x=0.4 - 1e-6, u=-0.9)) / 2e-6
    assert compiled(text, 0.4, -0.9) == pytest.approx([value(text, x=0.4, u=-0.9), slope], abs=1e-8)


@pytest.mark.parametrize(
    "text", ["sqrt(max(x, 0))", "where(x > 0, sqrt(x), 0)", "max(x, 0)**0.3", "where(x > 0, 1/x, 0)"]
)
@pytest.mark.parametrize("x", [0.0, -1.0])
def test_a_guarded_singularity_has_a_finite_slope(text, x):
    assert compiled(text, x, 0.0) == (0, 0)


def test_nested_definitions_stay_linear_in_size():
    graph = Graph()
    node = graph.var("x")
    for _ in range(2000):
        node = parse("(a + a)/2 + 0*a", graph, {"a": node})
    assert graph.evaluate([node, *jacobian(graph, [node], ["x"])[0]], {"x": math.e}) == [math.e, 1]
    assert len(graph.nodes) < 20_000


def test_calls_that_read_no_state_follow_their_arguments_however_many_there_are():
    """The engine remembers such calls between the stages of RK4, as far as its memory goes."""
    waves = " + ".join(f"sin({n}*u + p)" for n in range(1, 120))
    prior = wpgnn.Prior(
        time="discrete",
        dt=1,
        states=["x"],
        inputs=["u"],
        parameters={"p": {"value": 0.3, "fit": True}},
        dynamics={"x": f"atan2(u, -1) + sin(x) + {waves}"},
        outputs={"y": "exp(u) + x"},
        initial_state={"x": 0},
    )
    u, engine = np.array([0.0, 0.0, -0.0, 1.0, 1.0, 2.0, 1.0, 0.0]), Engine(bare(prior))
    for p in (0.3, 0.7):
        x = [0.0]
        for value in u[:-1]:
            x.append(np.arctan2(value, -1) + np.sin(x[-1]) + np.sin(np.arange(1, 120) * value + p).sum())
        run, _ = engine.run(np.array([p]), np.zeros(1), u[:, None])
        np.testing.assert_allclose(run.y[:, 0], np.exp(u) + x, rtol=1e-9)
