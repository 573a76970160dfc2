import itertools
import math

import pytest

from relang.engines.search.optima import maximise, minimise
from relang.engines.search.ranges import Variable
from relang.engines.search.roots import find_root
from relang.engines.search.slopes import derivative
from relang.errors import RelangError, Undefined
from relang.values.measured import Measured

INF = math.inf
SCALES = [1e-12, 1e-4, 1, 3e5, 1e11]


def close(x, rel=1e-7):
    return pytest.approx(x, rel=rel, abs=0)


def between(low, high):
    return Variable("x", low, high)


def whole(low, high):
    return Variable("n", low, high, whole=True)


def wait(service):
    if service <= 3.3:
        raise Undefined("numerics.no_value", where="")
    return 1 / (service - 3.3)


def near_one(complement):
    return Measured(1 - complement, 1e-12 * complement, complement)


def counted(function):
    def wrapper(*point):
        wrapper.calls += 1
        return function(*point)

    wrapper.calls = 0
    return wrapper


@pytest.mark.parametrize("scale", SCALES)
def test_a_root_at_any_scale(scale):
    function = counted(lambda x: scale * (math.exp(-x / scale) - 0.3))
    assert find_root(function, between(0, 1e3 * scale)).value == close(
        -scale * math.log(0.3), 1e-12
    )
    assert function.calls < 60


@pytest.mark.parametrize(
    ("function", "variable", "root"),
    [
        (lambda x: wait(x) - 1e4, between(0, 100), 3.3001),
        (lambda x: x - 2, between(2, 5), 2),
        (lambda x: math.cbrt(x - 0.3), between(0, 1), 0.3),
        (lambda x: (x - 0.3) ** 3, between(0, 1), 0.3),
        (lambda x: x**3 + 5e9, between(-INF, INF), -(5e9 ** (1 / 3))),
        (math.tan, between(1, 4), math.pi),
        (lambda x: (x - 0.7) * math.exp(-x), between(0, 1e5), 0.7),
        (lambda n: 1e-6 - 0.5**n, whole(0, 1000), 20),
    ],
)
def test_awkward_roots(function, variable, root):
    assert find_root(function, variable).value == close(root, 1e-10)


@pytest.mark.parametrize(
    ("function", "code"),
    [
        (lambda x: 1 / (x - 0.3 + 1e-17), "pole"),
        (lambda x: -1e-3 if x < 0.3 else 1, "pole"),
        (lambda x: x * x + 1, "no_root"),
        (lambda x: math.cos(10 * x), "several_roots"),
        (lambda x: (x - 0.33) * (x - 0.331), "several_roots"),
        (lambda x: 0, "several_roots"),
        (wait, "no_value"),
    ],
)
def test_refused_roots(function, code):
    with pytest.raises(RelangError) as caught:
        find_root(function, between(0, 1))
    assert caught.value.code == f"numerics.{code}"
    assert caught.value.message


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("x", [0, 1e-9, 0.5, 30])
def test_a_derivative_at_any_scale(scale, x):
    def survival(rate):
        if rate < 0:
            raise RelangError("numerics.no_value", where="")
        return math.exp(-rate / scale)

    value, error = derivative(survival, x * scale)
    assert value == close(-math.exp(-x) / scale)
    assert abs(value + math.exp(-x) / scale) <= 10 * error


def test_awkward_derivatives():
    assert derivative(lambda x: near_one(3e-15 * x * x), 0.5).value == close(-3e-15)
    assert derivative(wait, 3.3001).value == close(-1e8)
    assert derivative(math.sin, 1e4).value == close(math.cos(1e4))
    assert derivative(lambda x: 7.0, 2).value == 0
    assert derivative(math.cos, 0).value == 0
    assert derivative(lambda x: x**3, 0).value == 0
    assert derivative(lambda x: (x - 2) ** 2, 2).value == 0
    assert derivative(lambda x: min(x, 1.001), 1).value == close(1)


@pytest.mark.parametrize(
    ("function", "x"),
    [(abs, 0), (lambda x: max(x, 2), 2), (math.floor, 3), (lambda x: math.sqrt(abs(x)), 0)],
)
def test_no_derivative(function, x):
    with pytest.raises(Undefined):
        derivative(function, x)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("offset", [0, 1e5])
def test_a_minimum_at_any_scale(scale, offset):
    cost = counted(lambda x: (offset + 2 * scale / x + x / scale) / scale if x else math.nan)
    assert minimise(cost, [between(0, 1e3 * scale)]).point == close((math.sqrt(2) * scale,))
    assert cost.calls < 100


@pytest.mark.parametrize(
    ("function", "variable", "best"),
    [
        (lambda x: x + 1e-4 * wait(x), between(0, 100), 3.31),
        (lambda x: abs(x - 0.37) + 1, between(0, 1), 0.37),
        (lambda x: -math.exp(-((x - 8.1) ** 2)) - 0.9 * math.exp(-x * x), between(-3, 10), 8.1),
        (lambda x: (x + 4e6) ** 2, between(-INF, INF), -4e6),
        (lambda x: (x - 1e6 - 0.25) ** 2, between(1e6, 1e6 + 1), 1e6 + 0.25),
        (lambda x: x if x >= 0.37 else math.nan, between(0, 1), 0.37),
        (lambda x: (x - 1.001) ** 2, between(1, 9), 1.001),
        (lambda n: 1e9 / (n + 1) + n, whole(0, INF), 31622),
    ],
)
def test_awkward_minima(function, variable, best):
    assert minimise(function, [variable]).point == close((best,))


