"""`model.py`: one file that needs NumPy only."""

from pathlib import Path
from typing import Any

from ...arrays import Array
from ...core.model import ModelData
from ...core.noise import Noise
from ...files import write_whole
from ..exporter import NAME, Estimator, Exporter, Trace
from ..parts import typical_input, typical_output
from ..printers.array_languages import Python
from ..running import filtered
from ..text import program


def source(model: ModelData, noise: Noise | None = None, name: str = NAME) -> str:
    """The text of `model.py`, for a model whose physics is equations. With `noise`, it holds the estimator too."""
    return program("model.py", model, Python, noise, name=name)


def write(model: ModelData, folder: Path, noise: Noise | None = None, *, name: str = NAME) -> None:
    write_whole(folder / f"{name}.py", source(model, noise, name))


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    return Trace("NumPy", *_loaded(folder, name)["simulate"](u))


def run_estimator(model: ModelData, folder: Path, u: Array, y: Array, *, name: str = NAME) -> Array:
    module = _loaded(folder, name)
    return filtered(module["estimate"], module["X0"], module["P0"], u, y)


def _loaded(folder: Path, name: str) -> dict[str, Any]:
    module: dict[str, Any] = {"__name__": "model"}
    exec(compile((folder / f"{name}.py").read_bytes(), "model.py", "exec"), module)
    return module


def usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
`{name}.py` needs NumPy only. `simulate(u, x0=None)` runs a table of inputs, and returns the states and the outputs.

```python
{_imported(name)}

x = model.X0
for k in range(10):
    x, y = model.step(x, {typical_input(model)})
    print(*y)
```
"""


def estimator_usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
```python
{_imported(name)}

x, P = model.X0, model.P0
for k in range(10):
    x, P, y = model.estimate(x, P, {typical_input(model)}, {typical_output(model)})
    print(*y)
```
"""


def _imported(name: str) -> str:
    return "import model" if name == NAME else f"import {name} as model"


ESTIMATOR = Estimator(write=write, run=run_estimator, usage=estimator_usage)
EXPORTER = Exporter(name="python", write=write, run=run, usage=usage, estimator=ESTIMATOR)
