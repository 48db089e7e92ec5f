"""Logs of simulated plants, for the tests of prediction. The plants are integrated here, in plain Python."""

import math

import numpy as np

import wpgnn

TRUE = {"a": 20.0, "c": 0.5, "b": 4.0}


def fitted(**guesses):
    return {name: {"value": value, "fit": True} for name, value in guesses.items()}


def pendulum_prior(**changes):
    """An inverted pendulum."""
    arguments = {
        "time": "continuous",
        "dt": 0.01,
        "states": ["th", "w"],
        "inputs": ["u"],
        "parameters": fitted(a=15, c=1, b=3),
        "dynamics": {"th": "w", "w": "a*sin(th) - c*w + b*u"},
        "outputs": {"y": "th"},
    }
    return wpgnn.Prior(**arguments | changes)


def advanced(acceleration, x, v, dt, steps=10):
    """By the midpoint rule."""
    h = dt / steps
    for _ in range(steps):
        half = v + h / 2 * acceleration(x, v)
        x, v = x + h * half, v + h * acceleration(x + h / 2 * v, half)
    return x, v


def pendulum_log(samples, seed, noise=1e-3, disturbance=0.0, friction=0.0, lag=0.0, start=0.0):
    """A PD controller holds it near a changing angle. It sees the same noisy angle that is logged."""
    rng = np.random.default_rng(seed)
    wanted = np.repeat(rng.uniform(-3, 3, samples // 40 + 1), 40)
    angle, speed, slope, last, torque, rows = start, 0.0, 0.0, start, 0.0, []

    def acceleration(th, w):
        return TRUE["a"] * math.sin(th) - TRUE["c"] * w + TRUE["b"] * torque - friction * math.tanh(w / 0.3)

    for k in range(samples):
        y = angle + noise * rng.normal()
        slope, last = (slope + (y - last) / 0.01) / 2, y
        rows.append((u := wanted[k] - 20 * y - 3 * slope, y))
        torque = lag * torque + (1 - lag) * u + disturbance * rng.normal()
        angle, speed = advanced(acceleration, angle, speed, 0.01)
    return wpgnn.Record(*np.array(rows).T)


def spring_prior():
    return pendulum_prior(dt=0.1, parameters=fitted(k=1, c=0.3), dynamics={"th": "w", "w": "-k*th - c*w + u"})


def spring_log(samples, seed, disturbance=0.0, hardening=0.0):
    """A stable plant in open loop."""
    rng = np.random.default_rng(seed)
    u, position, speed, force, y = np.repeat(rng.uniform(-1, 1, samples // 10), 10), 0.0, 0.0, 0.0, []

    def acceleration(x, v):
        return -1.5 * x - hardening * x**3 - 0.4 * v + force

    for value in u:
        y.append(position + 0.02 * rng.normal())
        force = value + disturbance * rng.normal()
        position, speed = advanced(acceleration, position, speed, 0.1)
    return wpgnn.Record(u, np.array(y))


def share_within_two_std(model, record, horizon):
    ahead = model.predict(record, horizon)
    return np.mean((np.abs(ahead.y[:, 0] - record.y) < 2 * ahead.y_std[:, 0])[50:])
