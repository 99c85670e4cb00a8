import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar
from scipy.special import logsumexp

from riskdp import CVaR, Entropic, EVaR, Mean, MeanSemideviation, MeanVariance, Recourse, VaR

TAILS = [VaR, CVaR, EVaR]
ALL = [
    Mean(),
    Entropic(0.7),
    MeanVariance(0.7),
    VaR(0.3),
    CVaR(0.3),
    EVaR(0.3),
    MeanSemideviation(0.7),
]


def lotteries(count=60, size=6):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield rng.normal(0, 3, size).round(rng.integers(3)), rng.dirichlet(np.ones(size)), rng


def test_the_two_scenarios_of_gosavi_das_and_murray():
    assert MeanVariance(2)([900, 100], [0.9, 0.1]) == pytest.approx(820 - 57_600)
    assert MeanVariance(2)([900, 500], [0.8, 0.2]) == pytest.approx(820 - 25_600)


@pytest.mark.parametrize("n", [3, 7, 10, 20, 100])
def test_every_atom_of_a_uniform_lottery(n):
    values = np.random.default_rng(n).permutation(n)
    for k in range(1, n + 1):
        assert VaR(k / n)(values, np.full(n, 1 / n)) == k - 1
        assert VaR((k - 0.999999) / n)(values, np.full(n, 1 / n)) == k - 1
        assert CVaR(k / n)(values, np.full(n, 1 / n)) == pytest.approx((k - 1) / 2, abs=1e-12)


def test_var_is_numpys_weighted_quantile():
    for values, chances, rng in lotteries():
        tail = rng.uniform(0.01, 1)
        expected = np.quantile(values, tail, weights=chances, method="inverted_cdf")
        assert VaR(tail)(values, chances) == expected


def test_cvar_solves_its_dual_linear_programme():
    for values, chances, rng in lotteries(20):
        tail = rng.uniform(0.01, 1)
        bounds = [(0, chance / tail) for chance in chances]
        dual = linprog(values, A_eq=[np.ones(values.size)], b_eq=[1], bounds=bounds)
        assert CVaR(tail)(values, chances) == pytest.approx(dual.fun, abs=1e-9)


def test_evar_is_the_best_chernoff_bound():
    def loss(log_aversion, values, chances, tail):
        aversion = math.exp(log_aversion)
        return (logsumexp(-aversion * values, b=chances) - math.log(tail)) / aversion

    for values, chances, rng in lotteries(30):
        tail = rng.choice([1e-4, 0.05, 0.5, 0.999])
        best = minimize_scalar(
            loss, bounds=(-8, 25), args=(values, chances, tail), options={"xatol": 1e-9}
        )
        assert EVaR(tail)(values, chances) == pytest.approx(-best.fun, abs=1e-8)


def test_evar_at_its_limits():
    assert EVaR(0.1)([1, 5], [0.1, 0.9]) == 1
    assert EVaR(1)([1, 5], [0.5, 0.5]) == 3
    budget = -math.log(1 - 1e-10)
    assert EVaR(1 - 1e-10)([-1, 1], [0.5, 0.5]) == pytest.approx(-math.sqrt(2 * budget), abs=1e-10)
    near = EVaR(0.3)([0, 1], [0.2, 0.8])
    assert EVaR(0.3)([0, 1, 1e30], [0.2, 0.8, 1e-40]) == pytest.approx(near)


def test_the_measures_are_ordered():
    for values, chances, rng in lotteries():
        tail = rng.uniform(0.01, 1)
        chain = [values.min(), *(m(tail)(values, chances) for m in (EVaR, CVaR, VaR))]
        assert np.all(np.diff(chain) >= -1e-12)
        assert chain[2] <= values @ chances + 1e-12


@pytest.mark.parametrize("risk", ALL, ids=repr)
def test_shift_additivity_holds_to_the_last_digits_at_large_offsets(risk):
    values, chances = np.array([0.0, 1, 3, 8]), [0.1, 0.3, 0.4, 0.2]
    for offset in (-1e9, 1e12, 1e15):
        error = risk(values + offset, chances) - offset - risk(values, chances)
        assert abs(error) <= 2 * np.spacing(abs(offset))


def test_mean_variance_matches_exact_arithmetic():
    values, chances = [10**12, 10**12 + 1, 10**12 + 7], [Fraction(1, 3)] * 3
    mean = sum(p * x for p, x in zip(chances, values, strict=True))
    variance = sum(p * (x - mean) ** 2 for p, x in zip(chances, values, strict=True))
    exact = float(mean - 10**12 * variance)
    assert MeanVariance(2e12)(values, [1 / 3] * 3) == pytest.approx(exact, rel=1e-14)


