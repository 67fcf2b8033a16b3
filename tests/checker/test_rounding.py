"""Each operation of each arithmetic has to hold the exact result, and must fail to once its rounding is gone.

Exact results are rationals. An elementary function is taken to 80 digits.
"""

import math
from fractions import Fraction
from functools import partial
from operator import add, mul, sub

import mpmath
import numpy as np
import pytest

from workbench.checker.arithmetic import affine, interval_program, intervals, matrices, rounding, taylor
from workbench.checker.arithmetic.interval_program import IntervalProgram
from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.terms import Arithmetic, Term, call, linear
from workbench.checker.tubes import logarithms, steps

COUNT = 60
X, Y = Term("state"), Term("state")
TERMS = {
    "sum": linear([(Fraction(1, 3), X), (-0.7, Y)], Fraction(1, 7)),
    "product": X * Y,
    "square": X * X,
    **{name: call(name, X) for name in rounding.FUNCTIONS},
}
exact = np.vectorize(Fraction, [object])


def numbers(seed, shape=COUNT, decades=1):
    rng = np.random.default_rng(seed)
    return rng.choice([-1, 1], shape) * 10 ** rng.uniform(-decades, decades, shape)


class Exact(Arithmetic):
    product = staticmethod(mul)

    def sum(self, offset, weights, values):
        return offset + sum(map(mul, weights, values))

    @mpmath.workdps(80)
    def function(self, name, value):
        if name == "inverse":
            return 1 / value
        result = getattr(mpmath, name)(mpmath.mpf(value.numerator) / value.denominator)
        return Fraction(*mpmath.libmp.to_rational(result._mpf_))


def true_values(term, x, y):
    return np.array([Exact({X: a, Y: b})(term) for a, b in zip(exact(x), exact(y), strict=True)])


def assert_within(low, true, high):
    assert np.all((exact(low) <= true) & (true <= exact(high)))


def on_points(bounds, name):
    """Nothing but the rounding gives these bounds any width, so they must be tight too."""
    x, y = numbers(0), numbers(1)
    x = abs(x) if name == "log" else x
    low, high = bounds(TERMS[name], x, y)
    assert_within(low, true_values(TERMS[name], x, y), high)
    assert (high - low < 1e-12 * (1 + abs(high))).all()


def by_intervals(term, x, y):
    found = IntervalArithmetic({X: point(x), Y: point(y)})(term)
    return found.low, found.high


def by_program(term, x, y):
    [(low, minus_high)] = IntervalProgram([term], [X, Y])(np.array([x, y]), np.array([x, y]))
    return low, -minus_high


def by_taylor_models(term, x, y):
    models = taylor.TaylorModels(np.array([x, y]), 0.0, balls=False)
    models.known = dict(zip([X, Y], models.coordinates, strict=True))
    low, high = models.bounds(models(term))
    return np.maximum(low, models.least(models(term))), high


def interval_operation(operation):
    """At the ends of wide intervals, and down among the numbers that underflow."""
    ends = [np.sort(numbers(seed, (2, 400), decades=150) * 1e-50, axis=0) for seed in (0, 1)]
    found = operation(*(Intervals(*pair) for pair in ends))
    for a in ends[0]:
        for b in ends[1]:
            assert_within(found.low, operation(exact(a), exact(b)), found.high)


def interval_of_a_rational():
    for number in exact(numbers(0)) / 3:
        assert_within(Intervals.of(number).low, number, Intervals.of(number).high)


def interval_matrix_product():
    left, right = numbers(0, (5, 100)), numbers(1, (100, 4))
    found = point(left) @ point(right)
    assert_within(found.low, exact(left) @ exact(right), found.high)


def matrix_of(entries):
    return matrices.Matrix(entries[None, None], np.zeros((1, *entries.shape)), 0)


def matrix_product():
    left, M, right = (numbers(seed, (4, 4)) for seed in range(3))
    found = matrix_of(M).between(left, right)
    true = exact(left) @ exact(M) @ exact(right)
    assert (abs(true - exact(found.coefficients[0, 0])) <= exact(found.error[0])).all()


