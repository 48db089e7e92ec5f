"""Fits with jax-sysid, in its own environment. `peer.py` sends a task on standard input and scores the results."""

import contextlib
import json
import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax_sysid.models import Model

jax.config.update("jax_enable_x64", True)
OPERATIONS = {"add": jnp.add, "sub": jnp.subtract, "mul": jnp.multiply, "div": jnp.divide, "neg": jnp.negative}
OPERATIONS |= {"sqrt": jnp.sqrt, "min": jnp.minimum, "max": jnp.maximum}
compiling: list[tuple[float, float]] = []


def note_compiling(event: str, seconds: float, **_: Any) -> None:
    """Tracing, lowering and compiling. An event that ends later takes the place of those that it encloses."""
    if "/compile/" in event:
        began = time.perf_counter() - seconds
        compiling[:] = [*(span for span in compiling if span[0] < began), (began, seconds)]


jax.monitoring.register_event_duration_secs_listener(note_compiling)


class Plant:
    """The same physics, network and cost as wpgnn's, on standardised states, outputs and parameters."""

    def __init__(self, task: dict[str, Any]) -> None:
        self.task = task
        self.a = {name: jnp.array(value) for name, value in task["arrays"].items()}

    def physics(self, half: str, x: Any, u: Any, p: Any) -> Any:
        variables = dict(
            zip(self.task["variables"], [*x[: self.task["own_states"]], *u, *(p * self.a["p_unit"])], strict=True)
        )
        values = {}
        for position, (op, args, value, name, *_) in self.task[half]["nodes"]:
            leaf = value if op == "const" else variables.get(name)
            values[position] = OPERATIONS[op](*(values[arg] for arg in args)) if args else leaf
        return jnp.array([values[root] for root in self.task[half]["roots"]])

    def raw(self, x: Any) -> Any:
        return x * self.a["x_unit"] + self.a["x_mean"]

    def correction(self, x: Any, u: Any, theta: Any) -> Any:
        _, v, b, w, bypass, c = theta
        z = (jnp.concatenate([self.raw(x), u])[self.a["seen"]] - self.a["input_mean"]) / self.a["input_scale"]
        hidden = jnp.tanh(v @ z + b) if self.task["activation"] == "tanh" else jnp.exp(-((v @ z + b) ** 2))
        return self.a["output_scale"] * (bypass @ z + w @ hidden + c)

    def advance(self, x: Any, u: Any, p: Any) -> Any:
        """The prior over one sample, and then the extra states' lags."""
        own, extra, h = x[: self.task["own_states"]], x[self.task["own_states"] :], self.task["rk4_step"]
        following = k1 = self.physics("f", own, u, p)
        if h:
            k2 = self.physics("f", own + h / 2 * k1, u, p)
            k3 = self.physics("f", own + h / 2 * k2, u, p)
            following = own + h / 6 * (k1 + 2 * k2 + 2 * k3 + self.physics("f", own + h * k3, u, p))
        sources = jnp.concatenate([x, u])[jnp.array(self.task["sources"], dtype=int)]
        return jnp.concatenate([following, self.a["A"] @ extra + self.a["B"] @ sources + self.a["offset"]])

    def step(self, x: Any, u: Any, theta: Any) -> Any:
        following = self.advance(self.raw(x), u, theta[0]) + self.correction(x, u, theta) @ self.a["placement"]
        return (following - self.a["x_mean"]) / self.a["x_unit"]

    def output(self, x: Any, u: Any, theta: Any) -> Any:
        return self.physics("g", self.raw(x), u, theta[0]) / self.a["y_unit"]

    def run(self, x0: Any, u: Any, theta: Any) -> tuple[Any, Any]:
        def advance(x: Any, sample: Any) -> Any:
            z = jnp.concatenate([self.raw(x), sample])[self.a["covered"]] / self.a["width"]
            return jnp.clip(self.step(x, sample, theta), -1e3, 1e3), (z, self.correction(x, sample, theta))

        return jax.lax.scan(advance, x0, u)[1]

    def penalty(self, theta: Any, x0: Any) -> Any:
        cost = self.task["weight_decay"] * sum(jnp.sum(weights**2) for weights in theta[1:])
        if self.task["gamma_x"]:
            z, _ = self.run(jax.lax.stop_gradient(x0[0]), self.a["u"], jax.lax.stop_gradient(theta))
            z_bar, f = self.run(self.a["x0"], self.a["u_bar"], theta)
            distances = sum((jax.lax.stop_gradient(z_bar)[:, None, i] - z[:, i]) ** 2 for i in range(z.shape[1]))
            w = 1 / (jnp.exp(-distances / 2).sum(1) + self.task["epsilon"])
            cost += self.task["gamma_x"] * jnp.mean(w * jnp.sum((f / self.a["f_unit"]) ** 2, 1))
        return cost * self.task["cost_scale"]


def fit(plant: Plant, start: list[Any], options: dict[str, Any]) -> dict[str, Any]:
    a = plant.a
    model = Model(len(a["x0"]), len(a["y_unit"]), a["u"].shape[1], state_fcn=plant.step, output_fcn=plant.output)
    model.init(params=start, x0=a["x0"])
    model.loss(rho_x0=0.0, rho_th=0.0, train_x0=plant.task["train_x0"], custom_regularization=plant.penalty)
    model.optimization(iprint=-1, **options)
    compiling.clear()
    began = time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        model.fit(np.array(a["y"] / a["y_unit"]), np.array(a["u"]))
    seconds = time.perf_counter() - began
    theta = [np.asarray(part).tolist() for part in model.params]
    return {
        "seconds": seconds,
        "compiling": sum(took for _, took in compiling),
        "theta": theta,
        "x0": plant.raw(model.x0).tolist(),
    }


if __name__ == "__main__":
    task = json.load(sys.stdin)
    print(json.dumps([[fit(Plant(task), start, options) for start in task["starts"]] for options in task["options"]]))
