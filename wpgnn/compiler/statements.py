"""The translation of a Python function's body. A function that it calls is translated in place."""

import ast
import contextlib
import functools
import inspect
import textwrap
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .expressions import Expressions
from .values import INT, UnsupportedError, Variable, arithmetic, converted

_RESULT = "the result"
"""A return sets it, so it may be unset in every statement that is reached."""


def inline(builder: Any, function: Any, arguments: Sequence[Any], returned: type | None = None) -> Any:
    """Emit the instructions of `function(*arguments)`, and return its value, widened to the type `returned`."""
    if not inspect.isfunction(function):
        raise UnsupportedError(f"{function!r} cannot be called")
    return _Body(builder, function).translate(arguments, returned)


@functools.cache
def _parsed(function: Any) -> tuple[ast.FunctionDef, frozenset[str]]:
    """Its syntax tree, and the names that it assigns to."""
    if function.__closure__ or function.__name__ == "<lambda>":
        raise UnsupportedError("closures and lambdas are not translated")
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body
    assert isinstance(definition, ast.FunctionDef)
    definition.body.append(ast.Return(lineno=definition.body[-1].lineno))
    names = (node for node in ast.walk(definition) if isinstance(node, ast.Name))
    return definition, frozenset(name.id for name in names if isinstance(name.ctx, ast.Store))


class _Body(ast.NodeVisitor):
    def __init__(self, builder: Any, function: Any) -> None:
        self._builder, self._function, self._end = builder, function, builder.append_basic_block()
        self._names: dict[str, Any] = {}
        self._expressions = Expressions(builder, ChainMap(self._names, function.__globals__), inline)
        self._loops: list[tuple[Any, Any]] = []  # where `continue` and `break` lead

    def translate(self, arguments: Sequence[Any], returned: type | None) -> Any:
        with self._at(1):
            definition, assigned = _parsed(self._function)
            parameters = [parameter.arg for parameter in definition.args.args]
            if not len(arguments) == len(parameters) == len(inspect.signature(self._function).parameters):
                raise UnsupportedError("each parameter must be a plain one, and be given an argument")
            self._names |= {name: Variable(self._builder, name) for name in (*assigned, _RESULT)}
            self._expressions.unset = assigned.difference(parameters) | {_RESULT}
            for name, value in zip(parameters, arguments, strict=True):
                if name in assigned:
                    self._names[name].set(value)
                else:
                    self._names[name] = value
            if returned:
                self._names[_RESULT].set(returned())
        self._run(definition.body)
        self._jump(self._end, then=self._end)
        return self._names[_RESULT].get()

    def generic_visit(self, node: ast.AST) -> None:
        raise UnsupportedError(f"{type(node).__name__} is not translated")

    def visit_Expr(self, node: ast.Expr) -> None:
        self._expressions.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self._expressions.visit(node.value)
        for target in node.targets:
            self._assign(target, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        visit, builder = self._expressions.visit, self._builder
        if isinstance(node.target, ast.Subscript):
            array, index = visit(node.target.value), visit(node.target.slice)
            array.write(builder, index, arithmetic(builder, node.op, array.read(builder, index), visit(node.value)))
        else:
            self._assign(node.target, arithmetic(builder, node.op, visit(node.target), visit(node.value)))

    def visit_If(self, node: ast.If) -> None:
        before, after = self._expressions.unset, frozenset[str]()
        with self._builder.if_else(self._expressions.condition(node.test)) as branches:
            for branch, statements in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    self._expressions.unset = before
                    self._run(statements)
                    after |= self._expressions.unset
        self._expressions.unset = after

    def visit_While(self, node: ast.While) -> None:
        self._loop(node, lambda: self._expressions.condition(node.test), lambda: None)

    def visit_For(self, node: ast.For) -> None:
        builder = self._builder
        if not (isinstance(node.iter, ast.Call) and self._expressions.visit(node.iter.func) is range):
            raise UnsupportedError("a loop can only run over a range")
        given = [self._expressions.visit(argument) for argument in (*node.iter.args, *node.iter.keywords)]
        limits = [0, *given, 1] if len(given) == 1 else [*given, 1] if len(given) == 2 else given
        if not (isinstance(limits[2], int) and limits[2]):
            raise UnsupportedError("the step of a range must be a constant other than zero")
        relation = ">" if limits[2] < 0 else "<"
        start, stop, step = (converted(builder, limit, INT) for limit in limits)
        counter = Variable(builder, "the counter")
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
        self._names[_RESULT].set(self._expressions.visit(node.value) if node.value else None)
        self._jump(self._end)

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if _RESULT in self._expressions.unset:
                with self._at(statement.lineno):
                    self.visit(statement)

    @contextlib.contextmanager
    def _at(self, line: int) -> Iterator[None]:
        code, outer = self._function.__code__, self._builder.place
        self._builder.place = place = f"in {code.co_name}, line {code.co_firstlineno + line - 1}"
        try:
            yield
        except Exception as error:
            error.add_note(place)
            raise
        self._builder.place = outer

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self._names[target.id].set(value)
            self._expressions.unset -= {target.id}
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
        self._builder.cbranch(goes_on(), body, after)
        self._builder.position_at_end(body)
        before = self._expressions.unset
        begin_pass()
        self._loops.append((test, after))
        self._run(node.body)
        self._loops.pop()
        self._jump(test, then=after)
        self._expressions.unset = before  # The body may never run.

    def _jump(self, target: Any, then: Any = None) -> None:
        """Further instructions go to `then`, or else to a block that is never reached."""
        if not then:
            self._expressions.unset = frozenset()
        self._builder.branch(target)
        self._builder.position_at_end(then or self._builder.append_basic_block())
