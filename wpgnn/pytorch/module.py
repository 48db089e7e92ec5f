"""The model and its costs under autograd. It shares no derivative with the compiled engine, which it checks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from ..arrays import Array
from ..core.filled import arguments_of, filled
from ..core.memory import step_start, step_states
from ..core.model import ModelData
from ..diagnostics.drift import parameter_drift
from ..errors import InputError, chosen
from ..findings import warn
from ..inference.simulate import check_whole_memory, named_states
from ..physics.drive import check_delays, drive
from ..training.curve_penalty import pulls
from ..training.methods import Baseline, Method, residuals_of
from ..training.residuals import CorrectionResiduals, OutputResiduals, ParameterResiduals, target_of, weights_of
from .step import TorchCurve, TorchStep, as_tensor

_BASELINE = Baseline()
PublicModel = TypeVar("PublicModel")


class TorchModel(TorchStep, Generic[PublicModel]):
    """A model as a float64 `torch.nn.Module` that maps batches `(x, u)` to `(x_next, y)`. Made by `Model.to_torch`.

    Attributes:
        physical: The fitted physical parameters, in the prior's order. Their bounds are not enforced, but a delay
            below zero or beyond its `max` is refused.
        f: The network that corrects the next state.
        g: The network that corrects the outputs.
        learned: A module for each of the prior's learned functions, in order.

    Examples:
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
            method: `Baseline()`, `PGNN(…)`, `WPGNN(…)` or a `Method` of your own.
            surrogate: The surrogate input, of shape `(any, inputs)`. PGNN and W-PGNN need it.
            x0: Where both runs start, as in `simulate`.
            scaling: `"auto"` for standardised units, or `"none"` for the signals' own.

        Returns:
            The cost, a scalar.
        """
        model, blocks = self._model, residuals_of(method)
        units = model.scales.of_costs(scaling)
        u, y, y_unit = self._columns(u, model.inputs), self._columns(y, model.outputs), as_tensor(units.output)
        x, simulated = self._run(self, u, x0)
        cost = (_squared_errors(simulated, y, y_unit).sum(0) / (~y.isnan()).sum(0).clamp(min=1)).sum()
        if not blocks:
            return cost
        if surrogate is None:
            raise InputError(f"the {method.name} cost needs a surrogate input", ("surrogate",))
        u_bar, start = self._columns(surrogate, model.inputs), x[0].detach()
        x_bar, y_bar = self._run(self, u_bar, start)
        x, x_bar = x[:, : len(model.states)].detach(), x_bar[:, : len(model.states)].detach()
        for block in blocks:
            if isinstance(block, ParameterResiduals):
                raise InputError("ParameterResiduals work on arrays; add that term to the cost yourself", ("method",))
            if isinstance(block, OutputResiduals):
                target = target_of(block, u_bar.detach().numpy(), self._prior_outputs(u_bar, start))
                squares = block.gamma * _squared_errors(y_bar, as_tensor(target), y_unit).sum(1)
            else:
                squares = block.gamma_x * (self.f(x_bar, u_bar) / as_tensor(units.step)).square().sum(1)
                squares = squares + block.gamma_y * (self.g(x_bar, u_bar) / y_unit).square().sum(1)
                cost = cost + self._curve_penalty(block, scaling, (x, u), (x_bar, u_bar))
            seen = model.positions(model.coverage_signals(block.coverage))
            z, z_bar = ((torch.cat(run, 1).detach().numpy() / units.std)[:, seen] for run in ((x, u), (x_bar, u_bar)))
            cost = cost + (as_tensor(weights_of(block, z, z_bar)) * squares).mean()
        return cost

    def to_model(self) -> PublicModel:
        """A `Model` with this module's present weights, to simulate, save or export."""
        info = {key: value for key, value in self._model.info.items() if key in ("ranges", "learned")}
        model = replace(self._present(), info=info, bands=None)
        warn(drift := parameter_drift(model))
        return self._publish(model.with_findings(drift, outdated=["parameter-drift"]))

    def _present(self) -> ModelData:
        values = self.physical.detach().cpu().numpy().copy()
        check_delays(self._model.physics, values)
        f, g, curves = self.f.completion(), self.g.completion(), tuple(map(TorchCurve.curve, self.learned))
        return replace(self._model, fitted_values=values, state_network=f, output_network=g, curves=curves)

    def _curve_penalty(self, block: CorrectionResiduals, scaling: str, *runs: tuple[Tensor, Tensor]) -> Any:
        """`runs` are the states and inputs on the data, and on the surrogate input."""
        if not self._model.curves:
            return 0.0
        model = self._present()
        taps = (drive(model.physics, model.fitted_values, u.detach().numpy()) for _, u in runs)
        seen = (
            arguments_of(filled(model), x.numpy(), own, model.theta()) for (x, _), own in zip(runs, taps, strict=True)
        )
        found = zip(self.learned, pulls(model, block, scaling, *seen), strict=True)
        return sum(as_tensor(pull.factors) @ pull.of(curve)[:, 0].square() for curve, pull in found)

    def _delay_values(self) -> Array:
        if not any(delay.parameter for delay in self._model.physics.delays):
            return self._model.fitted_values
        check_delays(self._model.physics, values := self.physical.detach().cpu().numpy())
        return values

    def _prior_outputs(self, u: Tensor, start: Tensor) -> Array:
        """With the parameters that this module began with."""
        values = self._model.fitted_values
        idle: dict[str, Any] = dict.fromkeys(("state_network", "output_network"), lambda x, u: 0.0)
        idle |= {f"learned_{curve.name}": lambda a: torch.zeros_like(a[..., :1]) for curve in self._model.curves}
        return self._run(partial(self._advance, as_tensor(values), values, idle), u, start)[1].detach().numpy()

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


def _squared_errors(y: Tensor, target: Tensor, unit: Tensor) -> Tensor:
    """Zero where the target is missing."""
    return (torch.where(target.isnan(), 0.0, y - target.nan_to_num()) / unit).square()
