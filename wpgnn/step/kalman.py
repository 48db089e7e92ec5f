"""One sample of a model's extended Kalman filter."""

from ..core.model import OVERFLOW, ModelData
from ..core.noise import RETREATS, Noise
from ..programs.functions import Function, repeat, routine
from ..programs.tangents import linearised
from ..programs.values import Value, column, spread, where
from .model import Step, started


class FilterStep(Step):
    def __init__(self, model: ModelData, noise: Noise) -> None:
        super().__init__(model)
        self.noise = noise

    def filter_function(self) -> Function:
        """`(x, P, u, y_measured) → (x_next, P_next, y)`."""
        inputs, outputs = (len(self.model.inputs),), (len(self.model.outputs),)
        return self.filter_sample.traced((self.memory.size,), self.noise.start.shape, inputs, outputs)

    @routine("x_next", "P_next", "y")
    def filter_sample(self, x: Value, P: Value, u: Value, y_measured: Value) -> tuple[Value, Value, Value]:
        """One sample of the extended Kalman filter."""
        state, taps, drive = x[: self.memory.states], self.taps(x, u, 0), self.drive(x, u, 0)
        if self.memory.ramps:  # `P` belongs to the last sample's state.
            arrived, A = linearised(self.transition, self.last_state(x), self.drive(x, u, 1))
            state = where(started(x), arrived.named("arrived"), state).named("state")
            P = where(started(x), self.propagate(P, A.named("A_last")).named("P_arrived"), P).named("P_now")
        y, C = linearised(self.measurement, state, taps)
        rows = C.named("C"), (y_measured - y.named("output")).named("errors"), x.constant("R", self.noise.sensor)
        shift, P = repeat(self.update, len(y), spread(x.number(0), state.shape), P, rows=rows)
        A, tried = self._ahead((state + shift.named("shift")).named("updated"), drive, P.named("P_updated"))
        carried = shift, A.named("A_tried"), tried.named("tried")
        shift, A, following = repeat(self.retreat, RETREATS, *carried, state, drive, until=self.bounded)
        if not self.memory.ramps:
            P = self.propagate(P, A.named("A")).named("P_following")
        return self.remembered(following.named("following"), state + shift.named("kept"), x, u), P, y

    @routine("shift_next", "P_next")
    def update(self, shift: Value, P: Value, c: Value, residual: Value, r: Value) -> tuple[Value, Value]:
        """Takes in one output, with its row c of C and its noise's variance r. shift gathers the corrections to x."""
        measured, Pc = (abs(residual) < OVERFLOW).named("measured"), (P @ c).named("Pc")
        innovation = (residual - (c @ shift).named("explained")).named("innovation")
        variance = ((c @ Pc).named("cPc") + r).named("variance")
        if self.model.loss == "huber":  # A spike moves the state only as far as an innovation at the limit would.
            excess = (abs(innovation) / (self.model.outlier * variance.apply("sqrt"))).named("excess")
            variance = (variance * excess.apply("max", 1.0)).named("robust_variance")
        return (
            where(measured, shift + Pc / variance * innovation, shift),
            where(measured, P - column(Pc) @ column(Pc).T / variance, P),
        )

    @routine("halved", "A", "following")
    def retreat(self, shift: Value, A_tried: Value, tried: Value, x: Value, u: Value) -> tuple[Value, ...]:
        """Halves a correction that leads to where the equations have no value."""
        return shift / 2, *self._ahead((x + shift / 2).named("updated"), u, A_tried)

    @routine("out")
    def bounded(self, x: Value) -> Value:
        """Whether the states are finite."""
        return (x @ x).named("squares") < OVERFLOW**2

    @routine("P_next")
    def propagate(self, P: Value, A: Value) -> Value:
        """A P A' + Q, where A is d transition / dx, and Q the covariance of each step's disturbance."""
        APA = ((A @ P).named("AP") @ A.T).named("APA")
        return 0.5 * (APA + APA.T) + P.constant("Q", self.noise.process)

    def _ahead(self, x: Value, u: Value, stand_in: Value) -> tuple[Value, Value]:
        """`A` and the next states. If inputs move linearly these are a forecast, whose `A` is never used."""
        return (stand_in, self.transition(x, u)) if self.memory.ramps else linearised(self.transition, x, u)[::-1]
