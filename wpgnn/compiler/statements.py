"""The translation of a Python function's body. A function that it calls is translated in place."""

import ast
import functools
import inspect
import textwrap
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any

from .expressions import Expressions, Variable
from .values import INT, UnsupportedError, arithmetic, converted, truth


def inline(builder: Any, function: Any, arguments: Sequence[Any]) -> Any:
    """Emit the instructions of `function(*arguments)`, and return its value."""
    definition, assigned = _parsed(function)
    names: dict[str, Any] = {name: Variable(builder) for name in assigned}
    for parameter, value in zip(definition.args.args, arguments, strict=True):
        if parameter.arg in assigned:
            names[parameter.arg].set(value)
        else:
            names[parameter.arg] = value
    return _Body(builder, function, names).translate(definition.body)


@functools.cache
def _parsed(function: Any) -> tuple[ast.FunctionDef, set[str]]:
    """Its syntax tree, and the names that it assigns to."""
    if not inspect.isfunction(function):
        raise UnsupportedError(f"{function!r} cannot be called")
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(definition, ast.FunctionDef)
    names = (node for node in ast.walk(definition) if isinstance(node, ast.Name))
    return definition, {name.id for name in names if isinstance(name.ctx, ast.Store)}


class _Body(ast.NodeVisitor):
    def __init__(self, builder: Any, function: Any, names: dict[str, Any]) -> None:
        self._builder, self._function, self._names = builder, function, names
        self._expressions = Expressions(builder, ChainMap(names, function.__globals__), inline)
        self._result, self._end = Variable(builder), builder.append_basic_block()
        self._has_result = False
        self._loops: list[tuple[Any, Any]] = []  # where `continue` and `break` lead

    def translate(self, statements: Sequence[ast.stmt]) -> Any:
        self._run(statements)
        self._jump(self._end, then=self._end)
        return self._result.get() if self._has_result else None

    def generic_visit(self, node: ast.AST) -> None:
        raise UnsupportedError(f"{type(node).__name__} is not translated")

    def visit_Expr(self, node: ast.Expr) -> None:
        self._expressions.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self._expressions.visit(node.value)
        for target in node.targets:
            self._assign(target, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        old, change = self._expressions.visit(node.target), self._expressions.visit(node.value)
        self._assign(node.target, arithmetic(self._builder, node.op, old, change))

    def visit_If(self, node: ast.If) -> None:
        with self._builder.if_else(self._expressions.condition(node.test)) as branches:
            for branch, statements in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    self._run(statements)

    def visit_While(self, node: ast.While) -> None:
        self._loop(node, lambda: self._expressions.condition(node.test), lambda: None)

    def visit_For(self, node: ast.For) -> None:
        """Over a range. A step that is not a constant must be positive."""
        builder = self._builder
        if not (isinstance(node.iter, ast.Call) and self._expressions.visit(node.iter.func) is range):
            raise UnsupportedError("a loop can only run over a range")
        given = [self._expressions.visit(argument) for argument in node.iter.args]
        limits = [0, *given, 1] if len(given) == 1 else [*given, 1][:3]
        relation = ">" if isinstance(limits[2], int) and limits[2] < 0 else "<"
        start, stop, step = (converted(builder, limit, INT) for limit in limits)
        counter = Variable(builder)
        counter.set(start)

        def advance() -> None:
            self._assign(node.target, counter.get())
            counter.set(builder.add(counter.get(), step, flags=["nsw"]))

        self._loop(node, lambda: builder.icmp_signed(relation, counter.get(), stop), advance)

    def visit_Continue(self, node: ast.Continue) -> None:
        self._jump(self._loops[-1][0])

    def visit_Break(self, node: ast.Break) -> None:
        self._jump(self._loops[-1][1])

    def visit_Return(self, node: ast.Return) -> None:
        if node.value:
            self._result.set(self._expressions.visit(node.value))
            self._has_result = True
        self._jump(self._end)

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            try:
                self.visit(statement)
            except UnsupportedError as error:
                code = self._function.__code__
                error.add_note(f"in {code.co_name}, line {code.co_firstlineno + statement.lineno - 1}")
                raise

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self._names[target.id].set(value)
        elif isinstance(target, ast.Tuple):
            for part, entry in zip(target.elts, value, strict=True):
                self._assign(part, entry)
        elif isinstance(target, ast.Subscript):
            self._expressions.visit(target.value).write(self._builder, self._expressions.visit(target.slice), value)
        else:
            self.generic_visit(target)

    def _loop(self, node: ast.For | ast.While, goes_on: Callable[[], Any], begin_pass: Callable[[], None]) -> None:
        if node.orelse:
            raise UnsupportedError("a loop cannot have an else")
        test, body, after = (self._builder.append_basic_block() for _ in range(3))
        self._jump(test, then=test)
        self._builder.cbranch(truth(self._builder, goes_on()), body, after)
        self._builder.position_at_end(body)
        begin_pass()
        self._loops.append((test, after))
        self._run(node.body)
        self._loops.pop()
        self._jump(test, then=after)

    def _jump(self, target: Any, then: Any = None) -> None:
        """Further instructions go to `then`, or else to a block that is never reached."""
        self._builder.branch(target)
        self._builder.position_at_end(then or self._builder.append_basic_block())
