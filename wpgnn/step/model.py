"""One sample of a model: `y = g̃ + gθ`, `x⁺ = f̃ + fθ`, and the memory that delays and moving inputs need."""

from collections.abc import Sequence
from functools import partial

from ..core.memory import Memory
from ..core.model import ModelData
from ..physics.drive import Tap, moving, taps
from ..programs.functions import Function, counter, repeat, routine
from ..programs.values import Value, join, spread, take, where
from .parts import correction, curve_routine, physics_routine


class Step:
    """Each `@routine` is a function of the printed code, and its docstring the comment there.

    Outside `advance`, `x` holds the states without the memory, and `u` the taps of `physics/drive.py`, with any
    time after them. If these move within a sample, the second half of the `u` of `transition` holds how far.
    """

    def __init__(self, model: ModelData, tapped: Sequence[Tap] | None = None) -> None:
        self.model, self.memory, self._own = model, Memory(model), len(model.physics.states)
        self._taps = taps(model.physics, model.fitted_values) if tapped is None else tapped
        # Read anew, so that the order of its nodes does not depend on which derivatives were taken before.
        physics = model.physics.changed() if model.physics.symbolic else model.physics
        what = "the next states" if physics.time == "discrete" else "the derivatives of the states"
        self.curves = {curve.name: curve_routine(curve) for curve in model.curves}
        halves = physics.open if physics.open and model.curves else physics
        part = partial(physics_routine, model, curves=self.curves)
        self.dynamics = part(halves.dynamics, "dynamics", f"The physics: {what}.", self._own)
        self.outputs = part(halves.output_map, "outputs", "The physics: the outputs.", len(model.outputs))
        self.jumps = halves.jump and part(halves.jump, "jumps", "The physics: the states after their jumps.", self._own)

    def function(self) -> Function:
        """`(x, u) → (x_next, y)`."""
        return self.advance.traced((self.memory.size,), (len(self.model.inputs),))

    @routine("x_next", "y")
    def advance(self, x: Value, u: Value) -> tuple[Value, Value]:
        """One sample."""
        state = self.present(x, u)
        y = self.measurement(state, self.taps(x, u, 0)).named("output")
        following = self.transition(state, self.drive(x, u, 0)).named("following") if len(state) else state
        return self.remembered(following, state, x, u), y

    @routine("out")
    def measurement(self, x: Value, u: Value) -> Value:
        """The outputs."""
        y = self.outputs(x, u).named("physics")
        return y + self.output_network(x, u).named("correction") if self.model.output_network.targets else y

    @routine("out")
    def transition(self, x: Value, u: Value) -> Value:
        """The next states."""
        model, extra, substeps = self.model, self.model.extra, self.model.physics.substeps
        start = self.jumps(x, u).named("jumped") if self.jumps else x
        if not self._own:
            following = x[:0]
        elif model.physics.time == "discrete":
            following = self.dynamics(start, u)
        else:
            numbers = [counter(x, substeps)] if model.physics.moves else []
            (following,) = repeat(self.rk4, substeps, start[: self._own], u, rows=numbers)
        following.named("physics")
        if extra:
            a, b, offset = (x.constant(f"extra_{key}", getattr(extra, key)) for key in ("A", "B", "offset"))
            sources = take(model.positions(extra.sources), x, u).named("sources")
            following = join(following, a @ x[self._own :] + b @ sources + offset).named("uncorrected")
        return following + self.state_network(x, u).named("correction") if model.state_network.targets else following

    @routine("out")
    def rk4(self, x: Value, u: Value, n: Value | None = None) -> Value:
        """One substep of the classical Runge-Kutta method."""
        physics, held = self.model.physics, len(u) // 2
        start, middle, end = (
            u if n is None else (u[:held] + (n + share) / physics.substeps * u[held:]).named(f"u_{name}")
            for name, share in {"start": 0.0, "middle": 0.5, "end": 1.0}.items()
        )
        h = x.constant("h", physics.dt / physics.substeps)
        half = (0.5 * h).named("half")
        k1 = self.dynamics(x, start).named("k1")
        k2 = self.dynamics((x + half * k1).named("x2"), middle).named("k2")
        k3 = self.dynamics((x + half * k2).named("x3"), middle).named("k3")
        k4 = self.dynamics((x + h * k3).named("x4"), end).named("k4")
        return x + (h / 6).named("sixth") * (k1 + 2 * k2 + 2 * k3 + k4)

    @routine("out")
    def state_network(self, x: Value, u: Value) -> Value:
        """What the network f adds to the next states: output_scale (L z + W activation(V z + b) + c)."""
        return correction(self.model, self.model.state_network, "f", self.model.states, x, u)

    @routine("out")
    def output_network(self, x: Value, u: Value) -> Value:
        """What the network g adds to the outputs: output_scale (L z + W activation(V z + b) + c)."""
        return correction(self.model, self.model.output_network, "g", self.model.outputs, x, u)

    def taps(self, x: Value, u: Value, ago: int) -> Value:
        """What the physics read so many samples ago. Before the first step, every earlier input is the present one."""
        if not self.memory:
            return u
        places = zip(self._taps, self.memory.positions(self._taps, ago), strict=True)
        found = [where(started(x), take([at], x, u), u[i : i + 1]) for (i, _), at in places]
        if self.memory.clock:
            count = x[len(x) - 1 :]
            found.append((where(started(x), count - 1, count) if ago > 0 else count) * self.model.dt)
        return join(*found).named({1: "last_taps", 0: "taps", -1: "next_taps"}[ago])

    def drive(self, x: Value, u: Value, ago: int) -> Value:
        """The `u` of `transition`."""
        first, physics, count = self.taps(x, u, ago), self.model.physics, len(self._taps)
        if not physics.moves:
            return first
        changes = [spread(x.number(0), (count,))]
        if self.memory.ramps:
            change, ramped = self.taps(x, u, ago - 1)[:count] - first[:count], moving(physics, self._taps)
            changes = [change if ramped.all() else change * x.constant("moves_linearly", ramped)]
        return join(first, *changes, *[x.number(physics.dt)] * self.memory.clock).named("last_ramp" if ago else "ramp")

    def last_state(self, x: Value) -> Value:
        states = self.memory.states
        return where(started(x), x[states : 2 * states], x[:states]).named("last_state")

    def present(self, x: Value, u: Value) -> Value:
        """The states now. If inputs move linearly, the last sample can be integrated only once `u` is known."""
        state = x[: self.memory.states]
        if not self.memory.ramps:
            return state
        arrived = self.transition(self.last_state(x), self.drive(x, u, 1)).named("arrived")
        return where(started(x), arrived, state).named("state")

    def remembered(self, following: Value, state: Value, x: Value, u: Value) -> Value:
        """`x_next`. It reads each entry of `x` only for a later one, so that C can shift the memory in place."""
        if not self.memory:
            return following
        parts = [following, state] if self.memory.ramps else [following]
        for i, start, stop in self.memory.lines.values():
            parts.append(u[i : i + 1])
            if stop - start > 1:
                parts.append(where(started(x), x[start : stop - 1], u[i : i + 1]))
        return join(*parts, (x[len(x) - 1 :] + 1).named("count") if self.memory.clock else x.number(1))


def started(x: Value) -> Value:
    return x[-1].named("started")
