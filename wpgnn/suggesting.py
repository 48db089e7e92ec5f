"""The public face of the search for missing terms."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .core.criterion import Criterion
from .core.records import Series, held_out, with_added_states, with_record_parameters
from .core.support import Coverage
from .discovery import NEEDS_EQUATIONS
from .discovery.evidence import errors_of
from .discovery.found import find_terms, findings_on, headline, in_lines, masked_findings, term_problem
from .errors import InputError, expect
from .findings import warn
from .inference.fit_statistics import with_fit_statistics
from .model import Model
from .physics.physics import Physics
from .prior import Prior, physics_of, prior_of
from .stages.journal import Journal
from .storage.json_file import plain
from .training.problem import listed, physics_alone, training_records
from .training.settings import Training


@dataclass(frozen=True, eq=False, repr=False)
class Suggestion:
    """What `suggest` found. Printing it tells that in words.

    Attributes:
        terms: A dict for each term, as in `wpgnn suggest --json`, with its `kind`, its `equation`, its `text` and its
            `parameters`. It is empty if no term pays.
        prior: The prior with those terms written in, and with the fitted values as its first guesses.
        model: That prior, fitted and with no network.
        validation: The RMSE on validation, without the terms and with them.
        by_output: The same for each output, by its name.

    Examples:
        >>> found = wpgnn.suggest(prior, record, record)
        >>> kinds = [term["kind"] for term in found.terms]
    """

    terms: list[dict[str, Any]]
    prior: Prior
    model: Model
    validation: tuple[float, float]
    by_output: dict[str, tuple[float, float]]

    def __repr__(self) -> str:
        lines = [headline(self.terms, *plain(self.validation))]
        if self.terms and len(self.by_output) > 1:
            each = (f"{name} goes from {old:.3g} to {new:.3g}" for name, (old, new) in self.by_output.items())
            lines.append(f"That error adds the outputs in their own units: {', '.join(each)}.")
        return "\n".join([*lines, *in_lines(self.terms)])


def suggest(
    prior: Prior, train: Any, validation: Any, *, horizon: int | None = None, training: Training | None = None
) -> Suggestion:
    """Name the terms that the equations lack, such as dry friction or a sensor's lag, and write them in.

    Args:
        prior: The physics, as equations.
        train: A `Record`, a table with the signals' names and a row for each sample, or a list of them.
        validation: Likewise. No parameter is fitted to these, and a term must lower their error too.
        horizon: Judge predictions this many samples ahead, as a plant that is unstable or was logged in closed loop
            needs. By default free runs are judged.
        training: Its `loss` and its `noise` apply. By default `Training()`.

    Returns:
        The terms, and the prior with them.

    Raises:
        InputError: The data or a setting cannot be used, or the physics is PyTorch code.

    Examples:
        >>> found = wpgnn.suggest(prior, record, record)
        >>> model = wpgnn.fit(found.prior, record).model
    """
    expect("prior", prior, Prior, "a Prior")
    expect("training", training, Training | None, "wpgnn.Training(…)")
    if not (physics := physics_of(prior)).symbolic:
        raise InputError(NEEDS_EQUATIONS, ("prior",))
    training, validation = training or Training(), listed(validation, "validation")
    physics = with_record_parameters(physics, listed(train, "train"), validation)
    criterion = Criterion("auto", training.loss, horizon, training.noise)
    records, later = training_records(train, physics), _validation_records(validation, physics, horizon)
    found = suggestion(physics, records, later, criterion)
    warn([*findings_on(physics), *found.model.findings])
    return found


def suggestion(
    physics: Physics, records: list[Series], later: list[Series], criterion: Criterion, reserved: Collection[str] = ()
) -> Suggestion:
    """`later` are the validation records. No term takes a `reserved` name."""
    alone = fitted = physics_alone(physics, records, criterion, Training.iterations, Journal())
    found = find_terms(term_problem(alone, records, later, criterion, reserved), alone)
    before = after = errors_of(alone.model, records, alone.starts, later, criterion)
    better = found.physics()
    if found.terms:
        records = [with_added_states(record, better) for record in records]
        fitted = physics_alone(better, records, criterion, Training.iterations, Journal())
        after = errors_of(fitted.model, records, fitted.starts, later, criterion)
    model = with_fit_statistics(fitted.model, records, fitted.starts, criterion, Coverage())
    model = model.with_findings(masked_findings(alone.model))
    by_output = {name: (before.by_output[i], after.by_output[i]) for i, name in enumerate(physics.outputs)}
    return Suggestion(found.described(model), prior_of(better), Model(model), (before.rmse, after.rmse), by_output)


def _validation_records(data: list[Any], prior: Physics, horizon: int | None) -> list[Series]:
    records = [held_out(record, prior, horizon) for record in data]
    if not any(np.isfinite(record.scored).any() for record in records):
        raise InputError("no measured output is left to score", ("validation",))
    for number, record in enumerate(records, 1):
        for state in np.array(prior.states)[np.isnan(record.x0)][:1]:
            raise InputError(f"record {number} has no measurement to guess the initial {state} from", ("validation",))
    return records
