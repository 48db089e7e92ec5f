"""From the text of an equation to graph nodes, through a whitelist over Python's syntax tree. Nothing is executed."""

import ast
import functools
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..errors import InputError, suggestion
from .graph import Graph
from .primitives import PRIMITIVES

MAX_LENGTH = 20_000
MAX_DEPTH = 200


class Function(NamedTuple):
    """What a call in an equation builds, and how many arguments it takes (`None`: `fewest` or more)."""

    build: Callable[..., int]
    arguments: int | None
    fewest: int = 2


def _operation(op: str, arguments: int = 1) -> Function:
    return Function(lambda g, *args: g.apply(op, *args), arguments)


def _extreme(op: str) -> Function:
    return Function(lambda g, *args: functools.reduce(lambda a, b: g.apply(op, a, b), args), None)


def _logarithm(base: float) -> Function:
    return Function(lambda g, a: g.apply("div", g.apply("log", a), g.const(math.log(base))), 1)


def _modulo(g: Graph, a: int, b: int) -> int:
    return g.apply("sub", a, g.apply("mul", b, g.apply("floor", g.apply("div", a, b))))


FUNCTIONS: dict[str, Function] = {
    **{op: _operation(op, primitive.arguments) for op, primitive in PRIMITIVES.items()},
    **{f"arc{op}": _operation(f"a{op}") for op in ("sin", "cos", "tan")},
    "sign": _operation("sign"),
    "where": _operation("where", 3),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "log10": _logarithm(10),
    "log2": _logarithm(2),
    "mod": Function(_modulo, 2),
    "ceil": Function(lambda g, a: g.apply("neg", g.apply("floor", g.apply("neg", a))), 1),
    "clip": Function(lambda g, a, low, high: g.apply("min", g.apply("max", a, low), high), 3),
}

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_COMPARISONS = {ast.Lt: "lt", ast.LtE: "le", ast.Eq: "eq", ast.NotEq: "ne", ast.Gt: "lt", ast.GtE: "le"}
WORDS = frozenset({"and", "or", "not", "if", "else"})
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**", "≤": "<=", "≥": ">="})
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>\w+)|[-+*/%<>=!(), ]|(.)")


def spelling(name: str) -> str:
    """One form for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def words(text: object) -> list[str]:
    """The names that an equation uses as values, and not as functions."""
    source = unicodedata.normalize("NFC", " ".join(str(text).split()))
    names = (match for match in _TOKEN.finditer(source) if match["name"])
    return [spelling(match[0]) for match in names if not source.startswith(("(", " ("), match.end())]


def renamed(text: str, names: Mapping[str, str]) -> str:
    """With other text in place of some names that are used as values. `names` has them in their one `spelling`."""

    def replacement(match: re.Match[str]) -> str:
        is_value = match["name"] and not match.string[match.end() :].lstrip().startswith("(")
        return names.get(spelling(match[0]), match[0]) if is_value else match[0]

    return _TOKEN.sub(replacement, unicodedata.normalize("NFC", text))


def parse(
    text: str | float, graph: Graph, names: Mapping[str, int], functions: Mapping[str, Function] = FUNCTIONS
) -> int:
    """Add one equation to `graph`. `names` gives the node of every name that it may use."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"expected an equation, found {text!r}")
    source = " ".join(str(text).split())
    if len(source) > MAX_LENGTH:
        raise InputError(f"the equation has {len(source):,} characters, over {MAX_LENGTH:,}; split it into definitions")
    if not source:
        raise InputError("the equation is empty")
    try:
        return _Reader(graph, names, functions).read(source)
    except InputError as error:
        shown = source if len(source) <= 80 else source[:77] + "…"
        raise InputError(f"in {shown!r}: {error.cause}") from None


