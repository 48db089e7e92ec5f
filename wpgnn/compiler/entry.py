"""The way from Python into a kernel: machine code that unpacks the arguments, through Python's stable C interface."""

import ctypes
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from .builder import Builder, Outcome
from .functions import call
from .statements import inline
from .values import BOOL, CHAR, FLOAT, INT, POINTER, Tensor, UnsupportedError, converted, leaves, rebuilt

Entry = ctypes.PYFUNCTYPE(ctypes.c_bool, ctypes.py_object, ctypes.py_object, ctypes.POINTER(Outcome))
"""It takes the arguments, and the `classes` of those that it was compiled for. False: these are of another kind."""

_C_INT = ir.IntType(32)
_BUFFER = ir.LiteralStructType([POINTER, POINTER, INT, INT, _C_INT, _C_INT, *[POINTER] * 5])  # Py_buffer
_DATA, _READ_ONLY, _AXES, _FORMAT, _SHAPE = 0, 4, 5, 6, 7
_C_ORDER_WITH_FORMAT = 0x3C
_ELEMENTS = {np.dtype(np.float64): FLOAT, np.dtype(np.int64): INT}
_SCALARS = {INT: (int, np.integer), FLOAT: (float, np.floating)}


def signature(value: Any) -> str:
    """All about the arguments that the machine code depends on."""
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(signature, value))})"
    if isinstance(value, np.ndarray):
        return f"{value.dtype.str}{value.dtype.char}[{value.ndim}]"
    return str(_scalar_type(value))


def classes(value: Any) -> Iterator[Any]:
    """Of each tuple and number, in the order in which they are unpacked."""
    if isinstance(value, tuple):
        yield type(value)
        for part in value:
            yield from classes(part)
    elif not isinstance(value, np.ndarray):
        yield _SCALARS[_scalar_type(value)]


def translate(function: Callable[..., Any], arguments: tuple[Any, ...], returned: type, checked: bool) -> Any:
    """An LLVM module whose function `kernel` is an `Entry`, for arguments like these."""
    module, kind = ir.Module(), FLOAT if returned is float else INT
    builder = Builder(ir.Function(module, ir.FunctionType(BOOL, [POINTER] * 3), "kernel"))
    given, expected, outcome = builder.function.args
    unpacker = _Unpacker(builder, expected)
    values = unpacker.unpack(given, arguments)
    parts = [*leaves(values), outcome]

    # Apart from the unpacking, LLVM finds better registers for the kernel itself.
    body = ir.Function(module, ir.FunctionType(kind, [part.type for part in parts]), "body")
    body.linkage = "internal"
    body.attributes.add("noinline")
    inner = Builder(body, checked)
    result = inline(inner, function, rebuilt(values, iter(body.args)), returned)
    inner.ret(converted(inner, 0 if result is None else result, kind))

    written = inner.written()
    for part, argument in zip(parts, body.args, strict=True):
        if argument in written:
            builder.stop_if(unpacker.read_only[part], Outcome.unwritable, written[argument])
    thread = call(builder, "PyEval_SaveThread", POINTER, [])
    builder.report(builder.call(body, parts), Outcome.real if kind == FLOAT else Outcome.whole)
    call(builder, "PyEval_RestoreThread", ir.VoidType(), [thread])
    builder.ret(BOOL(True))
    return module


def _scalar_type(value: Any) -> Any:
    for kind, accepted in _SCALARS.items():
        if isinstance(value, accepted):
            return kind
    raise UnsupportedError(f"a kernel cannot take {value!r}")


class _Unpacker:
    """Emits the code that reads each argument, and that returns false as soon as one is of another kind."""

    def __init__(self, builder: Any, expected: Any) -> None:
        self._builder, self._refusal = builder, builder.append_basic_block()
        self._classes = (call(builder, "PyTuple_GetItem", POINTER, [expected, INT(i)]) for i in itertools.count())
        self.read_only: dict[Any, Any] = {}  # by the address of an array's data
        with builder.goto_entry_block():
            self._buffer = builder.alloca(_BUFFER)
        with builder.goto_block(self._refusal):
            call(builder, "PyErr_Clear", ir.VoidType(), [])
            builder.ret(BOOL(False))

    def unpack(self, given: Any, like: Any) -> Any:
        builder = self._builder
        if isinstance(like, np.ndarray):
            return self._array(given, like)
        self._require(call(builder, "PyObject_IsInstance", _C_INT, [given, next(self._classes)]), _C_INT(1))
        if isinstance(like, tuple):
            self._require(call(builder, "PyTuple_Size", INT, [given]), INT(len(like)))
            items = (call(builder, "PyTuple_GetItem", POINTER, [given, INT(i)]) for i in range(len(like)))
            return tuple.__new__(type(like), [self.unpack(item, part) for item, part in zip(items, like, strict=True)])
        kind = _scalar_type(like)
        value = call(builder, "PyLong_AsLongLong" if kind == INT else "PyFloat_AsDouble", kind, [given])
        self._require(call(builder, "PyErr_Occurred", POINTER, []), POINTER(None))
        return value

    def _array(self, given: Any, like: Any) -> Tensor:
        if like.dtype not in _ELEMENTS:
            raise UnsupportedError(f"a kernel cannot take an array of {like.dtype}")
        builder, request = self._builder, [given, self._buffer, _C_INT(_C_ORDER_WITH_FORMAT)]
        self._require(call(builder, "PyObject_GetBuffer", _C_INT, request), _C_INT(0))
        data, axes, element, lengths = map(self._field, (_DATA, _AXES, _FORMAT, _SHAPE))
        letter = builder.load(element, typ=CHAR)
        self.read_only[data] = builder.trunc(self._field(_READ_ONLY), BOOL)
        # The caller holds the array, and the array holds its shape, so both outlive the view.
        call(builder, "PyBuffer_Release", ir.VoidType(), [self._buffer])
        self._require(letter, CHAR(ord(like.dtype.char)))
        self._require(axes, _C_INT(like.ndim))
        shape = Tensor(lengths, (INT(like.ndim),), INT)
        return Tensor(data, tuple(shape.read(builder, axis) for axis in range(like.ndim)), _ELEMENTS[like.dtype])

    def _field(self, position: int) -> Any:
        address = self._builder.gep(self._buffer, [_C_INT(0), _C_INT(position)], source_etype=_BUFFER)
        return self._builder.load(address, typ=_BUFFER.elements[position])

    def _require(self, value: Any, expected: Any) -> None:
        onward = self._builder.append_basic_block()
        self._builder.cbranch(self._builder.icmp_unsigned("==", value, expected), onward, self._refusal)
        self._builder.position_at_end(onward)
