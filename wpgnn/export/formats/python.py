"""`model.py`: one file that needs NumPy only."""

from pathlib import Path
from typing import Any

from ...arrays import Array
from ...core.model import ModelData
from ...core.noise import Noise
from ...files import write_whole
from ..exporter import Estimator, Exporter, Trace
from ..parts import typical_input, typical_output
from ..printers.array_languages import Python
from ..running import filtered
from ..text import program


def source(model: ModelData, noise: Noise | None = None) -> str:
    """The text of `model.py`, for a model whose physics is equations. With `noise`, it holds the estimator too."""
    return program("model.py", model, Python, noise)


def write(model: ModelData, folder: Path, noise: Noise | None = None) -> None:
    write_whole(folder / "model.py", source(model, noise))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    return Trace("NumPy", *_loaded(folder)["simulate"](u))


def run_estimator(model: ModelData, folder: Path, u: Array, y: Array) -> Array:
    module = _loaded(folder)
    return filtered(module["estimate"], module["X0"], module["P0"], u, y)


def _loaded(folder: Path) -> dict[str, Any]:
    module: dict[str, Any] = {"__name__": "model"}
    exec(compile((folder / "model.py").read_bytes(), "model.py", "exec"), module)
    return module


def usage(model: ModelData) -> str:
    return f"""
`model.py` needs NumPy only. `simulate(u, x0=None)` runs a table of inputs, and returns the states and the outputs.

```python
import model

x = model.X0
for k in range(10):
    x, y = model.step(x, {typical_input(model)})
    print(*y)
```
"""


def estimator_usage(model: ModelData) -> str:
    return f"""
```python
import model

x, P = model.X0, model.P0
for k in range(10):
    x, P, y = model.estimate(x, P, {typical_input(model)}, {typical_output(model)})
    print(*y)
```
"""


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="python", write=write, run=run, usage=usage, estimator=ESTIMATOR)
