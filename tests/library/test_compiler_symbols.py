"""Machine code is loaded only if all that it calls has been found."""

import numpy as np
import pytest
from llvmlite import binding

import wpgnn
from wpgnn.compiler import machine, symbols
from wpgnn.engine import jit
from wpgnn.engine.dynamics.sensitivity import Residuals, sum_of_squares

CALLS = """
@table = private constant [2 x double] [double 1.0, double 2.0]
declare double @absent_function(double, ptr)
define double @f(double %x, ptr %out, i64 %n) {
  call void @llvm.memset.p0.i64(ptr %out, i8 1, i64 %n, i1 false)
  %y = call double @llvm.log.f64(double %x)
  %z = call double @absent_function(double %y, ptr @table)
  ret double %z
}
"""


def test_a_missing_function_is_named():
    with pytest.raises(wpgnn.WpgnnError, match="calls absent_function"):
        machine.loaded(machine.machine_code(CALLS, optimise=False), "f")


@pytest.mark.parametrize(
    "triple",
    [
        "x86_64-linux-gnu",
        "aarch64-linux-gnu",
        "x86_64-apple-darwin",
        "arm64-apple-darwin",
        "x86_64-pc-windows-msvc-elf",
    ],
)
def test_the_calls_that_llvm_adds_are_found_on_each_system(triple):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    target = binding.Target.from_triple(triple).create_target_machine(jit=True)
    code = target.emit_object(binding.parse_assembly(CALLS))
    assert sorted(symbols.needed(code)) == ["absent_function", "log", "memset"]


def test_the_calls_of_code_from_the_cache_are_registered(monkeypatch):
    arguments, registered = (np.eye(1), Residuals(np.eye(1), np.eye(1))), []
    jit.kernel(sum_of_squares.__wrapped__)(*arguments)
    monkeypatch.delattr(jit, "translate")
    monkeypatch.setattr(symbols, "register", registered.append)
    jit.kernel(sum_of_squares.__wrapped__)(*arguments)
    assert "PyObject_GetBuffer" in registered
