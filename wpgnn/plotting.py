"""Figures for notebooks."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .simulation import Simulation


def plot_simulation(simulation: "Simulation") -> "Figure":
    import matplotlib.pyplot as plt

    model, t = simulation._model, simulation.t
    heights = [2] * len(model.outputs) + [1] * (len(model.inputs) + 1)
    figure, axes = plt.subplots(
        len(heights), sharex=True, height_ratios=heights, figsize=(9, 1 + sum(heights)), layout="constrained"
    )
    for ax, simulated, measured in zip(axes, simulation.y.T, simulation._data.y.T, strict=False):
        ax.plot(t, measured, color="0.6", label="measured")
        ax.plot(t, simulated, label="model")
    for ax, values in zip(axes[len(model.outputs) :], simulation.u.T, strict=False):
        ax.plot(t, values, color="0.3", drawstyle="steps-post")
    axes[-1].fill_between(t, simulation.coverage, color="tab:green", alpha=0.5, linewidth=0)
    axes[-1].set(ylim=(0, 1.05), xlabel="time")
    for ax, name in zip(axes, (*model.outputs, *model.inputs, "coverage"), strict=True):
        ax.set_ylabel(name, parse_math=False)
    axes[0].legend()
    return figure
