"""A program's operations on batches of tensors."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from ..equations.graph import Operations
from ..equations.primitives import PRIMITIVES
from ..programs.functions import Function
from ..programs.interpreter import Interpreter
from ..programs.values import Constant


class _FiniteGradient(torch.autograd.Function):
    """The identity, whose gradient is zero where it would not be finite. The compiled engine has the same rule."""

    @staticmethod
    def forward(ctx: Any, value: Tensor) -> Tensor:
        return value.view_as(value)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return torch.nan_to_num(gradient, nan=0.0, posinf=0.0, neginf=0.0)


def _guarded(operation: Callable[..., Tensor], *args: Tensor) -> Tensor:
    return operation(*(_FiniteGradient.apply(arg) if arg.requires_grad else arg for arg in args))


def _truth(relation: str, a: Tensor, b: Tensor) -> Tensor:
    result: Tensor = getattr(torch, relation)(a, b)
    return result.to(torch.float64)


_SINGULAR = [op for op, primitive in PRIMITIVES.items() if primitive.singular]
TORCH: Operations = {
    **{op: getattr(torch, op) for op in ("add", "sub", "mul", "neg", "sign", *PRIMITIVES)},
    **{op: functools.partial(_guarded, getattr(torch, op)) for op in ("div", *_SINGULAR)},
    **{op: functools.partial(_truth, op) for op in ("lt", "le", "eq", "ne")},
    "min": lambda a, b: torch.where((b < a) | b.isnan(), b, a),
    "max": lambda a, b: torch.where((b > a) | b.isnan(), b, a),
    "where": lambda condition, a, b: torch.where(condition != 0, a, b),
    "locate": lambda points, a: torch.bucketize(a.detach().contiguous(), points[1:-1], right=True).to(torch.float64),
    "entry": lambda array, index: torch.take(array, index.to(torch.int64)),
}


class OnBatches(Interpreter):
    """Runs a program on tensors with a row for each sample of `batch`. A number is a column, or the same for all.

    `constants` and `functions` replace those of the program by name.
    """

    def __init__(
        self, batch: Tensor, constants: Mapping[str, Tensor], functions: Mapping[str, Callable[..., Any]]
    ) -> None:
        def constant(own: Constant) -> Tensor:
            return constants[own.name] if own.name in constants else batch.new_tensor(own.values.tolist())

        def join(*parts: Tensor) -> Tensor:
            whole = [p if p.ndim == batch.ndim else p.expand(*batch.shape[:-1], p.numel()) for p in parts]
            return torch.cat(whole, dim=-1) if len(whole) > 1 else whole[0]

        on_vectors: Operations = {
            "constant": constant,
            "array": batch.new_tensor,
            "item": lambda index, vector: vector[..., index : index + 1],
            "rows": lambda ends, vector: vector[..., slice(*ends)],
            "spread": lambda shape, value: value.expand(*batch.shape[:-1], *shape),
            "join": join,
            "matmul": lambda matrix, vector: vector @ matrix.T,
            "code": lambda detail, x, u, p: detail[0](x, u, p),
        }
        super().__init__({**TORCH, **on_vectors}, lambda value: batch.new_full((), value))
        self._functions = functions

    def call(self, function: Function, *arguments: Any) -> Sequence[Any]:
        own = self._functions.get(function.name)
        return super().call(function, *arguments) if own is None else [own(*arguments)]
