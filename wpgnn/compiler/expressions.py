"""The translation of Python's expressions."""

import ast
import builtins
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .functions import EMITTERS
from .values import BOOL, INT, Tensor, UnsupportedError, Variable, alike, arithmetic, compare, converted, position


class Expressions(ast.NodeVisitor):
    """`visit` emits the instructions of an expression and returns its value."""

    def __init__(self, builder: Any, names: Mapping[str, Any], inline: Callable[..., Any]) -> None:
        self._builder, self._names, self._inline = builder, names, inline
        self.unset: frozenset[str] = frozenset()  # on at least one path to here

    def condition(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            return self._short_circuit(node.op, node.values, self.condition)
        return converted(self._builder, compare(self._builder, ast.NotEq(), self.visit(node), 0), BOOL)

    def generic_visit(self, node: ast.AST) -> Any:
        raise UnsupportedError(f"{type(node).__name__} is not translated")

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.unset:
            raise UnsupportedError(f"{node.id} may be unset")
        value = self._names[node.id] if node.id in self._names else getattr(builtins, node.id)
        return value.get() if isinstance(value, Variable) else value

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        owner = self.visit(node.value)
        if not (inspect.ismodule(owner) or node.attr in getattr(owner, "_fields", ["shape"])):
            raise UnsupportedError(f"{node.attr} is not a field, a shape or a name in a module")
        return getattr(owner, node.attr)

    def visit_Tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.visit, node.elts))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        container, index = self.visit(node.value), self.visit(node.slice)
        if isinstance(container, Tensor):
            return container.read(self._builder, index)
        if not isinstance(container, tuple):
            raise UnsupportedError("only arrays and tuples can be indexed")
        if isinstance(index, int):
            if not -len(container) <= index < len(container):
                raise UnsupportedError(f"a tuple of {len(container)} has no index {index}")
            return container[index]
        self._builder.check(position(index), len(container))
        chosen, *others = alike(self._builder, *container)
        for i, entry in enumerate(others, 1):
            chosen = self._builder.select(self._builder.icmp_signed("==", index, INT(i)), entry, chosen)
        return chosen

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return arithmetic(self._builder, node.op, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return self._builder.not_(self.condition(node.operand))
        if not isinstance(node.op, ast.USub):
            return self.generic_visit(node.op)
        value = self.visit(node.operand)
        if isinstance(value, int | float):
            return -value
        (value,) = alike(self._builder, value, at_least=INT)
        return self._builder.neg(value) if value.type == INT else self._builder.fneg(value)

    def visit_Compare(self, node: ast.Compare) -> Any:
        return self._chain(self.visit(node.left), node.ops, node.comparators)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        """Python gives one of the operands, so outside a condition they must be truth values."""
        return self._short_circuit(node.op, node.values, lambda part: converted(self._builder, self.visit(part), BOOL))

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        return self._either(self.condition(node.test), lambda: self.visit(node.body), lambda: self.visit(node.orelse))

    def visit_Call(self, node: ast.Call) -> Any:
        if node.keywords:
            raise UnsupportedError("arguments cannot be passed by keyword")
        function, arguments = self.visit(node.func), [self.visit(argument) for argument in node.args]
        if function in EMITTERS:
            return EMITTERS[function](self._builder, *arguments)
        return self._inline(self._builder, function, arguments)

    def _chain(self, left: Any, relations: Sequence[ast.cmpop], sides: Sequence[ast.expr]) -> Any:
        right = self.visit(sides[0])
        holds = compare(self._builder, relations[0], left, right)
        if len(sides) == 1:
            return holds
        return self._either(holds, lambda: self._chain(right, relations[1:], sides[1:]), lambda: False)

    def _short_circuit(self, word: ast.boolop, operands: Sequence[ast.expr], test: Callable[[ast.expr], Any]) -> Any:
        first, settled_by = test(operands[0]), isinstance(word, ast.Or)
        if len(operands) == 1:
            return first
        settled = first if settled_by else self._builder.not_(first)
        return self._either(settled, lambda: settled_by, lambda: self._short_circuit(word, operands[1:], test))

    def _either(self, condition: Any, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
        result = Variable(self._builder, "an expression")
        with self._builder.if_else(condition) as branches:
            for branch, value in zip(branches, (first, second), strict=True):
                with branch:
                    result.set(value())
        return result.get()