class _Reader:
    def __init__(self, graph: Graph, names: Mapping[str, int], functions: Mapping[str, Function]) -> None:
        self.graph = graph
        self.names = {spelling(name): node for name, node in names.items()}
        self.functions = functions
        self.words: dict[str, str] = {}

    def read(self, source: str) -> int:
        masked = _TOKEN.sub(self._mask, unicodedata.normalize("NFC", source).translate(_TYPOGRAPHY))
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(masked.strip(), mode="eval")
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except SyntaxError as error:
            if "too many nested" in error.msg:
                raise self._too_deep() from None
            if source.count("(") != source.count(")"):
                raise InputError("the brackets do not match") from None
            if re.search(r"(?<![<>=!])=(?!=)", masked):
                raise InputError("give only the right-hand side, and compare with ==") from None
            raise InputError("this is not a formula; is an operator missing, as in 2x for 2*x?") from None
        return self._visit(tree.body, 0)

    def _mask(self, match: re.Match[str]) -> str:
        """Hide names from Python, so that `lambda` is a name like any other, and read all numbers as floats."""
        if match["number"]:
            if not math.isfinite(float(match[0])):
                raise InputError("a number is too large")
            return f" {float(match[0])!r} "
        if match["name"]:
            word = spelling(match[0])
            if word in WORDS and word not in self.names:
                return f" {word} "
            placeholder = f"_{len(self.words)}"
            self.words[placeholder] = word
            return f" {placeholder} "
        if match[3] == "[":
            raise InputError(
                "'[' has no meaning in an equation. Declare a lookup table under tables, and call it by name. "
                "For an earlier input write delay(u, time), and for an earlier state add a state that holds it"
            )
        if match[3]:
            raise InputError(f"{match[0]!r} has no meaning in an equation")
        return match[0]

    def _visit(self, tree: ast.expr, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise self._too_deep()
        position = self._build(tree, functools.partial(self._visit, depth=depth + 1))
        node = self.graph.nodes[position]
        if node.args and all(self.graph.number(arg) is not None for arg in node.args):
            values = ", ".join(f"{self.graph.number(arg):g}" for arg in node.args)
            raise InputError(f"{node.op}({values}) has no finite value")
        return position

    def _build(self, tree: ast.expr, visit: Callable[[ast.expr], int]) -> int:
        g = self.graph
        match tree:
            case ast.Constant(value=float(value)):
                return g.const(value)
            case ast.Name(id=placeholder):
                return self._name(self.words[placeholder])
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return g.apply(_ARITHMETIC[type(op)], visit(left), visit(right))
            case ast.BinOp(left, ast.Mod(), right):
                return _modulo(g, visit(left), visit(right))
            case ast.BinOp(left, ast.FloorDiv(), right):
                return g.apply("floor", g.apply("div", visit(left), visit(right)))
            case ast.UnaryOp(ast.USub(), operand):
                return g.apply("neg", visit(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return visit(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return g.apply("eq", visit(operand), g.zero)
            case ast.BoolOp(op, values):
                truths = [g.apply("ne", visit(value), g.zero) for value in values]
                return FUNCTIONS["min" if isinstance(op, ast.And) else "max"].build(g, *truths)
            case ast.IfExp(test, body, orelse):
                return g.apply("where", visit(test), visit(body), visit(orelse))
            case ast.Compare(left, ops, rest):
                sides = [visit(side) for side in (left, *rest)]
                truths = [
                    g.apply(_COMPARISONS[type(op)], *((b, a) if isinstance(op, ast.Gt | ast.GtE) else (a, b)))
                    for op, a, b in zip(ops, sides, sides[1:], strict=False)
                ]
                return FUNCTIONS["min"].build(g, *truths)
            case ast.Call(ast.Name(id=placeholder), args, []):
                return self._function(self.words[placeholder], len(args)).build(g, *map(visit, args))
            case ast.Tuple():
                raise InputError("a comma stands outside a function call; write decimals with a point")
        raise InputError("only arithmetic, comparisons and calls of the listed functions are allowed")

    def _name(self, name: str) -> int:
        if name in self.names:
            return self.names[name]
        if name == "pi":
            return self.graph.const(math.pi)
        if name in self.functions:
            raise InputError(f"{name!r} is a function, and needs its arguments: {name}(…)")
        if name in ("t", "k", "time") and "k" not in self.names:
            raise InputError(f"unknown name {name!r}; declare it. In equations, the time is t")
        raise InputError(f"unknown name {name!r}; {suggestion(name, self.names)}")

    def _function(self, name: str, given: int) -> Function:
        if name not in self.functions:
            if name in self.names:
                raise InputError(f"{name!r} is not a function; write {name}*(…) for a product")
            raise InputError(f"unknown function {name!r}; {suggestion(name, self.functions)}")
        _, wanted, fewest = self.functions[name]
        if given != wanted and (wanted is not None or given < fewest):
            at_least = "two or more" if fewest == 2 else "one or more"
            raise InputError(f"{name} takes {at_least if wanted is None else wanted} argument(s), not {given}")
        return self.functions[name]

    @staticmethod
    def _too_deep() -> InputError:
        return InputError(f"it nests deeper than {MAX_DEPTH} operations; split it into definitions")
