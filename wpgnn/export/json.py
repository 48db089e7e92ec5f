"""`model.json`: the library's own file."""

from pathlib import Path

from ..arrays import Array
from ..model import Model
from ..storage import load
from .exporter import Exporter, Run
from .parts import typical_input


def write(model: Model, folder: Path) -> None:
    model.save(folder / "model.json")


def run(model: Model, folder: Path, u: Array) -> Run:
    loaded = load(folder / "model.json", prior=None if model.prior._symbolic else model.prior)
    free, _ = loaded._engine().run(loaded._theta(), loaded._x0, u)
    return Run("wpgnn.load", free.x, free.y)


def usage(model: Model) -> str:
    note, prior = "", ""
    if not model.prior._symbolic:
        note, prior = " It holds no code, so give it the `prior` with the PyTorch physics again.", ", prior=prior"
    return f"""
`model.json` needs wpgnn.{note}

```python
import wpgnn

model = wpgnn.load("model.json"{prior})
x = {model._x0.tolist()}
for k in range(10):
    x, y = model.step(x, {typical_input(model)})
    print(*y)
```
"""


EXPORTER = Exporter(name="json", write=write, run=run, usage=usage, needs_equations=False)
