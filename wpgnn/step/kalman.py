"""One sample of a model's extended Kalman filter.

It takes and gives the covariance `P`, and works on a square root of it in between. So `P` stays positive definite even
in single precision, where a first measurement would cancel all its digits.
"""

import numpy as np

from ..core.model import OVERFLOW, ModelData
from ..core.noise import RETREATS, Noise
from ..programs.functions import Function, repeat, routine
from ..programs.tangents import linearised
from ..programs.values import Value, column, spread, where
from .model import Step, started

ROUNDINGS = 4
"""For each state: how many times the precision's epsilon a correlation in `P` may err by."""


class FilterStep(Step):
    def __init__(self, model: ModelData, noise: Noise, epsilon: float = float(np.finfo(float).eps)) -> None:
        super().__init__(model)
        self.noise, self._epsilon = noise, epsilon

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
            P_arrived = self.propagate(self.root(P).named("S_last"), A.named("A_last")).named("P_arrived")
            P = where(started(x), P_arrived, P).named("P_now")
        y, C = linearised(self.measurement, state, taps)
        rows = C.named("C"), (y_measured - y.named("output")).named("errors"), x.constant("R", self.noise.sensor)
        shift, S = repeat(self.update, len(y), spread(x.number(0), state.shape), self.root(P).named("S"), rows=rows)
        A, tried = self._ahead((state + shift.named("shift")).named("updated"), drive, S.named("S_updated"))
        carried = shift, A.named("A_tried"), tried.named("tried")
        shift, A, following = repeat(self.retreat, RETREATS, *carried, state, drive, until=self.bounded)
        P = (self._definite(S @ S.T) if self.memory.ramps else self.propagate(S, A.named("A"))).named("P_following")
        return self.remembered(following.named("following"), state + shift.named("kept"), x, u), P, y

    @routine("out")
    def root(self, P: Value) -> Value:
        """Cholesky's factor S, for which S S' = P."""
        ones = np.ones(P.shape)
        rows = P.constant("unit_vectors", np.diag(ones[0])), P.constant("from_diagonal_on", np.triu(ones))
        return repeat(self.eliminate, len(P), spread(P.number(0), P.shape), P, rows=rows)[0].named("S")

    @routine("S_next", "rest_next")
    def eliminate(self, S: Value, rest: Value, e: Value, open: Value) -> tuple[Value, Value]:
        """Moves the column that e selects from the rest of P into S. A state that is known exactly has none."""
        entries = ((rest @ e).named("selected") * open).named("entries")
        pivot = (e @ entries).named("pivot")
        s = where(S.number(0) < pivot, entries / pivot.apply("sqrt").named("size"), 0.0 * e).named("s")
        return S + column(s) @ column(e).T, rest - column(s) @ column(s).T

    @routine("shift_next", "S_next")
    def update(self, shift: Value, S: Value, c: Value, residual: Value, r: Value) -> tuple[Value, Value]:
        """Potter's update for one output, with its row c of C and its noise's variance r. shift gathers the changes."""
        measured, f = (abs(residual) < OVERFLOW).named("measured"), (S.T.named("St") @ c).named("f")
        innovation = (residual - (c @ shift).named("explained")).named("innovation")
        variance, Pc = ((f @ f).named("cPc") + r).named("variance"), (S @ f).named("Pc")
        if self.model.loss == "huber":  # A spike moves the state only as far as an innovation at the limit would.
            excess = (abs(innovation) / (self.model.outlier * variance.apply("sqrt"))).named("excess")
            added = (variance * (excess - 1).apply("max", 0.0)).named("added")
            variance, r = (variance + added).named("robust_variance"), (r + added).named("robust_r")
        gain = (Pc / (variance + variance.apply("sqrt") * r.apply("sqrt")).named("divisor")).named("gain")
        return (
            where(measured, shift + Pc / variance * innovation, shift),
            where(measured, S - column(gain) @ column(f).T, S),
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
    def propagate(self, S: Value, A: Value) -> Value:
        """A S S' A' + Q, where A is d transition / dx, and Q the covariance of each step's disturbance."""
        AS = (A @ S).named("AS")
        return self._definite((AS @ AS.T).named("APA") + S.constant("Q", self.noise.process))

    def _definite(self, P: Value) -> Value:
        """Each correlation is lowered by more than rounding can have raised it. No variance grows by that."""
        kept = np.where(np.eye(len(P)), 1.0, 1 - ROUNDINGS * len(P) * self._epsilon)
        return P.named("product") * P.constant("kept_correlations", kept)

    def _ahead(self, x: Value, u: Value, stand_in: Value) -> tuple[Value, Value]:
        """`A` and the next states. If inputs move linearly these are a forecast, whose `A` is never used."""
        return (stand_in, self.transition(x, u)) if self.memory.ramps else linearised(self.transition, x, u)[::-1]
