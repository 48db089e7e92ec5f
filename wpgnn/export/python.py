"""`model.py`: one file that needs NumPy only."""

from pathlib import Path
from typing import Any

from ..arrays import Array
from ..files import write_whole
from ..model import Model
from .exporter import Exporter, Run
from .listing import Language
from .parts import typical_input
from .text import program

PYTHON = Language(
    {
        **{op: f"np.{op}({{}})" for op in ("sqrt", "exp", "log", "abs", "floor")},
        **{op: f"np.{op}({{}})" for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
        **{f"a{op}": f"np.arc{op}({{}})" for op in ("sin", "cos", "tan")},
        "atan2": "np.arctan2({}, {})",
        "pow": "np.power({}, {})",
        "min": "np.minimum({}, {})",
        "max": "np.maximum({}, {})",
        "sign": "sign({})",
        "lt": "np.float64({} < {})",
        "le": "np.float64({} <= {})",
        "eq": "np.float64({} == {})",
        "ne": "np.float64({} != {})",
        "where": "np.where({}, {}, {})",
    }
)


def source(model: Model) -> str:
    """The text of `model.py`, for a model whose physics is equations."""
    return program("model.py", model, PYTHON)


def write(model: Model, folder: Path) -> None:
    write_whole(folder / "model.py", source(model))


def run(model: Model, folder: Path, u: Array) -> Run:
    module: dict[str, Any] = {"__name__": "model"}
    exec(compile((folder / "model.py").read_bytes(), "model.py", "exec"), module)
    return Run("NumPy", *module["simulate"](u))


def usage(model: Model) -> str:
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


EXPORTER = Exporter(name="python", write=write, run=run, usage=usage)
