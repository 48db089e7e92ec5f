"""Figures for notebooks."""

from typing import TYPE_CHECKING

from .arrays import Array
from .inference.simulate import Response

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_response(response: Response, t: Array) -> "Figure":
    import matplotlib.pyplot as plt

    model = response.model
    heights = [2] * len(model.outputs) + [1] * (len(model.inputs) + 1)
    figure, axes = plt.subplots(
        len(heights), sharex=True, height_ratios=heights, figsize=(9, 1 + sum(heights)), layout="constrained"
    )
    for ax, simulated, measured in zip(axes, response.y.T, response.record.y.T, strict=False):
        ax.plot(t, measured, color="0.6", label="measured")
        ax.plot(t, simulated, label="model")
    if response.y_std is not None:
        for ax, predicted, std in zip(axes, response.y.T, response.y_std.T, strict=False):
            limits = ax.get_ylim()  # The first predictions know nothing yet, and their band would flatten the rest.
            band = predicted - 2 * std, predicted + 2 * std
            ax.fill_between(t, *band, color="C0", alpha=0.25, linewidth=0, label="two standard deviations")
            ax.set_ylim(limits)
    for ax, values in zip(axes[len(model.outputs) :], response.u.T, strict=False):
        ax.plot(t, values, color="0.3", drawstyle="steps-post")
    axes[-1].fill_between(t, response.coverage, color="tab:green", alpha=0.5, linewidth=0)
    axes[-1].set(ylim=(0, 1.05), xlabel="time")
    for ax, name in zip(axes, (*model.outputs, *model.inputs, "coverage"), strict=True):
        ax.set_ylabel(name, parse_math=False)
    axes[0].legend()
    return figure
