"""A simulated quadrotor under feedback: 12 states, all measured. It uses only what every release since 0.2 has."""

import json
import time
import warnings

import numpy as np

import wpgnn

DT, GRAVITY = 0.01, 9.81
STATES = ["x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "yaw", "p", "q", "r"]
TRUE = {"lift": 2.45, "arm_x": 60.0, "arm_y": 55.0, "twist": 8.0, "drag": 0.3, "spin_drag": 0.5, "gyroscopic": 0.8}
"""For each unit of mass or inertia. Rotor speeds are near one in a hover."""
GUESSES = {"lift": 2.0, "arm_x": 45.0, "arm_y": 70.0, "twist": 5.0, "drag": 0.2, "spin_drag": 0.3, "gyroscopic": 0.5}
SENSOR_NOISE = np.repeat([0.002, 0.01, 0.003, 0.02], 3)
GUSTS = np.repeat([0.0, 0.002, 0.0, 0.005], 3)
"""The standard deviation of what is added to each state in a sample."""
MIXER = np.array([[1, 1, 1, 1], [-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]])


def prior(values: dict[str, float] = GUESSES) -> wpgnn.Prior:
    return wpgnn.Prior(
        time="continuous",
        dt=DT,
        states=STATES,
        inputs=["w1", "w2", "w3", "w4"],
        parameters={name: {"value": value, "fit": True} for name, value in values.items()},
        definitions={"thrust": "lift*(w1^2 + w2^2 + w3^2 + w4^2)", "turn": "q*sin(roll) + r*cos(roll)"},
        dynamics={
            "x": "vx",
            "y": "vy",
            "z": "vz",
            "vx": "thrust*(cos(roll)*sin(pitch)*cos(yaw) + sin(roll)*sin(yaw)) - drag*vx",
            "vy": "thrust*(cos(roll)*sin(pitch)*sin(yaw) - sin(roll)*cos(yaw)) - drag*vy",
            "vz": f"thrust*cos(roll)*cos(pitch) - {GRAVITY} - drag*vz",
            "roll": "p + turn*tan(pitch)",
            "pitch": "q*cos(roll) - r*sin(roll)",
            "yaw": "turn/cos(pitch)",
            "p": "arm_x*(w3^2 + w4^2 - w1^2 - w2^2) - gyroscopic*q*r - spin_drag*p",
            "q": "arm_y*(w2^2 + w3^2 - w1^2 - w4^2) + gyroscopic*p*r - spin_drag*q",
            "r": "twist*(w2^2 + w4^2 - w1^2 - w3^2) - spin_drag*r",
        },
        outputs={f"{state}_measured": state for state in STATES},
    )


def _rates(state: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """The plant, written without the library."""
    velocity, (roll, pitch, yaw), (p, q, r) = state[3:6], state[6:9], state[9:]
    thrust, *torques = MIXER @ speeds**2 * [TRUE[name] for name in ("lift", "arm_x", "arm_y", "twist")]
    (sr, sp, sy), (cr, cp, cy) = np.sin([roll, pitch, yaw]), np.cos([roll, pitch, yaw])
    force = thrust * np.array([cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp]) - [0, 0, GRAVITY]
    turn, coupling = q * sr + r * cr, TRUE["gyroscopic"] * r * np.array([-q, p, 0])
    angles = [p + turn * sp / cp, q * cr - r * sr, turn / cp]
    spin = torques + coupling - TRUE["spin_drag"] * state[9:]
    return np.concatenate([velocity, force - TRUE["drag"] * velocity, angles, spin])


def _control(seen: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The squared rotor speeds with which a cascade of PD controllers heads for a position and a yaw."""
    ax, ay, az = 3 * (target[:3] - seen[:3]) - 2.5 * seen[3:6]
    sine, cosine = np.sin(seen[8]), np.cos(seen[8])
    angles = [(ax * sine - ay * cosine) / GRAVITY, (ax * cosine + ay * sine) / GRAVITY, target[3]]
    spin = [60, 60, 8] * (angles - seen[6:9]) - [12, 12, 4] * seen[9:]
    return MIXER.T @ np.array([(GRAVITY + az) / 2.4, *(spin / [60, 60, 8])]) / 4


def flight(samples: int, seed: int = 0) -> wpgnn.Record:
    rng, state, inputs, outputs = np.random.default_rng(seed), np.zeros(12), [], []
    for target in np.repeat(rng.uniform(-0.8, 0.8, (samples // 150 + 1, 4)), 150, axis=0)[:samples]:
        outputs.append(seen := state + SENSOR_NOISE * rng.normal(size=12))
        inputs.append(speeds := np.sqrt(np.maximum(_control(seen, target) + 0.02 * rng.normal(size=4), 0)))
        k1 = _rates(state, speeds)
        k2 = _rates(state + DT / 2 * k1, speeds)
        k3 = _rates(state + DT / 2 * k2, speeds)
        state = state + DT / 6 * (k1 + 2 * k2 + 2 * k3 + _rates(state + DT * k3, speeds)) + GUSTS * rng.normal(size=12)
    return wpgnn.Record(np.array(inputs), np.array(outputs))


def timed_fit(record: wpgnn.Record) -> dict[str, float]:
    """The processor's seconds, and the largest error of a parameter in its own standard errors."""
    began = time.process_time()
    model = wpgnn.fit_physics(prior(), record, horizon=50).model
    seconds = time.process_time() - began
    errors = [abs(model.parameters[name] - value) / model.parameter_std[name] for name, value in TRUE.items()]
    return {"seconds": seconds, "worst": max(errors)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # A tiny fit compiles the kernels.
    lag = {"states": ["x"], "inputs": ["u"], "dynamics": {"x": "a*x + u"}, "outputs": {"y": "x"}}
    lag["parameters"] = {"a": {"value": 0.5, "fit": True}}
    wpgnn.fit_physics(wpgnn.Prior(**lag), wpgnn.Record(*np.random.default_rng(0).normal(size=(2, 60))), horizon=10)
    print(json.dumps(timed_fit(flight(4500))))