@pytest.mark.parametrize("risk", ALL, ids=repr)
def test_only_the_law_matters(risk):
    assert risk([4.5], [1]) == 4.5
    for values, chances, rng in lotteries(10):
        order = rng.permutation(13)
        split = np.r_[values, values, -1e9][order], np.r_[chances / 2, chances / 2, 0][order]
        assert risk(*split) == pytest.approx(risk(values, chances), abs=1e-11)


def monotone(risk, x, y, p):
    return risk(np.maximum(x, y), p) >= risk(x, p) - 1e-10


def concave(risk, x, y, p):
    return risk((x + y) / 2, p) >= (risk(x, p) + risk(y, p)) / 2 - 1e-10


def homogeneous(risk, x, y, p):
    return abs(risk(3 * x, p) - 3 * risk(x, p)) < 1e-10


def averse(risk, x, y, p):
    return risk(x, p) <= x @ p + 1e-10


def additive(risk, x, y, p):
    total = risk(np.add.outer(x, y).ravel(), np.outer(p, p).ravel())
    return abs(total - risk(x, p) - risk(y, p)) < 1e-10


@pytest.mark.parametrize(
    ("axiom", "failing"),
    [
        (monotone, {MeanVariance}),
        (concave, {VaR}),
        (averse, {VaR}),
        (homogeneous, {Entropic, MeanVariance}),
        (additive, {VaR, CVaR, EVaR, MeanSemideviation}),
    ],
)
def test_which_measure_has_which_axiom(axiom, failing):
    found = {
        type(risk)
        for x, p, rng in lotteries(100)
        for risk in ALL
        if not axiom(risk, x, rng.normal(0, 3, x.size), p)
    }
    assert found == failing


@pytest.mark.parametrize(
    ("utility", "risk"),
    [
        (lambda z: z - 0.35 * z**2, MeanVariance(0.7)),
        (lambda z: -np.expm1(-0.7 * z) / 0.7, Entropic(0.7)),
        (lambda z: -math.expm1(-300 * z) / 300, Entropic(300)),
        (lambda z: np.minimum(z, 0) / 0.3, CVaR(0.3)),
        (lambda z: min(z, 0), Mean()),
        (lambda z: z, Mean()),
    ],
)
def test_instances_of_the_recourse_certainty_equivalent(utility, risk):
    for values, chances, _ in lotteries(8):
        expected = risk(values, chances)
        assert Recourse(utility)(values, chances) == pytest.approx(expected, abs=1e-11)
        assert Recourse(utility)(values + 1e9, chances) == pytest.approx(expected + 1e9, abs=1e-6)


@pytest.mark.parametrize("gap", [1e-16, 1e-12, 1e-9])
def test_recourse_values_a_lottery_that_is_all_but_sure(gap):
    lottery = [0, gap], [0.5, 0.5]
    assert Recourse(lambda z: 1 - np.exp(-z))(*lottery) == pytest.approx(gap / 2, abs=1e-15)
    assert Recourse(lambda z: -((z + 50) ** 2))(*lottery) == pytest.approx(50.25)
    in_tiny_units = Recourse(lambda z: np.minimum(z, 0) / 0.8)(*lottery)
    assert in_tiny_units == pytest.approx(CVaR(0.8)(*lottery), rel=1e-12, abs=0)


def test_recourse_finds_a_peak_outside_the_outcomes():
    assert Recourse(lambda z: 100 * np.log(z))([5], [1]) == pytest.approx(100 * math.log(100) - 95)
    assert Recourse(lambda z: -((z + 50) ** 2))([5], [1]) == pytest.approx(55.25)


@pytest.mark.parametrize(
    ("utility", "message"),
    [
        (lambda z: z + z**2, "concave"),
        (lambda z: 2 * z, "not finite"),
        (lambda z: z / 2, "not finite"),
        (lambda z: 1.0, "one number for each"),
        (3, "must be a function"),
    ],
)
def test_recourse_refuses_a_bad_utility(utility, message):
    with pytest.raises(ValueError, match=message):
        Recourse(utility)([0, 1], [0.5, 0.5])


@pytest.mark.parametrize("measure", TAILS)
@pytest.mark.parametrize("tail", [0, -0.1, 1.01, 5, math.nan, "0.1", None])
def test_a_bad_tail_is_refused(measure, tail):
    with pytest.raises(ValueError, match="tail"):
        measure(tail)


def test_overflow_is_not_an_answer():
    with pytest.raises(ValueError, match="overflows"):
        MeanVariance(1)([-1e200, 1e200], [0.5, 0.5])
    with pytest.raises(ValueError, match="aversion"):
        MeanVariance(math.inf)
