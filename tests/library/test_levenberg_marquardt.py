import numpy as np
import pytest

from wpgnn.solvers.hessian import DampedSolver, Elimination, Hessian
from wpgnn.solvers.least_squares import Point, Quadratic
from wpgnn.solvers.levenberg_marquardt import minimize


class Toy:
    shared_scale = slice(0, 0)

    def __init__(self, residuals, lower=-np.inf, upper=np.inf):
        self.residuals, self.lower, self.upper = residuals, lower, upper

    def evaluate(self, vector):
        with np.errstate(all="ignore"):
            return Point(vector, float(np.sum(np.square(self.residuals(*vector)))))

    def trial(self, vector, origin):
        return self.evaluate(vector)

    def linearize(self, point):
        vector = point.vector
        r = np.array(self.residuals(*vector))
        j = np.array([np.imag(self.residuals(*(vector + 1e-30j * e))) / 1e-30 for e in np.eye(len(vector))])
        return Quadratic(r @ r, j @ r, Hessian(j @ j.T))


def rosenbrock(a, b):
    return [10 * (b - a * a), 1 - a]


@pytest.mark.parametrize(
    ("problem", "start", "optimum"),
    [
        (Toy(rosenbrock), [-1.2, 1], [1, 1]),
        (Toy(rosenbrock, upper=np.array([0.5, np.inf])), [-1.2, 1], [0.5, 0.25]),
        (Toy(lambda a, b: [a + b - 2]), [0, 0], [1, 1]),  # singular
        (Toy(lambda a, b: [a - 3]), [0, 5], [3, 5]),  # b has no effect
        (Toy(lambda a: [np.log(a) + 5]), [1], [np.exp(-5)]),  # the first step leaves the domain
    ],
)
def test_known_optima(problem, start, optimum):
    outcome = minimize(problem, np.array(start, float), 200, 1e-12)
    assert outcome.stop == "converged"
    assert outcome.vector == pytest.approx(optimum, abs=1e-6)
    assert outcome.costs == sorted(outcome.costs, reverse=True)


def test_stop_reasons():
    start = np.array([-1.2, 1.0])
    assert minimize(Toy(rosenbrock), start, 2, 0).stop == "iteration limit"
    assert minimize(Toy(rosenbrock), start, 9, 0, lambda *_: True).stop == "time limit"
    assert minimize(Toy(lambda a, b: [np.log(a)]), start, 9, 0).stop == "diverged"


def test_a_long_run_stops_when_its_second_half_gained_little():
    def narrow_valley(floor):
        return Toy(lambda a, b: [1000 * (b - a * a), 1 - a, floor + 0 * a])

    start = np.array([-1.2, 1.44])
    patient, thrifty = (minimize(narrow_valley(10), start, 900, 0, worth_doubling=share) for share in (0, 0.06))
    assert len(thrifty.costs) == 30 < len(patient.costs) / 3
    assert thrifty.stop == "converged"
    assert thrifty.cost < 1.06 * patient.cost
    assert minimize(narrow_valley(0), start, 900, 0, worth_doubling=0.06).vector == pytest.approx([1, 1])


def random_arrow(n, counts):
    """The Gram matrix of rows that each read the shared unknowns and one record's own."""
    rng, arrow = np.random.default_rng(n), Hessian.zeros(n, counts)
    whole, first = np.zeros((n + sum(counts),) * 2), n
    for record, count in enumerate(counts):
        rows, read = rng.normal(size=(99, n + count)), [*range(n), *range(first, first + count)]
        whole[np.ix_(read, read)] += (gram := rows.T @ rows)
        arrow.shared[:] += np.tril(gram[:n, :n])
        arrow.cross[record, :count], arrow.own[record, :count, :count] = gram[n:, :n], np.tril(gram[n:, n:])
        first += count
    return arrow, whole


SHAPES = [(1, [0]), (7, [1]), (8, [3, 0, 9]), (9, [2] * 40), (62, [0]), (0, [2, 3])]


@pytest.mark.parametrize(("n", "counts"), SHAPES)
def test_cholesky_against_numpy(n, counts):
    arrow, whole = random_arrow(n, counts)
    np.testing.assert_allclose(arrow, np.tril(whole))
    rng = np.random.default_rng(0)
    gradient, damping, solver = rng.normal(size=len(whole)), rng.uniform(size=len(whole)), DampedSolver(arrow)
    expected = np.linalg.solve(whole + np.diag(damping), -gradient)
    np.testing.assert_allclose(solver.step(arrow, damping, gradient), expected, rtol=1e-9)
    assert solver.step(arrow, damping - 1e6, gradient) is None

    damping[-1] = np.inf
    expected = np.linalg.solve((whole + np.diag(damping))[:-1, :-1], -gradient[:-1])
    np.testing.assert_allclose(solver.step(arrow, damping, gradient), [*expected, 0], rtol=1e-9)


@pytest.mark.parametrize(("n", "counts"), SHAPES[:5])
def test_eliminating_the_records_own_unknowns_against_the_inverse(n, counts):
    arrow, whole = random_arrow(n, counts)
    elimination, inverse = Elimination(arrow, 1e-12), np.linalg.inv(whole)
    np.testing.assert_allclose(np.linalg.inv(elimination.curvature), inverse[:n, :n], atol=1e-12)
    np.testing.assert_allclose(elimination.followed(inverse[:n, :n]), inverse[:, :n], atol=1e-12)
    gradient = np.random.default_rng(0).normal(size=(len(whole), 1))
    shared, own = elimination.reduced(gradient)
    assert shared.T @ inverse[:n, :n] @ shared + own.T @ own == pytest.approx(gradient.T @ inverse @ gradient)
