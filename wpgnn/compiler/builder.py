"""LLVM's builder, with what the machine code needs to report a fault in place of committing it."""

import ctypes
from collections import defaultdict
from typing import Any

from llvmlite import ir

from .values import CHAR, INT, converted


class Outcome(ctypes.Structure):
    """A kernel's result, or else the place in its source where it could not write or index."""

    _fields_ = (
        ("real", ctypes.c_double),
        ("whole", ctypes.c_int64),
        ("unwritable", ctypes.c_char_p),
        ("out_of_range", ctypes.c_char_p),
    )


class Builder(ir.IRBuilder):
    """Of a function whose last argument points to an `Outcome`. The first block is left for variables."""

    def __init__(self, function: Any, checked: bool = False) -> None:
        super().__init__(function.append_basic_block())
        function.attributes.add("nounwind")
        # Loops that run two or three times gain nothing from unrolling, and the long ones are vectorised by hand.
        function.attributes.add("optsize")
        start = function.append_basic_block()
        self.branch(start)
        self.position_at_end(start)
        self.place, self._checked = "", checked
        self.writes: dict[Any, str] = {}  # the place of the write to each address
        self._held: dict[Any, list[Any]] = defaultdict(list)  # what each variable's slot is given

    def store(self, value: Any, address: Any, align: int | None = None) -> None:
        super().store(value, address, align)
        if isinstance(address, ir.AllocaInstr):
            self._held[address].append(value)
        else:
            self.writes[address] = self.place

    def written(self) -> dict[Any, str]:
        """`writes`, traced back through rows and variables to each argument that they may reach."""
        places, pending = dict(self.writes), list(self.writes)
        for address in pending:
            for source in self._held.get(address) or getattr(address, "operands", [])[:1]:
                if source not in places:
                    places[source] = places[address]
                    pending.append(source)
        return places

    def check(self, index: Any, length: Any, lanes: int = 1) -> None:
        if self._checked:
            last = self.sub(converted(self, length, INT), INT(lanes))
            outside = self.or_(self.icmp_signed("<", index, INT(0)), self.icmp_signed(">", index, last))
            self.stop_if(outside, Outcome.out_of_range, self.place)

    def stop_if(self, condition: Any, field: Any, place: str) -> None:
        if place not in self.module.globals:
            letters = bytearray(f"{place}\0".encode())
            text = ir.GlobalVariable(self.module, ir.ArrayType(CHAR, len(letters)), place)
            text.initializer, text.global_constant, text.linkage = text.value_type(letters), True, "private"
        with self.if_then(condition, likely=False):
            self.report(self.module.globals[place], field)
            self.ret(self.function.ftype.return_type(1))

    def report(self, value: Any, field: Any) -> None:
        super().store(value, self.gep(self.function.args[-1], [INT(field.offset)], source_etype=CHAR))