def matrix_less_identity():
    M = numbers(0, (8, 8)) / 100
    found = matrix_of(M).less_identity()
    assert (abs(exact(M) - exact(np.eye(8)) - exact(found.coefficients[0, 0])) <= exact(found.error[0])).all()


def largest_eigenvalue():
    """Of [[a, b], [b, c]]: bound I - M has to be positive semidefinite."""
    for a, b, c in numbers(0, (300, 3)):
        [bound] = exact(matrix_of(np.array([[a, b], [b, c]])).largest())
        a, b, c = exact([a, b, c])
        assert bound >= a and (bound - a) * (bound - c) >= b * b


def value_of(form, symbols):
    """Without its error, where its symbols have these values."""
    return sum(map(mul, exact(form.coefficients), [1, *symbols]))


def assert_form_holds(form, true, symbols=()):
    """The symbols that are not given may be anywhere in [-1, 1]."""
    free = abs(exact(form.coefficients)[1 + len(symbols) :]).sum()
    assert abs(true - value_of(form, symbols)) <= Fraction(form.error) + free
    assert_within(form.low, true, form.high)


def plain_forms(seed, symbols):
    return [affine.AffineForm(row, 0.0, -1e3, 1e3) for row in numbers(seed, (4, 1 + symbols))]


def affine_constant():
    for value, error in zip(numbers(0), abs(numbers(1)), strict=True):
        for sign in (1, -1):
            assert_form_holds(affine.constant_form(value, error), Fraction(value) + sign * Fraction(error))


def affine_sum():
    for seed in range(10):
        forms, weights = plain_forms(seed, 3), exact(numbers(seed + 10, 4)) / 3
        found = affine.combined(*zip(map(float, weights), forms, strict=True))
        symbols = np.sign(found.coefficients[1:]).astype(int).tolist()
        assert_form_holds(found, weights @ [value_of(form, symbols) for form in forms], symbols)


def affine_range():
    for ends in np.sort(numbers(0, (COUNT, 2))):
        for end in exact(ends):
            assert_form_holds(affine.SymbolPool().anywhere_in(*ends), end)


def affine_curve():
    """A bare variable brings no rounding of its own, which would hide the lack of any here."""
    for ends in np.sort(numbers(0, (COUNT, 2))):
        found = affine.SymbolPool().curve(IntervalProgram([Y], [X, Y]), affine.constant_form(1), [ends])
        for end in exact(ends):
            assert_form_holds(found, end)
    for centre, width in zip(numbers(2), abs(numbers(3)), strict=True):
        t = affine.AffineForm(np.array([centre, width]), 0.0, centre - 1.1 * width, centre + 1.1 * width)
        found = affine.SymbolPool(1).curve(IntervalProgram([TERMS["square"]], [X]), t)
        for symbol in (-1, Fraction(1, 3), 1):
            assert_form_holds(found, value_of(t, [symbol]) ** 2, [symbol])


def affine_reduction():
    for seed in range(10):
        forms = plain_forms(seed, 6)
        for old, new in zip(forms, affine.reduced(forms, 2)[0], strict=True):
            assert_form_holds(new, Fraction(old.coefficients[0]) + abs(exact(old.coefficients[1:])).sum())


def map_in_logarithms():
    """The swap of two states takes nothing but a logarithm and an exponential."""
    for start in abs(numbers(0, (COUNT, 2), decades=3)):
        faces = next(logarithms.LogarithmicMap([Y, X], [X, Y]).boxes(np.append(start, -start)))
        assert_within(faces[:2], exact(start[::-1]), -faces[2:])


def travel_of_a_face():
    speed, slope = numbers(0), numbers(1)
    growth = true_values(TERMS["exp"], slope, slope) - 1
    assert (exact(steps.travel(speed, slope, 1.0)) <= exact(speed) * growth / exact(slope)).all()


