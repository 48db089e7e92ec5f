"""The graph's operations on tensors, and a prior's two halves as functions of batches."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ..equations.function import Equations
from ..equations.graph import Operations
from ..equations.primitives import PRIMITIVES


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


def evaluate(physics: Any, x: Tensor, u: Tensor, p: Tensor) -> Tensor:
    """`f̃` or `g̃` for each row of `x` and of the taps `u`, with the fitted parameters `p`."""
    if not isinstance(physics, Equations):
        values: Tensor = physics(x, u, p)
        return values
    variables = {
        name: tensor[..., i]
        for names, tensor in zip(physics.arguments, (x, u, p), strict=True)
        for i, name in enumerate(names)
    }
    operations = {**TORCH, "array": x.new_tensor}
    columns = physics.graph.evaluate(physics.roots, variables, operations, lambda value: x.new_full((), value))
    return torch.stack([column.expand(x.shape[:-1]) for column in columns], dim=-1)
