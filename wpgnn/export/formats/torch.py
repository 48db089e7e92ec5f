"""`model.pt2`: a `torch.export` program for batches, which loads without wpgnn."""

import io
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...core.memory import step_start
from ...core.model import ModelData
from ...errors import InputError, require
from ...files import write_whole
from ..exporter import NAME, Exporter, Trace
from ..parts import start_in_python, typical_input
from ..running import stepwise

# These notes on each node hold this machine's paths and memory addresses.
_PROVENANCE = ("stack_trace", "from_node", "nn_module_stack", "source_fn_stack", "torch_fn")


def write(model: ModelData, folder: Path, *, name: str = NAME) -> None:
    torch = require("torch", "torch", "the torch export")
    from ...pytorch.step import TorchStep

    module = TorchStep(model).requires_grad_(False)
    # Strides are saved too, and a fitted model's may differ from those of the same model read from a file.
    for tensor in *module.parameters(), *module.buffers():
        tensor.data = tensor.data.clone(memory_format=torch.contiguous_format)
    # An example batch of one would fix the batch size.
    rows = step_start(model), typical_input(model)
    example = tuple(torch.tensor(np.tile(row, (2, 1)), dtype=torch.float64) for row in rows)
    batch = {0: torch.export.Dim("batch")}
    try:
        program = torch.export.export(module, example, dynamic_shapes=(batch, batch))
    except Exception as error:
        if model.physics.symbolic:
            raise
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"torch.export cannot trace the physics ({type(error).__name__}: {cause}). Use tensor operations only: "
            "torch.where in place of if, x.shape[0] in place of len(x), and no NumPy"
        ) from error
    for node in program.graph.nodes:
        for key in _PROVENANCE:
            node.meta.pop(key, None)
    content = io.BytesIO()
    torch.export.save(program, content)
    write_whole(folder / f"{name}.pt2", content.getvalue())


def run(model: ModelData, folder: Path, u: Array, *, name: str = NAME) -> Trace:
    import torch

    step = torch.export.load(io.BytesIO((folder / f"{name}.pt2").read_bytes())).module()
    with torch.no_grad():
        return stepwise("PyTorch", lambda x, u: step(torch.tensor(x), torch.tensor(u)), model, u)


def usage(model: ModelData, *, name: str = NAME) -> str:
    return f"""
`{name}.pt2` needs PyTorch only. `x`, `u` and the results have a row for each sample of a batch.

```python
import torch

step = torch.export.load("{name}.pt2").module()
x = torch.tensor([{start_in_python(model)}], dtype=torch.float64)
u = torch.tensor([{typical_input(model)}], dtype=torch.float64)
for k in range(10):
    x, y = step(x, u)
    print(*y[0].tolist())
```
"""


EXPORTER = Exporter(name="torch", write=write, run=run, usage=usage, needs_equations=False)