CASES = {
    **{
        f"{module.__name__.split('.')[-1]}-{name}": (module, partial(on_points, bounds, name))
        for module, bounds in [
            (intervals, by_intervals),
            (interval_program, by_program),
            (taylor, by_taylor_models),
        ]
        for name in TERMS
    },
    **{f"intervals-{f.__name__}": (intervals, partial(interval_operation, f)) for f in (add, sub, mul)},
    **{
        check.__name__: (module, check)
        for module, checks in {
            intervals: [interval_of_a_rational, interval_matrix_product],
            matrices: [matrix_product, matrix_less_identity, largest_eigenvalue],
            affine: [affine_constant, affine_sum, affine_range, affine_curve, affine_reduction],
            logarithms: [map_in_logarithms],
            steps: [travel_of_a_face],
        }.items()
        for check in checks
    },
}
NO_ROUNDING = {
    **dict.fromkeys(["down", "up", "padded"], lambda value, *_, **__: value),
    **dict.fromkeys(["rounding_error", "library_error"], lambda size, *_: 0 * size),
    "floats_around": lambda number: (float(number), float(number)),
}


@pytest.fixture(autouse=True)
def afresh():
    """No interval that was made without rounding may stay in the cache."""
    Intervals.of.cache_clear()
    with np.errstate(all="ignore"):
        yield
    Intervals.of.cache_clear()


@pytest.mark.parametrize("case", CASES)
def test_it_holds_the_exact_result(case):
    CASES[case][1]()


@pytest.mark.parametrize("case", CASES)
def test_it_misses_the_exact_result_without_its_rounding(case, monkeypatch):
    module, check = CASES[case]
    for name in NO_ROUNDING.keys() & vars(module).keys():
        monkeypatch.setattr(module, name, NO_ROUNDING[name])
    with pytest.raises(AssertionError):
        check()


@pytest.mark.parametrize("bounds", [by_intervals, by_program, by_taylor_models])
@pytest.mark.parametrize("places", [-60, 60])
def test_the_bounds_hold_with_as_poor_a_library_as_is_allowed(bounds, places, monkeypatch):
    for name, f in dict(rounding.FUNCTIONS).items():
        monkeypatch.setitem(rounding.FUNCTIONS, name, lambda x, f=f: f(x) + places * abs(np.spacing(f(x))))
        on_points(bounds, name)


@pytest.mark.parametrize("name", rounding.FUNCTIONS)
def test_this_machines_library_is_as_good_as_is_assumed(name):
    x = abs(numbers(0, 300, decades=2.5))
    found = rounding.FUNCTIONS[name](x)
    assert (abs(exact(found) - true_values(TERMS[name], x, x)) <= 64 * exact(abs(np.spacing(found)))).all()


def test_the_kernel_moves_past_the_neighbouring_floats():
    values = np.append(numbers(0, 1000, decades=300), [0, 1, -1, 5e-324])
    assert (rounding.down(values) <= np.nextafter(values, -np.inf)).all()
    assert (rounding.up(values) >= np.nextafter(values, np.inf)).all()
    assert rounding.floats_around(Fraction(1, 4)) == (0.25, 0.25)
    assert rounding.floats_around(Fraction(1, 10)) == (math.nextafter(0.1, 0), 0.1)
    assert rounding.floats_around(Fraction(1, 10**400)) == (0, 5e-324)


def test_the_kernel_covers_a_long_sum_in_the_worst_order():
    terms = [1.0] + [2.0**-53] * 4000  # each is lost
    computed = np.cumsum(terms)[-1]
    assert computed == 1
    assert sum(exact(terms)) <= Fraction(rounding.padded(computed))
    assert sum(exact(terms)) - 1 <= Fraction(rounding.rounding_error(computed, 4000))


def test_equal_eigenvalues_give_the_same_bound_whatever_the_rounding():
    error = abs(numbers(0, (1, 3, 3))) / 100
    noise = [numbers(seed, (3, 3)) * 1e-16 for seed in range(5)]
    decays = [float(matrices.Matrix((tiny - np.eye(3))[None, None], error, 0).decay()) for tiny in noise]
    assert decays == pytest.approx([decays[0]] * 5, rel=1e-9) and decays[0] > 0.5
