"""The public face of a model's run."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .inference.simulate import Response, column_names
from .plotting import plot_response

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Simulation:
    """A model's run on one record, with a row for each sample. After a blow-up, states and outputs are NaN.

    `Model.simulate` and `Model.predict` make one; do not call the class itself.

    Examples:
        >>> run = model.simulate(record)
        >>> run.rmse < 0.05
        True
    """

    def __init__(self, response: Response, /) -> None:
        self._response = response

    @property
    def t(self) -> Array:
        """The time since the first sample, in the unit of `dt`, of shape `(samples,)`."""
        return np.arange(len(self.y), dtype=float) * self._response.model.dt

    @property
    def u(self) -> Array:
        """The inputs, of shape `(samples, inputs)`."""
        return self._response.u

    @cached_property
    def x(self) -> Array:
        """The states that `Model.states` names, of shape `(samples, states)`.

        With a long delay on a long record, only the part that you index is built. `numpy.asarray` builds all of it.
        """
        states: Array = self._response.step_x
        return states

    @property
    def y(self) -> Array:
        """The model's outputs, of shape `(samples, outputs)`."""
        return self._response.y

    @property
    def y_std(self) -> Array | None:
        """The standard deviation of each predicted output, shaped like `y`. A free run has none."""
        return self._response.y_std

    @property
    def rmse(self) -> float:
        """`sqrt(mean ‖error‖²)` over the measured outputs after the warm-up, in their units. NaN if there are none."""
        return self._response.rmse

    @property
    def coverage(self) -> Array:
        """For each sample, near one where the model rests on training data and near zero where it has seen none."""
        return self._response.coverage

    def to_frame(self) -> "pd.DataFrame":
        """The run as a table.

        Returns:
            A column for each output and state, and `coverage`, indexed by time. An output keeps its name; a state or
            the coverage whose name is taken gets an underscore after it.

        Examples:
            >>> list(model.simulate(record).to_frame())
            ['y', 'x', 'coverage']
        """
        import pandas as pd

        names, index = column_names(self._response.model), pd.Index(self.t, name="time")
        if not self._response.has_long_memory:
            return pd.DataFrame(np.column_stack([self.y, self.x, self.coverage]), columns=names, index=index)
        columns = [*self.y.T, *self._response.step_x.columns, self.coverage]
        return pd.DataFrame(dict(zip(names, columns, strict=True)), index=index, copy=False)

    def plot(self) -> "Figure":
        """Draw each output against its measurements, above the inputs and the coverage.

        Returns:
            A Matplotlib figure.

        Examples:
            >>> model.simulate(record).plot().savefig("run.png")
        """
        return plot_response(self._response, self.t)

    def __repr__(self) -> str:
        return f"Simulation(samples={len(self.y)}, rmse={self.rmse:.4g})"
