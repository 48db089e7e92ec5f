"""The model and its costs under autograd. It shares no derivative with the compiled engine, which it checks."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from ..completion import WEIGHTS, Completion, activation_graph
from ..errors import InputError
from ..integration import advance
from ..methods import Baseline, Method
from ..model import Model
from .operations import TORCH, evaluate

_BASELINE = Baseline()


def _tensor(values: Any) -> Tensor:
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
            setattr(self, name, nn.Parameter(_tensor(getattr(net, name))))
        placement = torch.zeros(len(net.targets), len(completed), dtype=torch.float64)
        for i, name in enumerate(net.targets):
            placement[i, completed.index(name)] = float(net.output_scale[i])
        self.register_buffer("seen", torch.tensor(seen, dtype=torch.int64))
        self.register_buffer("input_mean", _tensor(net.input_mean))
        self.register_buffer("input_scale", _tensor(net.input_scale))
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


class TorchModel(nn.Module):
    """`(x, u) → (x_next, y)` on float64 batches.

    Its parameters are `physical` (the fitted ones, in the prior's order) and the weights of the networks `f` and `g`.
    """

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self.physical = nn.Parameter(_tensor(model._values))
        self.f = TorchCompletion(model._f, model._positions(model._f.inputs), model.states)
        self.g = TorchCompletion(model._g, model._positions(model._g.inputs), model.outputs)

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        x_next, y = self._physics(x, u, self.physical)
        return x_next + self.f(x, u), y + self.g(x, u)

    def simulate(self, u: Any, x0: Any = None) -> tuple[Tensor, Tensor]:
        """The states and outputs of a free run. `x0` defaults to the first training record's."""
        return self._run(self, self._columns(u, self._model.inputs), x0)

    def cost(
        self,
        u: Any,
        y: Any,
        *,
        method: Method = _BASELINE,
        surrogate: Any = None,
        x0: Any = None,
        scaling: str = "auto",
    ) -> Tensor:
        """The method's cost on one record, given the `surrogate` input for PGNN and W-PGNN.

        Both rollouts start at `x0`. As in `fit`, no gradient flows through the weights `w`, the surrogate's initial
        state, or the prior's run that PGNN imitates, which has the parameters that this module began with.
        """
        model, penalty = self._model, method._penalty()
        units = model._scales.of_costs(scaling)
        u, y, y_unit = self._columns(u, model.inputs), self._columns(y, model.outputs), _tensor(units.output)
        x, simulated = self._run(self, u, x0)
        measured = ~y.isnan()
        errors = torch.where(measured, simulated - y.nan_to_num(), 0.0) / y_unit
        cost = (errors.square().sum(0) / measured.sum(0).clamp(min=1)).sum()
        if isinstance(method, Baseline):
            return cost
        if surrogate is None:
            raise InputError(f"the {method.name} cost needs a surrogate input", ("surrogate",))
        u_bar = self._columns(surrogate, model.inputs)
        x_bar, y_bar = self._run(self, u_bar, x[0].detach())
        if penalty.imitate:
            _, y_prior = self._run(lambda x, u: self._physics(x, u, _tensor(model._values)), u_bar, x[0].detach())
            cost = cost + penalty.imitate * ((y_bar - y_prior.detach()) / y_unit).square().sum(1).mean()
        if penalty.states or penalty.outputs:
            seen = model._positions(method._signals(model))
            z, z_bar = (
                (torch.cat(run, 1).detach().numpy() / units.spread)[:, seen] for run in ((x, u), (x_bar, u_bar))
            )
            e_x = (self.f(x_bar, u_bar) / _tensor(units.step)).square().sum(1)
            e_y = (self.g(x_bar, u_bar) / y_unit).square().sum(1)
            cost = cost + (_tensor(method._weights(z, z_bar)) * (penalty.states * e_x + penalty.outputs * e_y)).mean()
        return cost

    def to_model(self) -> Model:
        """A `Model` with this module's present weights, to simulate, save or export."""
        info = {key: value for key, value in self._model.info.items() if key == "ranges"}
        values = self.physical.detach().cpu().numpy().copy()
        return replace(self._model, _values=values, _f=self.f.completion(), _g=self.g.completion(), info=info)

    def _physics(self, x: Tensor, u: Tensor, p: Tensor) -> tuple[Tensor, Tensor]:
        prior = self._model.prior
        return advance(prior, lambda x: evaluate(prior._f, x, u, p), x), evaluate(prior._g, x, u, p)

    def _run(self, step: Any, u: Tensor, x0: Any) -> tuple[Tensor, Tensor]:
        x, states, outputs = _tensor(self._model._x0 if x0 is None else x0).reshape(1, -1), [], []
        for sample in u[:, None]:
            states.append(x)
            x, y = step(x, sample)
            outputs.append(y)
        return torch.cat(states), torch.cat(outputs)

    @staticmethod
    def _columns(values: Any, names: tuple[str, ...]) -> Tensor:
        tensor = _tensor(values)
        tensor = tensor[:, None] if tensor.ndim == 1 else tensor
        if tensor.ndim != 2 or tensor.shape[1] != len(names):
            raise InputError(
                f"expected a row for each sample and a column for each of {names}, not {tuple(tensor.shape)}"
            )
        return tensor
