"""One step of a model as a `torch.nn.Module`."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from ..core.completion import WEIGHTS, Completion, activation_graph
from ..core.integration import advance
from ..core.model import ModelData
from .operations import TORCH, evaluate


def as_tensor(values: Any) -> Tensor:
    return values.to(torch.float64) if isinstance(values, Tensor) else torch.tensor(values, dtype=torch.float64)


class TorchCompletion(nn.Module):
    """A network, whose output has a column for every state (or output), zero where it completes nothing."""

    V: Tensor
    b: Tensor
    W: Tensor
    L: Tensor
    c: Tensor
    seen: Tensor
    input_mean: Tensor
    input_scale: Tensor
    placement: Tensor

    def __init__(self, net: Completion, seen: list[int], completed: tuple[str, ...]) -> None:
        super().__init__()
        self._net, self._activation = net, activation_graph(net.activation)
        for name in WEIGHTS:
            setattr(self, name, nn.Parameter(as_tensor(getattr(net, name))))
        placement = torch.zeros(len(net.targets), len(completed), dtype=torch.float64)
        for i, name in enumerate(net.targets):
            placement[i, completed.index(name)] = float(net.output_scale[i])
        self.register_buffer("seen", torch.tensor(seen, dtype=torch.int64))
        self.register_buffer("input_mean", as_tensor(net.input_mean))
        self.register_buffer("input_scale", as_tensor(net.input_scale))
        self.register_buffer("placement", placement)

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        if not self._net.targets:
            return x.new_zeros(*x.shape[:-1], self.placement.shape[1])
        z = (torch.cat([x, u], dim=-1).index_select(-1, self.seen) - self.input_mean) / self.input_scale
        graph, root = self._activation
        (hidden,) = graph.evaluate([root], {"a": z @ self.V.T + self.b}, TORCH, lambda value: x.new_full((), value))
        correction: Tensor = (z @ self.L.T + hidden @ self.W.T + self.c) @ self.placement
        return correction

    def completion(self) -> Completion:
        return replace(self._net, **{name: getattr(self, name).detach().cpu().numpy().copy() for name in WEIGHTS})


class TorchStep(nn.Module):
    """`(x, u) → (x_next, y)` on float64 batches."""

    def __init__(self, model: ModelData) -> None:
        super().__init__()
        self._model = model
        self.physical = nn.Parameter(as_tensor(model.fitted_values))
        self.f = TorchCompletion(model.state_network, model.positions(model.state_network.inputs), model.states)
        self.g = TorchCompletion(model.output_network, model.positions(model.output_network.inputs), model.outputs)

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """One sample, from `x` of shape `(batch, states)` and `u` of shape `(batch, inputs)` to `(x_next, y)`."""
        x_next, y = physics_step(self._model, x, u, self.physical)
        return x_next + self.f(x, u), y + self.g(x, u)


def physics_step(model: ModelData, x: Tensor, u: Tensor, p: Tensor) -> tuple[Tensor, Tensor]:
    """The prior and the extra states' lags, without the networks. `p` holds the fitted parameters."""
    physics, extra = model.physics, model.extra
    own = x[..., : len(physics.states)]
    x_next = advance(physics, lambda x: evaluate(physics.dynamics, x, u, p), own)
    if extra:
        sources = torch.cat([x, u], dim=-1)[..., model.positions(extra.sources)]
        pole, gain, offset = (x.new_tensor(values.tolist()) for values in (extra.pole, extra.gain, extra.offset))
        x_next = torch.cat([x_next, pole * x[..., len(physics.states) :] + gain * sources + offset], dim=-1)
    return x_next, evaluate(physics.output_map, own, u, p)
