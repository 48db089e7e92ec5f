"""Physics that is PyTorch code, behind the interface that the compiled engine calls."""

import copy
import ctypes
import inspect
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..arrays import Array, padded
from ..errors import InputError
from ..physics.signature import Signature

_CALLBACK = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)
REMEMBERED = 200_000


class TorchPhysics:
    """A rollout must call the code once a sample. Its Jacobians are found for a whole rollout in one batch.

    So every point that a rollout visits is noted, and the first request for an unknown Jacobian works through them all.
    """

    def __init__(self, section: str, code: Any, prior: Signature) -> None:
        self._section, self._fixed, self._fitted = section, prior.nominal, prior.fitted
        self._sizes = len(prior.states), len(prior.inputs), len(prior.fitted)
        if isinstance(code, Mapping):
            if not all(map(callable, code.values())):
                raise InputError("give all as equations or all as PyTorch code", (section,))
            self._parts = [(_prepared(part), 1) for part in code.values()]
        else:
            self._parts = [(_prepared(code), len(prior.states))]
        self._rows = sum(width for _, width in self._parts)
        self._stride = padded(len(prior.states) + len(prior.fitted) + 1)
        self._visited: deque[tuple[bytes, bytes]] = deque(maxlen=REMEMBERED)
        self._jacobian: dict[bytes, Array] = {}
        self._pending: BaseException | None = None
        self._callbacks = [_CALLBACK(self._answering(method)) for method in (self._value_at, self._jacobian_at)]

    def __call__(self, x: Tensor, u: Tensor, p: Tensor) -> Tensor:
        batch = x.shape[0]  # `len(x)` would fix the batch size in `torch.export`.
        u = u[:, : self._sizes[1]]  # without the taps of the other half's delays
        parameters = {name: x.new_full((batch,), value) for name, value in self._fixed.items()}
        parameters |= {name: p[..., i].expand(batch) for i, name in enumerate(self._fitted)}
        columns = []
        for part, width in self._parts:
            values = part(x, u, parameters)
            shape = (batch,) if width == 1 and getattr(values, "ndim", 0) == 1 else (batch, width)
            if not isinstance(values, Tensor) or values.shape != shape:
                found = f"shape {tuple(values.shape)}" if isinstance(values, Tensor) else type(values).__name__
                raise InputError(f"expected a tensor of shape ({batch}, {width}), found {found}", (self._section,))
            columns.append(values.reshape(batch, width).to(torch.float64))
        return torch.cat(columns, dim=1)

    def addresses(self) -> tuple[int, int]:
        value, jacobian = (ctypes.cast(callback, ctypes.c_void_p).value or 0 for callback in self._callbacks)
        return value, jacobian

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Ctrl-C can strike a callback outside its `try`, where ctypes would drop it. So the handler keeps it."""
        handler: Any = signal.getsignal(signal.SIGINT)
        interruptible = callable(handler) and threading.current_thread() is threading.main_thread()

        def keeping(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as error:
                self._pending = error

        try:
            if interruptible:
                signal.signal(signal.SIGINT, keeping)
            yield
        finally:
            if interruptible:
                signal.signal(signal.SIGINT, handler)
            error, self._pending = self._pending, None
        if error is not None:
            raise error

    def linearize(self, x: Array, u: Array, p: Array) -> tuple[Array, Array, Array]:
        """The values at one point, and their Jacobians by `x` and by `u`."""
        inputs = self._sizes[1]
        values, jacobian = self._differentiated(np.concatenate([x, u[:inputs], p])[None])
        return values[0], jacobian[0, :, : len(x)], jacobian[0, :, len(x) : len(x) + inputs]

    def check(self, x: Array, p: Array) -> None:
        """Try the code on a batch whose size matches no other, so that a mixed-up axis shows now and not in a fit."""
        batch = max(*self._sizes, self._rows) + 2
        points = np.tile(np.concatenate([x, np.zeros(self._sizes[1]), p]), (batch, 1))
        points[:, : -len(p) or None] += np.random.default_rng(0).uniform(0.01, 0.1, (batch, sum(self._sizes[:2])))
        try:
            together, alone = self._differentiated(points)[0], self._differentiated(points[-1:])[0]
        except InputError:
            raise
        except Exception as error:
            shapes = f"x of shape ({batch}, {self._sizes[0]}) and u of shape ({batch}, {self._sizes[1]})"
            raise InputError(
                f"on {shapes}, the code raised {type(error).__name__}: {error}", (self._section,)
            ) from error
        if not np.allclose(together[-1], alone[0], rtol=1e-5, atol=1e-12, equal_nan=True):
            raise InputError("a row's result must depend on that row of x and u alone", (self._section,))

    def _differentiated(self, points: Array) -> tuple[Array, Array]:
        """Values, and jacobian by `(x, u, p)`. Rows are independent, so one backward pass serves each output."""
        with torch.enable_grad():
            leaves = torch.tensor(points, requires_grad=True)
            values = self(*leaves.split(list(self._sizes), dim=1)) + 0 * leaves[:, :1]
            jacobian = [torch.autograd.grad(column.sum(), leaves, retain_graph=True)[0] for column in values.T]
        return values.detach().numpy(), torch.stack(jacobian, dim=1).nan_to_num(0.0, 0.0, 0.0).numpy()

    def _value_at(self, point: bytes) -> bytes:
        with torch.no_grad():
            arguments = torch.frombuffer(bytearray(point), dtype=torch.float64)[None].split(list(self._sizes), dim=1)
            value: bytes = self(*arguments).numpy().tobytes()
        self._visited.append((point, value))
        return value

    def _jacobian_at(self, point: bytes) -> bytes:
        if point not in self._jacobian:
            # The values are those that the rollout got, bit for bit, so that RK4 comes by the same points again.
            visited = dict(self._visited)
            visited[point] = visited.get(point) or self._value_at(point)
            self._visited.clear()
            states, inputs, free = self._sizes
            _, jacobian = self._differentiated(np.frombuffer(b"".join(visited)).reshape(len(visited), -1))
            rows = np.zeros((len(visited), self._rows, self._stride))
            rows[..., : states + free] = np.delete(jacobian, range(states, states + inputs), axis=2)
            rows[..., states + free] = np.frombuffer(b"".join(visited.values())).reshape(len(visited), -1)
            self._jacobian = self._jacobian if len(self._jacobian) < REMEMBERED else {}
            self._jacobian.update(zip(visited, rows, strict=True))
        return self._jacobian[point].tobytes()

    def _answering(self, method: Callable[[bytes], bytes]) -> Callable[..., None]:
        def callback(_memory: int, x: int, u: int, p: int, out: int) -> None:
            answer = np.full(self._rows, np.nan).tobytes()
            if self._pending is None:
                try:
                    parts = zip((x, u, p), self._sizes, strict=True)
                    answer = method(b"".join(ctypes.string_at(address, 8 * size) for address, size in parts))
                except BaseException as error:  # Nothing can unwind through compiled code.
                    self._pending = error
            ctypes.memmove(out, answer, len(answer))

        return callback


def _prepared(code: Any) -> Callable[..., Any]:
    """A function of `(x, u, parameters)`. A module is copied, frozen and run in float64, so the user's is untouched."""
    if isinstance(code, nn.Module):
        code = copy.deepcopy(code).double().eval().requires_grad_(False)
    try:
        inspect.signature(getattr(code, "forward", code)).bind(None, None)
    except TypeError:
        return code
    return lambda x, u, parameters: code(x, u)
