"""One step of a model as a `torch.nn.Module`."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from ..arrays import Array
from ..core.completion import WEIGHTS, Completion, activation_graph
from ..core.integration import advance
from ..core.memory import Memory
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
        self._model, self._memory = model, Memory(model)
        self.physical = nn.Parameter(as_tensor(model.fitted_values))
        self.f = TorchCompletion(model.state_network, model.positions(model.state_network.inputs), model.states)
        self.g = TorchCompletion(model.output_network, model.positions(model.output_network.inputs), model.outputs)

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """One sample, from `x` of shape `(batch, states)` and `u` of shape `(batch, inputs)` to `(x_next, y)`."""
        return self._memory.step(Batches(self._model, self.physical, self.f, self.g), x, u, self._delay_values())

    def _delay_values(self) -> Array:
        """The fitted parameters that decide which earlier inputs a delay reads. A traced program needs them fixed."""
        return self._model.fitted_values


class Batches:
    """An `Algebra` on tensors with a row for each sample of a batch. `p` holds the fitted parameters."""

    def __init__(
        self, model: ModelData, p: Tensor, f: TorchCompletion | None = None, g: TorchCompletion | None = None
    ) -> None:
        self._model, self._p, self._f, self._g = model, p, f, g
        self._own = len(model.physics.states)

    def transition(self, x: Tensor, drive: Tensor, change: Tensor | None) -> Tensor:
        physics, extra = self._model.physics, self._model.extra
        dynamics = functools.partial(evaluate, physics.dynamics, p=self._p)
        x_next: Tensor = advance(physics, dynamics, x[..., : self._own], drive, change)
        if extra:
            sources = self.take(self.join(x, drive), self._model.positions(extra.sources))
            pole, gain, offset = (x.new_tensor(values.tolist()) for values in (extra.pole, extra.gain, extra.offset))
            x_next = self.join(x_next, pole * x[..., self._own :] + gain * sources + offset)
        return x_next + self._f(x, drive) if self._f else x_next

    def measurement(self, x: Tensor, drive: Tensor) -> Tensor:
        y = evaluate(self._model.physics.output_map, x[..., : self._own], drive, self._p)
        return y + self._g(x, drive) if self._g else y

    def take(self, vector: Tensor, positions: Sequence[int]) -> Tensor:
        first = positions[0] if positions else 0
        if list(positions) == list(range(first, first + len(positions))):
            return vector[..., first : first + len(positions)]
        return vector[..., list(positions)]

    def join(self, *vectors: Tensor) -> Tensor:
        return torch.cat(vectors, dim=-1)

    def choose(self, flag: Tensor, a: Tensor, b: Tensor) -> Tensor:
        return torch.where(flag != 0, a, b)

    def one(self, like: Tensor) -> Tensor:
        return torch.ones_like(like[..., :1])
