"""The flash and the stack that a C export in single precision takes on a Cortex-M4, with GCC for Arm."""

import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wpgnn

from . import quadrotor

COMPILER = "arm-none-eabi-gcc"
FLAGS = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os -ffunction-sections -fdata-sections".split()  # noqa: SIM905
STRICT = "-std=c99 -Wall -Wextra -Werror -pedantic -Wdouble-promotion -Wfloat-conversion".split()  # noqa: SIM905


class Size(NamedTuple):
    flash: int
    """With the functions of the maths library that it calls."""
    stack: int
    """Without them."""
    calls: set[str]
    """What it needs from outside."""


def size_of(folder: Path, function: str, name: str = "model") -> Size:
    """Of one function of an export, with all that it reaches."""

    def run(*command: str) -> str:
        return subprocess.check_output(command, cwd=folder, text=True)

    run(COMPILER, *FLAGS, *STRICT, "-fcallgraph-info=su", "-c", f"{name}.c")
    run(COMPILER, *FLAGS, "--specs=nano.specs", "-nostartfiles", f"-Wl,--gc-sections,-e,{function}", f"{name}.o", "-lm")
    text, data = map(int, run("arm-none-eabi-size", "a.out").splitlines()[1].split()[:2])
    graph = (folder / f"{name}.ci").read_text()
    frames = {own: int(size) for own, size in re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes \(static', graph)}
    edges = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def deepest(caller: str) -> int:
        return frames.get(caller, 0) + max((deepest(callee) for own, callee in edges if own == caller), default=0)

    return Size(text + data, deepest(function), set(run("arm-none-eabi-nm", "-u", "-j", f"{name}.o").split()))


def models() -> dict[str, wpgnn.Model]:
    motor = wpgnn.Prior(
        time="continuous",
        dt=0.01,
        states=["angle", "speed"],
        inputs=["u"],
        dynamics={"angle": "speed", "speed": "10*u - 2*speed - 5*sin(angle)"},
        outputs={"y": "angle"},
    )
    u, untrained = np.sin(0.05 * np.arange(500)), wpgnn.Training(iterations=5)
    network = wpgnn.Network(neurons=10, beyond="fade")
    return {
        "2 states, 10 neurons": wpgnn.fit(
            motor, wpgnn.Record(u, np.roll(u, 30)), network=network, training=untrained
        ).model,
        "12 states, 10 neurons": wpgnn.fit(
            quadrotor.prior(), quadrotor.flight(500), network=network, training=untrained, horizon=10
        ).model,
    }


if __name__ == "__main__":
    if not shutil.which(COMPILER):
        print(f"The sizes on a Cortex-M4 need {COMPILER}, which was not found.")
        sys.exit()
    warnings.simplefilter("ignore", wpgnn.WpgnnWarning)
    for title, model in models().items():
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{title}: {model.export('c', scratch, estimator=True, precision='single').message}")
            for function in "model_step", "model_estimate":
                size = size_of(Path(scratch), function)
                print(f"  {function}: {size.flash / 1000:.1f} kB of flash, {size.stack / 1000:.2f} kB of stack")
