import signal
import subprocess
import sys

import pytest

from wpgnn_pipeline.execution.interrupts import interrupts_held


@pytest.mark.parametrize(("signals", "finishes"), [(1, True), (2, False)])
def test_only_the_first_interrupt_waits_for_the_end_of_the_block(signals, finishes):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    finished = False
    try:
        with pytest.raises(KeyboardInterrupt), interrupts_held():
            for _ in range(signals):
                signal.raise_signal(signal.SIGINT)
            finished = True
        assert finished == finishes
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


IN_A_CALLBACK = """
import ctypes, signal
from wpgnn_pipeline.cli import commands, main

def app(prog_name):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
    print("went on")

commands.app = app
main()
"""


def test_an_interrupt_in_a_native_callback_ends_the_command():
    done = subprocess.run([sys.executable, "-c", IN_A_CALLBACK], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "Interrupted.\n")
