"""`model.py`: one file that needs NumPy only."""

from pathlib import Path
from typing import Any

from ..arrays import Array
from ..core.model import ModelData
from ..files import write_whole
from .exporter import Exporter, Trace
from .listing import Language, primitive_calls
from .parts import typical_input
from .text import program

PYTHON = Language(
    {
        **primitive_calls(lambda op, primitive: f"np.{primitive.numpy or op}"),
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


def source(model: ModelData) -> str:
    """The text of `model.py`, for a model whose physics is equations."""
    return program("model.py", model, PYTHON)


def write(model: ModelData, folder: Path) -> None:
    write_whole(folder / "model.py", source(model))


def run(model: ModelData, folder: Path, u: Array) -> Trace:
    module: dict[str, Any] = {"__name__": "model"}
    exec(compile((folder / "model.py").read_bytes(), "model.py", "exec"), module)
    return Trace("NumPy", *module["simulate"](u))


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


EXPORTER = Exporter(name="python", write=write, run=run, usage=usage)