def test_an_optimum_on_the_boundary_is_exact():
    assert maximise(math.log, [between(0.1, 7.3)]).point == (7.3,)
    best = minimise(lambda x, y: x + (y - 2) ** 2, [between(0.3, 7), between(0, 5)])
    assert best.point[0] == 0.3
    assert best.point[1] == close(2)


def test_a_curve_that_levels_off_is_least_at_the_end():
    assert minimise(lambda x: 1 + math.exp(-x), [between(0, 500)]).point == (500,)


def test_an_optimum_at_zero_is_exact():
    assert minimise(lambda x, y: x * x + y * y, [between(-INF, INF), between(-3, 7)]).point == (
        0,
        0,
    )


def test_a_probability_near_one_is_maximised_by_its_complement():
    assert maximise(lambda x: near_one(1e-20 * (x + 4 / x)), [between(1, 9)]).point == close((2,))
    assert maximise(lambda n: near_one(1e-20 * (n + 9 / n)), [whole(1, 9)]).point == (3,)


@pytest.mark.parametrize("scale", SCALES)
def test_a_curved_valley_at_any_scale(scale):
    def valley(x, y):
        return 5 + 100 * (y - (x / scale) ** 2) ** 2 + (1.5 - x / scale) ** 2

    best = minimise(valley, [between(-5 * scale, 5 * scale), between(-5, 5)])
    assert best.point == close((1.5 * scale, 2.25))


def test_the_best_of_several_dips():
    def camel(x, y):
        return (4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y

    assert minimise(camel, [between(-3, 3), between(-2, 2)]).value == close(-1.0316284534898774)


def test_corners_and_gaps_in_two_variables():
    ranges = [between(0, 10), between(0, 10)]
    assert minimise(lambda x, y: max(abs(x - 2), abs(x + y - 5)), ranges).point == close((2, 3))
    best = minimise(lambda x, y: x + 2 * y + wait(x) + 2 * wait(y) / 100, ranges)
    assert best.point == close((4.3, 3.4))


def test_constraints():
    ranges = [between(0, 1e3), between(0, 1e3)]
    budget = [lambda x, y: 2 * x + 3 * y - 12]
    assert maximise(lambda x, y: x * y, ranges, budget).point == close((3, 2))
    assert minimise(lambda x, y: x * x + y * y, ranges, [], budget).point == close(
        (24 / 13, 36 / 13)
    )
    corner = maximise(lambda x, y: x + y, ranges, [*budget, lambda x, y: 3 * x + y - 11])
    assert corner.point == close((3, 2))
    rare = minimise(lambda x: x, [between(0, 100)], [lambda x: math.exp(-x) - 1e-12])
    assert rare.point == close((12 * math.log(10),))


def test_whole_and_continuous_together():
    def cost(n, x):
        return (n - 6.3) ** 2 + (x - n / 2) ** 2

    assert minimise(cost, [whole(0, 9), between(0, 20)]).point == close((6, 3))
    assert minimise(cost, [whole(0, 900), between(0, 20)]).point == close((6, 3))


@pytest.mark.parametrize("most", [5, 9])
def test_spares_under_a_budget(most):
    chances, prices = (0.2, 0.3, 0.25, 0.4, 0.15), (5, 4, 9, 7, 7)

    def works(*counts):
        return math.prod(1 - q**n for q, n in zip(chances, counts, strict=True))

    def overspend(*counts):
        return sum(p * n for p, n in zip(prices, counts, strict=True)) - 110

    everything = itertools.product(range(1, most + 1), repeat=5)
    best = max(works(*counts) for counts in everything if overspend(*counts) <= 0)
    assert maximise(works, [whole(1, most)] * 5, [overspend]).value == best


@pytest.mark.parametrize(
    ("search", "code"),
    [
        (lambda: maximise(wait, [between(0, 10)]), "no_optimum"),
        (lambda: minimise(lambda x: math.exp(-x), [between(0, INF)]), "no_optimum"),
        (lambda: minimise(lambda x: -1 / x if x else math.nan, [between(0, 1)]), "no_optimum"),
        (lambda: minimise(wait, [between(0, 1)]), "no_value"),
        (lambda: minimise(abs, [between(0, 1)], [lambda x: 2 - x]), "infeasible"),
        (lambda: minimise(abs, [whole(0, 5)], [lambda x: 9 - x]), "infeasible"),
        (lambda: minimise(abs, [whole(0.2, 0.8)]), "empty_range"),
    ],
)
def test_refused_optima(search, code):
    with pytest.raises(RelangError) as caught:
        search()
    assert caught.value.code == f"numerics.{code}"
    assert caught.value.message
