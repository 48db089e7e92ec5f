"""`model.json`: the library's own file."""

from pathlib import Path

from ...arrays import Array
from ...core.memory import with_memory
from ...core.model import ModelData
from ...engine.engine import Engine
from ...storage.model_file import load, save
from ..exporter import NAME, Exporter, Trace
from ..parts import start_in_python, typical_input


def write(model: ModelData, folder: Path, *, name: str = NAME) -> None:
    save(model, folder / f"{name}.json")


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    loaded = load(folder / f"{name}.json", None if model.physics.symbolic else model.physics)
    free, _ = Engine(loaded).run(loaded.theta(), loaded.x0, u)
    return Trace("wpgnn.load", with_memory(loaded, free.x, u), free.y)


def usage(model: ModelData, *, name: str = NAME) -> str:
    note, prior = "", ""
    if not model.physics.symbolic:
        note, prior = " It holds no code, so give it the `prior` with the PyTorch physics again.", ", prior=prior"
    return f"""
`{name}.json` needs wpgnn.{note}

```python
import wpgnn

model = wpgnn.load("{name}.json"{prior})
x = {start_in_python(model)}
for k in range(10):
    x, y = model.step(x, {typical_input(model)})
    print(*y)
```
"""


EXPORTER = Exporter(name="json", write=write, run=run, usage=usage, needs_equations=False)
