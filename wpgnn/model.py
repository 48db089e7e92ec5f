"""The public face of a completed model."""

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from .arrays import Array
from .core.criterion import checked_horizon
from .core.memory import step_states
from .core.model import ModelData
from .core.records import Point, as_vector
from .errors import require
from .findings import Finding, warn
from .inference.learned import learned_values
from .inference.linearize import Linearization, linearize
from .inference.operating_point import state_space, steady_state
from .inference.predict import predict
from .inference.simulate import simulate
from .inference.stepping import Stepper
from .inference.what_if import with_parameters
from .prior import Prior, physics_of, prior_of
from .simulation import Simulation
from .storage import model_file

if TYPE_CHECKING:
    from control import StateSpace

    from .export import Exported
    from .pytorch.module import TorchModel


class Model:
    """The physics with its fitted parameters, and the networks that complete it.

    It is a discrete-time model with the prior's `dt`, in the units of the prior's equations. `fit` and `load` make one;
    do not call the class itself.

    Examples:
        >>> model = wpgnn.fit(prior, record).model
        >>> model.simulate(record).y.shape
        (200, 1)
    """

    def __init__(self, data: ModelData, /) -> None:
        self._data = data
        data.info["warnings"] = [finding.text for finding in data.findings]

    @property
    def prior(self) -> Prior:
        """The physics as it was written, with the parameters' first guesses."""
        return prior_of(self._data.physics)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the entries of `x`: the prior's states, and then any that the model adds.

        Those are, in order: the parameters with a value for each record, the extra states, and the memory of the past.
        """
        return step_states(self._data)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the entries of `u`."""
        return self._data.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the entries of `y`."""
        return self._data.outputs

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._data.dt

    @property
    def parameters(self) -> dict[str, float]:
        """Every physical parameter by name, fixed or fitted. One that is fitted for each record has its mean.

        This is a copy. `with_parameters` gives a model with other values.
        """
        return self._data.parameters

    @property
    def parameter_std(self) -> dict[str, float]:
        """Each fitted parameter's standard error in the fit of the physics alone, in the parameter's unit.

        It is infinite where the data do not determine the parameter. It allows for correlated residuals, but not for
        the bias that missing physics causes. With learned functions and no network, it is that of the fit with those
        functions. A model from a file of format 1 has none.
        """
        return dict(self._data.parameter_std)

    @property
    def learned(self) -> dict[str, Callable[..., Array]]:
        """Each of the prior's learned functions, to call with numbers or arrays in the units of the equations.

        `info["learned"]` has the range that the training data covered, for each argument. In the physics alone, all
        these functions are zero.
        """
        return {name: partial(learned_values, self._data, name) for name in self._data.physics.learned}

    @property
    def info(self) -> dict[str, Any]:
        """About the fit: its `settings`, its `rmse`, and the `ranges` that the training data covered."""
        return self._data.info

    @property
    def findings(self) -> tuple[Finding, ...]:
        """All that its fit, or its sweep, warned of."""
        return self._data.findings

    def simulate(self, data: Any, *, initial_state: Point | None = None, warmup: int | None = None) -> Simulation:
        """Run the model freely, with no correction from measured outputs.

        Args:
            data: The inputs: an array of shape `(samples, inputs)`, a table with their names, or a `Record`. For a
                plant with no input, the number of samples.
            initial_state: Known initial values, by name or for all states in order. The other states follow the prior's
                `initial_state`.
            warmup: States that are not known are fitted to this many first outputs. No later output is used.

        Returns:
            The states and outputs, with a row for each sample.

        Examples:
            >>> run = model.simulate([1.0, 1.0, 1.0], initial_state={"x": 0.0})
            >>> run.x.shape
            (3, 1)
        """
        response = simulate(self._data, data, initial_state, warmup)
        warn(response.findings)
        return Simulation(response)

    def predict(self, data: Any, horizon: int = 1) -> Simulation:
        """Predict each output from the measurements up to `horizon` samples before it, with a Kalman filter.

        Args:
            data: A `Record`, or a table with the inputs and the measured outputs. A record's `warmup` only keeps
                samples from being scored.
            horizon: How many samples ahead, one or more.

        Returns:
            The predictions. `y[k]` uses the inputs up to `k` and the outputs up to `k - horizon`, and `y_std[k]` is
            its standard deviation.

        Examples:
            >>> ahead = model.predict(record, horizon=5)
            >>> ahead.y_std.shape
            (200, 1)
        """
        return Simulation(predict(self._data, data, checked_horizon(horizon)))

    def step(self, x: Point, u: Point = ()) -> tuple[Array, Array]:
        """Advance by one sample.

        Args:
            x: The state, in the order of `states` or by name.
            u: The inputs, likewise.

        Returns:
            The next state, of shape `(states,)`, and the outputs that belong to `x`, of shape `(outputs,)`.

        Examples:
            >>> x_next, y = model.step([0.1], [0.5])
        """
        return Stepper(self._data)(as_vector(x, self.states, "x"), as_vector(u, self.inputs, "u"))

    def linearize(self, x: Point, u: Point = ()) -> Linearization:
        """The exact Jacobians of `step` at one point.

        Args:
            x: The state, in the order of `states` or by name.
            u: The inputs, likewise.

        Returns:
            `A, B, C, D` of `δx⁺ = A δx + B δu` and `δy = C δx + D δu`, in discrete time.

        Examples:
            >>> A, B, C, D = model.linearize([0.1], [0.5])
        """
        return linearize(self._data, as_vector(x, self.states, "x"), as_vector(u, self.inputs, "u"))

    def steady_state(self, u: Point = (), guess: Point | None = None) -> tuple[Array, Array]:
        """Find where the model rests under constant inputs, also if it is unstable there.

        Args:
            u: The inputs, in the order of `inputs` or by name.
            guess: States near the point that is wanted, in order or some by name. By default the search starts in the
                middle of the training data.

        Returns:
            The state `x`, as `step`, `linearize` and `to_control` take it, and the outputs `y`.

        Raises:
            WpgnnError: No such point was found, as when the inputs keep an integrator moving.

        Examples:
            >>> x, y = model.steady_state([0.5])
        """
        return steady_state(self._data, as_vector(u, self.inputs, "u"), guess)

    def to_control(self, x: Point, u: Point = ()) -> "StateSpace":
        """Linearise the model for python-control, which the extra `wpgnn[control]` brings.

        Args:
            x: The state, in the order of `states` or by name. Mostly that of `steady_state`.
            u: The inputs, likewise.

        Returns:
            A discrete-time system in the deviations from that point, with `dt` and the signals' names. It has no
            states for parameters that differ by record.

        Examples:
            >>> x, y = model.steady_state([0.5])
            >>> model.to_control(x, [0.5]).input_labels
            ['u']
        """
        return state_space(self._data, as_vector(x, self.states, "x"), as_vector(u, self.inputs, "u"))

    def with_parameters(self, /, **values: float) -> "Model":
        """Make the same model with other physical parameters, to ask what would happen if they changed.

        Args:
            values: A number for some of `parameters`, fixed or fitted.

        Returns:
            A new model. What was learned stays as it is, and the errors in its `info` are those of the original.

        Examples:
            >>> lag = wpgnn.Prior(states=["x"], inputs=["u"], parameters={"K": 0.2}, dynamics={"x": "0.8*x + K*u"},
            ...                   outputs={"y": "x"})
            >>> wpgnn.fit_physics(lag, record).model.with_parameters(K=0.3).parameters
            {'K': 0.3}
        """
        return Model(with_parameters(self._data, values))

    def to_torch(self) -> "TorchModel[Model]":
        """Copy the model into a `torch.nn.Module`, for a training loop of your own.

        Returns:
            A module with differentiable runs and costs. Its `to_model()` leads back.

        Examples:
            >>> x, y = model.to_torch().simulate(record.u)
        """
        require("torch", "torch", "to_torch")
        from .pytorch.module import TorchModel

        return TorchModel(self._data, Model)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, which `load` reads in this and every later release.

        Args:
            path: The file. One that exists is replaced.

        Examples:
            >>> model.save("model.json")
        """
        model_file.save(self._data, path)

    def export(
        self,
        format: str,
        to: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        estimator: bool = False,
        name: str = "model",
        precision: Literal["double", "single"] = "double",
    ) -> "Exported":
        """Write the model for another tool, with a card that describes it, and check the result against the library.

        Args:
            format: `"json"`, `"python"`, `"c"`, `"onnx"`, `"torch"`, `"casadi"`, `"matlab"` or `"fmu"`.
            to: The folder to write into.
            overwrite: Whether files with other content may be replaced.
            estimator: Whether to add the Kalman filter of `predict`, for Python, C, MATLAB or CasADi.
            name: The prefix of the files, and of the functions and macros in them.
            precision: For C, `"single"` uses `float` throughout. The `message` then says what error that causes.

        Returns:
            The `files`, whether they were `checked`, and a `message` about the check.

        Examples:
            >>> model.export("python", "exported").checked
            True
        """
        from .export import export

        return export(self._data, format, to, overwrite=overwrite, estimator=estimator, name=name, precision=precision)

    def __repr__(self) -> str:
        return f"Model({self.prior!r}, weights={self._data.weight_count})"


def load(path: str | os.PathLike[str], *, prior: Prior | None = None) -> Model:
    """Read a model file. Nothing in it is ever imported or run.

    Args:
        path: A file that `Model.save` or a sweep wrote.
        prior: Needed only if the physics is PyTorch code, which no file holds.

    Returns:
        The model, exactly as it was saved.

    Raises:
        InputError: The file is missing, damaged, or from a later release.

    Examples:
        >>> model.save("model.json")
        >>> wpgnn.load("model.json").states
        ('x',)
    """
    return Model(model_file.load(path, physics_of(prior) if prior else None))


def data_of(model: Model) -> ModelData:
    return model._data
