"""One sample of a model, as users and exports see it."""

import numpy as np

from ..arrays import Array, dense
from ..core.memory import Memory, with_memory
from ..core.model import ModelData
from ..engine.engine import Engine
from ..physics.drive import Past


class Stepper:
    """`(x, u) → (x_next, y)` on the compiled engine, where `x` includes the memory."""

    def __init__(self, model: ModelData) -> None:
        self._model, self._memory = model, Memory(model)
        self._engine, self._theta = Engine(model), model.theta()

    def __call__(self, x: Array, u: Array) -> tuple[Array, Array]:
        held, past = np.tile(u, (2, 1)), self._memory.past(x)
        run, _ = self._engine.run(self._theta, self.present(x, u), held, past=past)
        return with_memory(self._model, run.x, held, past)[1], run.y[0]

    def present(self, x: Array, u: Array) -> Array:
        """The model's states now. If inputs move linearly, they follow from the last sample and these inputs."""
        past = self._memory.past(x)
        if past is None or not self._memory.ramps:
            return dense(x[: self._memory.states])
        inputs, earlier = np.array([past.inputs[-1], u]), Past(past.inputs[:-1], past.samples - 1)
        run, _ = self._engine.run(self._theta, x[self._memory.last_state], inputs, past=earlier)
        return dense(run.x[1])
