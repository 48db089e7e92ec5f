"""The way from Python into a kernel: machine code that unpacks the arguments, through Python's stable C interface."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from .functions import call
from .statements import inline
from .values import BOOL, FLOAT, INT, POINTER, Tensor, UnsupportedError, converted, leaves, rebuilt

Entry = ctypes.PYFUNCTYPE(ctypes.c_bool, ctypes.py_object, ctypes.POINTER(ctypes.c_double))
"""It takes the tuple of arguments and a place for the result. False: they are not those that it was compiled for."""

_C_INT, _CHAR = ir.IntType(32), ir.IntType(8)
_BUFFER = ir.LiteralStructType([POINTER, POINTER, INT, INT, _C_INT, _C_INT, *[POINTER] * 5])  # Py_buffer
_DATA, _AXES, _FORMAT, _SHAPE = 0, 5, 6, 7
_C_ORDER_WITH_FORMAT = 0x3C
_ELEMENTS = {np.dtype(np.float64): FLOAT, np.dtype(np.int64): INT}


def signature(value: Any) -> str:
    """All about the arguments that the machine code depends on."""
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(signature, value))})"
    if isinstance(value, np.ndarray):
        return f"{value.dtype.str}{value.dtype.char}[{value.ndim}]"
    return str(_scalar_type(value))


def translate(function: Callable[..., Any], arguments: tuple[Any, ...], name: str) -> Any:
    """An LLVM module whose function `name` is an `Entry`, for arguments like these."""
    module = ir.Module()
    builder = _begin(ir.Function(module, ir.FunctionType(BOOL, [POINTER, POINTER]), name))
    given, place = builder.function.args
    values = _Unpacker(builder).unpack(given, arguments)
    thread = call(builder, "PyEval_SaveThread", POINTER, [])
    result = builder.call(_body(module, function, values), list(leaves(values)))
    call(builder, "PyEval_RestoreThread", ir.VoidType(), [thread])
    builder.store(result, place)
    builder.ret(BOOL(True))
    return module


def _body(module: Any, function: Callable[..., Any], like: tuple[Any, ...]) -> Any:
    """The kernel itself, whose result is a float. Apart from the unpacking, LLVM finds better registers for it."""
    body = ir.Function(module, ir.FunctionType(FLOAT, [leaf.type for leaf in leaves(like)]), "body")
    body.linkage = "internal"
    body.attributes.add("noinline")
    builder = _begin(body)
    result = inline(builder, function, rebuilt(like, iter(body.args)))
    builder.ret(converted(builder, 0 if result is None else result, FLOAT))
    return body


def _begin(function: Any) -> Any:
    """The first block is left for variables."""
    function.attributes.add("nounwind")
    # Loops that run two or three times gain nothing from unrolling, and the long ones are vectorised by hand.
    function.attributes.add("optsize")
    builder, start = ir.IRBuilder(function.append_basic_block()), function.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    return builder


def _scalar_type(value: Any) -> Any:
    if not isinstance(value, int | float | np.integer | np.floating):
        raise UnsupportedError(f"a kernel cannot take {value!r}")
    return INT if isinstance(value, int | np.integer) else FLOAT


class _Unpacker:
    """Emits the code that reads each argument, and that returns false as soon as one is of another kind."""

    def __init__(self, builder: Any) -> None:
        self._builder, self._refusal = builder, builder.append_basic_block()
        with builder.goto_entry_block():
            self._buffer = builder.alloca(_BUFFER)
        with builder.goto_block(self._refusal):
            call(builder, "PyErr_Clear", ir.VoidType(), [])
            builder.ret(BOOL(False))

    def unpack(self, given: Any, like: Any) -> Any:
        builder = self._builder
        if isinstance(like, tuple):
            self._require(call(builder, "PyTuple_Size", INT, [given]), INT(len(like)))
            items = (call(builder, "PyTuple_GetItem", POINTER, [given, INT(i)]) for i in range(len(like)))
            return tuple.__new__(type(like), [self.unpack(item, part) for item, part in zip(items, like, strict=True)])
        if isinstance(like, np.ndarray):
            return self._array(given, like)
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
        letter = builder.load(element, typ=_CHAR)
        # The caller holds the array, and the array holds its shape, so both outlive the view.
        call(builder, "PyBuffer_Release", ir.VoidType(), [self._buffer])
        self._require(letter, _CHAR(ord(like.dtype.char)))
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
