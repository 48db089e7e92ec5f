"""A prior with delays and tables."""


def pipe_arguments(time="continuous"):
    """Fixed, whole and fitted delays, and tables of both kinds. In continuous time, inputs move linearly."""
    rates = {"h1": "curve(delay(pump, theta)) - k*h1 + 0.2*delay(valve, 0.5)", "h2": "h1 - map(h2, valve)"}
    return {
        "dt": 0.2,
        **({"time": time, "substeps": 2, "input_hold": "linear"} if time == "continuous" else {}),
        "states": ["h1", "h2"],
        "inputs": ["pump", "valve"],
        "parameters": {"k": {"value": 0.9, "fit": True}, "theta": {"value": 0.47, "fit": True, "max": 1}},
        "tables": {
            "curve": {"x": [0, 0.6, 1.1, 1.4], "y": [0, 0.9, 1.2, 1.1]},
            "map": {"x": [0, 0.8, 3], "y": [0, 1, 2], "z": [[0, 0, 0.1], [0.4, 0.8, 1], [2, 3, 3.5]]},
        },
        "dynamics": rates if time == "continuous" else {name: f"{name} + dt*({rate})" for name, rate in rates.items()},
        "outputs": {"level": "h2", "load": "curve(h1) + delay(valve, 0.4)*delay(pump, theta)"},
    }
