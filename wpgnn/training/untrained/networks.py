"""Untrained networks for a fitted prior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...core.completion import Completion
from ...core.model import ModelData
from ...core.records import Series
from ...errors import InputError, chosen
from ..settings import Network

MAX_UNKNOWNS = 10_000


def with_networks(physics: ModelData, network: Network, seed: int) -> ModelData:
    """Untrained networks. Their inputs are standardised, and their outputs sized like a state's step or an output.

    They see and correct whatever extra states `physics` has been given.
    """
    prior, extra = physics.physics, physics.extra.names
    wanted = prior.declared + prior.inputs if network.inputs is None else network.inputs
    inputs = chosen(wanted, prior.states + prior.inputs, ("network", "inputs")) + extra
    states = (
        chosen(
            () if network.states is None and prior.learned else network.states, prior.declared, ("network", "states")
        )
        + extra
    )
    static = network.states is None and not (prior.declared or prior.learned or network.outputs)
    outputs = chosen(None if static else network.outputs, prior.outputs, ("network", "outputs"))
    if (len(inputs) + 1 + len(states + outputs)) * network.neurons > 100 * MAX_UNKNOWNS:
        raise _too_large((len(inputs) + 1 + len(states + outputs)) * network.neurons)
    scales, seen, rng = physics.scales, physics.positions(inputs), np.random.default_rng(seed)

    def untrained(targets: tuple[str, ...], names: tuple[str, ...], sizes: Array) -> Completion:
        scaling = scales.mean[seen], scales.std[seen], sizes[[names.index(name) for name in targets]]
        return Completion.untrained(inputs, targets, network.activation, network.neurons, scaling, rng)

    f, g = untrained(states, physics.states, scales.step), untrained(outputs, physics.outputs, scales.output)
    return replace(physics, state_network=f, output_network=g)


def check_size(model: ModelData, records: Sequence[Series]) -> None:
    unknowns = len(model.theta()) + max(len(record.estimated) for record in records)
    if unknowns > MAX_UNKNOWNS:
        raise _too_large(unknowns)


def _too_large(unknowns: int) -> InputError:
    return InputError(
        f"a fit of {unknowns:,} unknowns needs about {32 * unknowns**2 / 1e9:,.0f} GB; the limit is {MAX_UNKNOWNS:,}",
        ("network", "neurons"),
    )
