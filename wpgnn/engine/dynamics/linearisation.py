"""The whole model's derivatives at one sample: the matrices `a`, `b`, `c` and `d` of `KernelModel`."""

from ...arrays import Array
from ..jit import kernel
from ..simd import call_physics
from .layout import KernelModel
from .network import add_slopes, evaluate, weight_derivatives
from .physics import advance_jacobian
from .rollout import step


def linearise_step(model: KernelModel, theta: Array, x: Array, u: Array) -> None:
    """Fill `a`."""
    advance_jacobian(model, theta, x, u)
    evaluate(model.f, theta, x, u, model.states)
    _by_own_states(model.flow, model.physical, model.physical, model.a)
    for j in range(len(model.sources)):
        if model.sources[j] < model.states:
            for i in range(len(model.filter)):
                model.a[model.physical + i, model.sources[j]] = model.filter[i, j]
    add_slopes(model.f, theta, model.a)


def linearise_output(model: KernelModel, theta: Array, x: Array, u: Array) -> None:
    """Fill `c`."""
    call_physics(model.g_jacobian, model.g_memory, x, u, theta, model.g_rows)
    evaluate(model.g, theta, x, u, model.states)
    _by_own_states(model.g_rows, model.outputs, model.physical, model.c)
    add_slopes(model.g, theta, model.c)


def step_by_theta(model: KernelModel, theta: Array) -> None:
    """After `linearise_step`, fill `b`."""
    _by_parameters(model, model.flow, model.physical, model.b)
    weight_derivatives(model.f, theta, model.b)


def output_by_theta(model: KernelModel, theta: Array) -> None:
    """After `linearise_output`, fill `d`."""
    _by_parameters(model, model.g_rows, model.outputs, model.d)
    weight_derivatives(model.g, theta, model.d)


@kernel
def linearised_step(model: KernelModel, theta: Array, x: Array, u: Array, x_next: Array) -> None:
    """Fill `x_next`, `a` and `b`."""
    step(model, theta, x, u, x_next)
    linearise_step(model, theta, x, u)
    step_by_theta(model, theta)


def _by_own_states(jacobian: Array, rows: int, columns: int, matrix: Array) -> None:
    """The physics' part of the matrix, with zeros around it."""
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            matrix[i, j] = jacobian[i, j] if i < rows and j < columns else 0.0


def _by_parameters(model: KernelModel, jacobian: Array, rows: int, matrix: Array) -> None:
    for i in range(rows):
        for j in range(model.free):
            matrix[i, j] = jacobian[i, model.physical + j]
