"""The translation of Python's expressions, and the variables that they read."""

import ast
import builtins
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .functions import EMITTERS
from .values import INT, Tensor, UnsupportedError, arithmetic, compare, converted, leaves, number, rebuilt, truth


class Variable:
    """Memory for a number, an array or a tuple, which LLVM turns into registers. Its first value sets its type."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder
        self._like: Any = None
        self._slots: list[Any] = []

    def set(self, value: Any) -> None:
        parts = list(leaves(value))
        if not self._slots:
            with self._builder.goto_entry_block():
                self._like, self._slots = value, [self._builder.alloca(part.type) for part in parts]
        for slot, part in zip(self._slots, parts, strict=True):
            self._builder.store(converted(self._builder, part, slot.allocated_type), slot)

    def get(self) -> Any:
        return rebuilt(self._like, (self._builder.load(slot, typ=slot.allocated_type) for slot in self._slots))


class Expressions(ast.NodeVisitor):
    """`visit` emits the instructions of an expression and returns its value."""

    def __init__(self, builder: Any, names: Mapping[str, Any], inline: Callable[..., Any]) -> None:
        self._builder, self._names, self._inline = builder, names, inline

    def condition(self, node: ast.expr) -> Any:
        return truth(self._builder, self.visit(node))

    def generic_visit(self, node: ast.AST) -> Any:
        raise UnsupportedError(f"{type(node).__name__} is not translated")

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_Name(self, node: ast.Name) -> Any:
        value = self._names[node.id] if node.id in self._names else getattr(builtins, node.id)
        return value.get() if isinstance(value, Variable) else value

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        return getattr(self.visit(node.value), node.attr)

    def visit_Tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.visit, node.elts))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        container, index = self.visit(node.value), self.visit(node.slice)
        if isinstance(container, Tensor):
            return container.read(self._builder, index)
        if isinstance(index, int):
            return container[index]
        chosen = number(container[0])
        for position, entry in enumerate(container[1:], 1):
            chosen = self._builder.select(self._builder.icmp_signed("==", index, INT(position)), number(entry), chosen)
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
        return self._builder.neg(value) if value.type == INT else self._builder.fneg(value)

    def visit_Compare(self, node: ast.Compare) -> Any:
        values = [self.visit(side) for side in (node.left, *node.comparators)]
        holds = number(True)
        for relation, left, right in zip(node.ops, values, values[1:], strict=False):
            holds = self._builder.and_(holds, compare(self._builder, relation, left, right))
        return holds

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        """The result is a truth value, and not one of the operands."""
        return self._short_circuit(node.values, settled_by=isinstance(node.op, ast.Or))

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        return self._either(self.condition(node.test), lambda: self.visit(node.body), lambda: self.visit(node.orelse))

    def visit_Call(self, node: ast.Call) -> Any:
        if node.keywords:
            raise UnsupportedError("arguments cannot be passed by keyword")
        function, arguments = self.visit(node.func), [self.visit(argument) for argument in node.args]
        if function in EMITTERS:
            return EMITTERS[function](self._builder, *arguments)
        return self._inline(self._builder, function, arguments)

    def _short_circuit(self, operands: Sequence[ast.expr], settled_by: bool) -> Any:
        first = self.condition(operands[0])
        if len(operands) == 1:
            return first
        settled = first if settled_by else self._builder.not_(first)
        return self._either(settled, lambda: settled_by, lambda: self._short_circuit(operands[1:], settled_by))

    def _either(self, condition: Any, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
        result = Variable(self._builder)
        with self._builder.if_else(condition) as branches:
            for branch, value in zip(branches, (first, second), strict=True):
                with branch:
                    result.set(value())
        return result.get()
