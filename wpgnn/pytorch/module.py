"""The model and its costs under autograd. It shares no derivative with the compiled engine, which it checks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from ..arrays import Array
from ..core.memory import step_start, step_states
from ..core.model import ModelData
from ..errors import InputError, chosen
from ..inference.simulate import check_whole_memory, named_states
from ..training.methods import Baseline, Method, coverage_weights, penalty_of
from .step import TorchStep, as_tensor

_BASELINE = Baseline()
PublicModel = TypeVar("PublicModel")


class TorchModel(TorchStep, Generic[PublicModel]):
    """A model as a float64 `torch.nn.Module` that maps batches `(x, u)` to `(x_next, y)`. Made by `Model.to_torch`.

    Attributes:
        physical: The fitted physical parameters, in the prior's order. Their bounds are not enforced.
        f: The network that corrects the next state.
        g: The network that corrects the outputs.

    Example:
        >>> module = model.to_torch()
        >>> module.cost(record.u, record.y).backward()
        >>> tuned = module.to_model()
    """

    def __init__(self, model: ModelData, publish: Callable[[ModelData], PublicModel]) -> None:
        super().__init__(model)
        self._publish = publish

    def simulate(self, u: Any, x0: Any = None) -> tuple[Tensor, Tensor]:
        """A differentiable free run.

        Args:
            u: The inputs, of shape `(samples, inputs)`.
            x0: The initial state: by name, or the prior's states or all of `Model.states` in order. What is not given
                starts as in the first training record.

        Returns:
            The states, of shape `(samples, states)`, and the outputs, of shape `(samples, outputs)`.
        """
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
        """A method's cost on one record.

        As in `fit`, no gradient flows through the weights `w`, the states of W-PGNN's surrogate run, the surrogate's
        initial state, or the prior's run that PGNN imitates, which has the parameters that this module began with.

        Args:
            u: The inputs, of shape `(samples, inputs)`.
            y: The measured outputs, of shape `(samples, outputs)`. NaN marks a missing one.
            method: `Baseline()`, `PGNN(…)` or `WPGNN(…)`.
            surrogate: The surrogate input, of shape `(any, inputs)`. PGNN and W-PGNN need it.
            x0: Where both runs start, as in `simulate`.
            scaling: `"auto"` for standardised units, or `"none"` for the signals' own.

        Returns:
            The cost, a scalar.
        """
        model, penalty = self._model, penalty_of(method)
        units = model.scales.of_costs(scaling)
        u, y, y_unit = self._columns(u, model.inputs), self._columns(y, model.outputs), as_tensor(units.output)
        x, simulated = self._run(self, u, x0)
        measured = ~y.isnan()
        errors = torch.where(measured, simulated - y.nan_to_num(), 0.0) / y_unit
        cost = (errors.square().sum(0) / measured.sum(0).clamp(min=1)).sum()
        if isinstance(method, Baseline):
            return cost
        if surrogate is None:
            raise InputError(f"the {method.name} cost needs a surrogate input", ("surrogate",))
        u_bar = self._columns(surrogate, model.inputs)
        start = x[0].detach()
        x_bar, y_bar = self._run(self, u_bar, start)
        x, x_bar = x[:, : len(model.states)], x_bar[:, : len(model.states)]
        if penalty.imitate:
            values, idle = model.fitted_values, dict.fromkeys(("state_network", "output_network"), lambda x, u: 0.0)
            _, y_prior = self._run(partial(self._advance, as_tensor(values), values, idle), u_bar, start)
            cost = cost + penalty.imitate * ((y_bar - y_prior.detach()) / y_unit).square().sum(1).mean()
        if penalty.states or penalty.outputs:
            seen = model.positions(model.coverage_signals(penalty.coverage))
            z, z_bar = ((torch.cat(run, 1).detach().numpy() / units.std)[:, seen] for run in ((x, u), (x_bar, u_bar)))
            e_x = (self.f(x_bar.detach(), u_bar) / as_tensor(units.step)).square().sum(1)
            e_y = (self.g(x_bar.detach(), u_bar) / y_unit).square().sum(1)
            cost = (
                cost
                + (
                    as_tensor(coverage_weights(penalty, z, z_bar)) * (penalty.states * e_x + penalty.outputs * e_y)
                ).mean()
            )
        return cost

    def to_model(self) -> PublicModel:
        """A `Model` with this module's present weights, to simulate, save or export."""
        info = {key: value for key, value in self._model.info.items() if key == "ranges"}
        values = self.physical.detach().cpu().numpy().copy()
        f, g = self.f.completion(), self.g.completion()
        return self._publish(replace(self._model, fitted_values=values, state_network=f, output_network=g, info=info))

    def _delay_values(self) -> Array:
        fitted = any(delay.parameter for delay in self._model.physics.delays)
        return self.physical.detach().cpu().numpy() if fitted else self._model.fitted_values

    def _run(self, step: Any, u: Tensor, x0: Any) -> tuple[Tensor, Tensor]:
        x, states, outputs = self._start(x0)[None], [], []
        for sample in u[:, None]:
            x_next, y = step(x, sample)
            if self._memory.ramps:  # The step has only now found the present state, and remembers it.
                x = torch.cat([x_next[:, self._memory.last_state], x[:, self._memory.states :]], dim=1)
            states.append(x)
            x = x_next
            outputs.append(y)
        return torch.cat(states), torch.cat(outputs)

    def _start(self, given: Any) -> Tensor:
        """What is not given starts as in the first training record."""
        default, names = as_tensor(step_start(self._model)), step_states(self._model)
        if given is None:
            return default
        if isinstance(given, Mapping):
            chosen(list(given), names, ("x0",))
            check_whole_memory(self._memory.names(), given, "x0")
            return torch.stack([as_tensor(given.get(name, default[i])).reshape(()) for i, name in enumerate(names)])
        values = as_tensor(given).reshape(-1)
        return torch.cat([values, default[len(named_states(self._model, len(values), "x0")) :]])

    @staticmethod
    def _columns(values: Any, names: tuple[str, ...]) -> Tensor:
        tensor = as_tensor(values)
        tensor = tensor[:, None] if tensor.ndim == 1 else tensor
        if tensor.ndim != 2 or tensor.shape[1] != len(names):
            raise InputError(
                f"expected a row for each sample and a column for each of {names}, not {tuple(tensor.shape)}"
            )
        return tensor
