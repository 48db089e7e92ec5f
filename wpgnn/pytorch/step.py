"""One step of a model as a `torch.nn.Module`."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..arrays import Array, unmasked
from ..core.completion import WEIGHTS, Completion
from ..core.memory import Memory
from ..core.model import ModelData
from ..physics.curve import CURVE_WEIGHTS, Curve
from ..physics.drive import Tap, taps
from ..step.model import Step
from .operations import OnBatches


def as_tensor(values: Any) -> Tensor:
    if isinstance(values, Tensor):
        return values.to(torch.float64)
    return torch.tensor(unmasked(values), dtype=torch.float64)


@functools.lru_cache(maxsize=32)
def _step(model: ModelData, tapped: tuple[Tap, ...] | None = None) -> Step:
    """It is kept outside the modules, which users copy and pickle."""
    return Step(model, tapped)


class TorchCompletion(nn.Module):
    """A network, whose output has a column for every state (or output), zero where it completes nothing."""

    def __init__(self, model: ModelData, name: str, key: str, completed: tuple[str, ...]) -> None:
        super().__init__()
        self._model, self._name, self._key, self._width = model, name, key, len(completed)
        self._net: Completion = getattr(model, name)
        for weight in WEIGHTS:
            setattr(self, weight, nn.Parameter(as_tensor(getattr(self._net, weight))))
        # Users' saved state dicts hold these four.
        placement = np.eye(len(completed))[[completed.index(target) for target in self._net.targets]]
        self.register_buffer("seen", torch.tensor(model.positions(self._net.inputs), dtype=torch.int64))
        self.register_buffer("input_mean", as_tensor(self._net.input_mean))
        self.register_buffer("input_scale", as_tensor(self._net.input_scale))
        self.register_buffer("placement", as_tensor(placement * self._net.output_scale[:, None]))

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        if not self._net.targets:
            return x.new_zeros(*x.shape[:-1], self._width)
        own = {name: getattr(self, name) for name in (*WEIGHTS, "input_mean", "input_scale")}
        own["output_scale"] = self.get_buffer("placement").sum(1)
        network = getattr(_step(self._model), self._name).traced((x.shape[-1],), (u.shape[-1],))
        constants = {f"{self._key}_{name}": tensor for name, tensor in own.items()}
        correction: Tensor = OnBatches(x, constants, {}).call(network, x, u)[0]
        return correction if self._net.inputs else correction.expand(*x.shape[:-1], self._width)

    def completion(self) -> Completion:
        return replace(self._net, **{name: getattr(self, name).detach().cpu().numpy().copy() for name in WEIGHTS})


class TorchCurve(nn.Module):
    """A learned function, from a batch of its arguments to a column. It is monotonic whatever its weights become."""

    def __init__(self, model: ModelData, curve: Curve) -> None:
        super().__init__()
        self._model, self._curve = model, curve
        for weight in CURVE_WEIGHTS:
            setattr(self, weight, nn.Parameter(as_tensor(getattr(curve, weight))))

    def forward(self, given: Any) -> Tensor:
        arguments = as_tensor(given)
        function, own = _step(self._model).curves[self._curve.name].traced((arguments.shape[-1],)), self._weights()
        constants = {f"{function.name}_{name}": tensor for name, tensor in (own | {"W": own["W"][None]}).items()}
        values: Tensor = OnBatches(arguments, constants, {}).call(function, arguments)[0]
        return values

    def curve(self) -> Curve:
        return self._curve.with_flat(
            torch.cat([w.reshape(-1) for w in self._weights().values()]).detach().cpu().numpy()
        )

    def _weights(self) -> dict[str, Tensor]:
        own, found = {name: getattr(self, name) for name in CURVE_WEIGHTS}, {}
        for name, weights in own.items():
            low, high = (weights.new_tensor(getattr(end, name).tolist()) for end in self._curve.bounds())
            found[name] = torch.where(weights < low, low, torch.where(weights > high, high, weights))
        return found


class TorchStep(nn.Module):
    """`(x, u) → (x_next, y)` on float64 batches."""

    def __init__(self, model: ModelData) -> None:
        super().__init__()
        self._model, self._memory = model, Memory(model)
        self.physical = nn.Parameter(as_tensor(model.fitted_values))
        self.f = TorchCompletion(model, "state_network", "f", model.states)
        self.g = TorchCompletion(model, "output_network", "g", model.outputs)
        self.learned: Any = nn.ModuleList(TorchCurve(model, curve) for curve in model.curves)

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """One sample, from `x` of shape `(batch, states)` and `u` of shape `(batch, inputs)` to `(x_next, y)`."""
        networks = {f"learned_{own.name}": module for own, module in zip(self._model.curves, self.learned, strict=True)}
        networks |= {"state_network": self.f, "output_network": self.g}
        return self._advance(self.physical, self._delay_values(), networks, x, u)

    def _advance(
        self, p: Tensor, delay_values: Array, networks: Mapping[str, Callable[..., Any]], x: Tensor, u: Tensor
    ) -> tuple[Tensor, Tensor]:
        physics = self._model.physics
        constants = {f"p_{name}": p[i] for i, name in enumerate(physics.fitted)} | {"physical": p}
        step = _step(self._model, tuple(taps(physics, delay_values)))
        x_next, y = OnBatches(x, constants, networks).call(step.function(), x, u)
        return x_next, y

    def _delay_values(self) -> Array:
        """The fitted parameters that decide which earlier inputs a delay reads. A traced program needs them fixed."""
        return self._model.fitted_values
