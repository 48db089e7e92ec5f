"""`model.fmu`: the C export behind FMI 2.0 co-simulation, as source and, with a compiler at hand, as a binary."""

import contextlib
import ctypes
import hashlib
import io
import platform
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...arrays import Array
from ...core.memory import step_states
from ...core.model import ModelData
from ...errors import WpgnnError
from ...files import write_whole
from ..exporter import NAME, Exporter, NoRuntimeError, Trace
from ..parts import typical_input
from ..text import render
from . import c
from .fmu_description import model_description, with_tunable_parameters

_SYSTEM, _SUFFIX = {"win32": ("win", ".dll"), "darwin": ("darwin", ".dylib")}.get(sys.platform, ("linux", ".so"))
# Without contraction, the arithmetic is that of the library on every processor.
_FLAGS = ["-O1", "-ffp-contract=off", "-shared", "-fPIC", "-fvisibility=hidden", "-DFMI2_OVERRIDE_FUNCTION_PREFIX"]
_FLAGS += ["-Wl,--no-insert-timestamp"] if sys.platform == "win32" else []
_CO_SIMULATION, _ERROR = 1, 3


def write(model: ModelData, folder: Path, *, name: str = NAME) -> None:
    model = with_tunable_parameters(model)
    with tempfile.TemporaryDirectory(prefix="wpgnn-", ignore_cleanup_errors=True) as scratch:
        sources = Path(scratch)
        c.write(model, sources)
        digest = hashlib.sha256(b"".join((sources / file).read_bytes() for file in ("model.h", "model.c")))
        # Tools tell FMUs apart by these, so two models in one diagram must not share them.
        identifier = f"wpgnn_{digest.hexdigest()[:12]}" if name == NAME else name
        guid = f"{{{uuid.UUID(bytes=digest.digest()[:16])}}}"
        values = {"identifier": identifier, "guid": guid, "inputs": typical_input(model), **c.spellings(model)}
        write_whole(sources / "fmu.c", render("fmu.c", model, **values))
        members = {"modelDescription.xml": model_description(model, identifier, guid)}
        members |= {f"sources/{path.name}": path.read_bytes() for path in sorted(sources.iterdir())}
        with contextlib.suppress(NoRuntimeError):
            c.build(sources, *_FLAGS, "-o", binary := identifier + _SUFFIX, sources=["fmu.c"])
            members |= {f"binaries/{own}/{binary}": (sources / binary).read_bytes() for own in _platforms()}
    write_whole(folder / f"{name}.fmu", _zipped(members))


def _platforms() -> list[str]:
    """The standard has folders of its own for ARM, while FMPy reads the older ones there too."""
    older = f"{_SYSTEM}{8 * ctypes.sizeof(ctypes.c_void_p)}"
    if platform.machine().lower() not in ("aarch64", "arm64"):
        return [older]
    return [f"aarch{older[-2:]}-{'windows' if _SYSTEM == 'win' else _SYSTEM}", older]


def _zipped(members: dict[str, bytes]) -> bytes:
    """With no time in it."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name.startswith("binaries/") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    """Through the FMI functions of the binary, as a simulation tool would."""
    with zipfile.ZipFile(folder / f"{name}.fmu") as archive:
        guid = ElementTree.fromstring(archive.read("modelDescription.xml")).attrib["guid"]
        binary = next((member for member in archive.namelist() if member.startswith("binaries/")), None)
        if binary is None:
            raise NoRuntimeError(
                "no working C compiler was found, so the FMU holds its source and no binary; install gcc or clang"
            )
        path = archive.extract(binary, folder)
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        raise NoRuntimeError(f"the FMU's binary cannot be loaded from the temporary folder ({error})") from None
    library.fmi2Instantiate.restype = ctypes.c_void_p
    instance = ctypes.c_void_p(library.fmi2Instantiate(b"check", _CO_SIMULATION, guid.encode(), None, None, 0, 0))

    def call(function: str, *arguments: object) -> None:
        if getattr(library, function)(instance, *arguments) >= _ERROR:
            raise WpgnnError(f"{function} reported an error")

    inputs, outputs = len(model.inputs), len(model.outputs)
    inner = step_states(with_tunable_parameters(model))
    values = np.hstack([u, np.empty((len(u), outputs + len(inner)))])
    references = np.arange(values.shape[1], dtype=np.uintc)
    try:
        call("fmi2EnterInitializationMode")
        call("fmi2ExitInitializationMode")
        for k, row in enumerate(values):
            call("fmi2SetReal", references.ctypes, ctypes.c_size_t(inputs), row.ctypes)
            call("fmi2GetReal", references.ctypes, ctypes.c_size_t(len(row)), row.ctypes)
            call("fmi2DoStep", ctypes.c_double(k * model.dt), ctypes.c_double(model.dt), 1)
    finally:
        library.fmi2FreeInstance(instance)
    states = [
        inputs + outputs + i for i in map({own: i for i, own in enumerate(inner)}.__getitem__, step_states(model))
    ]
    return Trace("the FMU's binary", values[:, states], values[:, inputs : inputs + outputs])


def usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
`{name}.fmu` is for FMI 2.0 co-simulation. Use `dt` as the communication step, and set a sample's inputs before you read
its outputs. The physical parameters can be set under their own names, but for the length of a delay. Those that end in
`_start` set the initial state. The binary is for the system that exported it; on another, run
`fmpy compile {name}.fmu`.

```python
import fmpy

result = fmpy.simulate_fmu("{name}.fmu", stop_time={9 * model.dt!r}, output_interval={model.dt!r})
for time, *y in result.tolist():
    print(*y)
```
"""


EXPORTER = Exporter(name="fmu", write=write, run=run, usage=usage)
