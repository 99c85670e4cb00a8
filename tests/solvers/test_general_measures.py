import math
from fractions import Fraction

import numpy as np
import pytest

from riskdp import (
    MDP,
    ConvergenceError,
    CVaR,
    Entropic,
    EVaR,
    MeanSemideviation,
    MeanVariance,
    Recourse,
    VaR,
    evaluate,
    models,
    solve,
    solve_horizon,
)

MONOTONE = [
    VaR(0.3),
    VaR(1),
    CVaR(0.2),
    CVaR(1),
    EVaR(0.6),
    EVaR(0.01),
    MeanVariance(0),
    MeanSemideviation(1),
]


def q_factors(mdp, risk, discount, value):
    o = mdp.outcomes()
    q = np.full((mdp.n_states, mdp.n_actions), -np.inf)
    for s, a in set(zip(o.state, o.action, strict=True)):
        rows = (o.state == s) & (o.action == a)
        q[s, a] = risk(o.reward[rows] + discount * value[o.next_state[rows]], o.probability[rows])
    return q


@pytest.mark.parametrize("risk", [*MONOTONE, MeanVariance(0.1), MeanVariance(-0.1)], ids=repr)
@pytest.mark.parametrize("discount", [0, 0.9, 0.995])
def test_solve_and_evaluate_satisfy_the_recursion(random_mdp, risk, discount):
    for seed in range(8):
        mdp = random_mdp(seed, n_states=7)
        solution = solve(mdp, risk, discount=discount)
        q = q_factors(mdp, risk, discount, solution.value)
        assert solution.error_bound <= 1e-8
        assert np.abs(q.max(axis=1) - solution.value).max() <= 2e-8 * (1 - discount)
        assert np.array_equal(q.argmax(axis=1), solution.policy)
        followed = evaluate(mdp, solution.policy, risk, discount=discount)
        assert followed == pytest.approx(solution.value, abs=2e-8)


@pytest.mark.parametrize("risk", [*MONOTONE, MeanVariance(0.3)], ids=repr)
@pytest.mark.parametrize("method", ["auto", "value"])
@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_the_bound_covers_the_distance_to_the_long_horizon_limit(random_mdp, risk, method, tol):
    for seed in range(4):
        mdp = random_mdp(seed)
        limit = solve_horizon(mdp, risk, horizon=250, discount=0.8).value[0]
        solution = solve(mdp, risk, discount=0.8, method=method, tol=tol, history=True)
        assert np.abs(solution.value - limit).max() <= solution.error_bound + 1e-13
        assert solution.history.shape == (solution.iterations + 1, 5)


@pytest.mark.parametrize("risk", [CVaR(0.9), CVaR(1), MeanVariance(1e-30)], ids=repr)
def test_the_bound_covers_rounding_when_large_rewards_cancel(risk):
    tail = getattr(risk, "tail", 1)
    loss, prize = -3e9, 3e9 * 0.7 / (tail - 0.7)
    bet = MDP.from_outcomes([0, 0], [0, 0], [0, 0], [0.7, 0.3], [loss, prize])
    chance = Fraction(bet.outcomes().probability[bet.outcomes().reward.argmin()]) / Fraction(tail)
    exact = 2 * (chance * Fraction(loss) + (1 - chance) * Fraction(prize))
    solution = solve(bet, risk, discount=0.5, tol=1e-3)
    assert abs(Fraction(solution.value[0]) - exact) <= solution.error_bound
    with pytest.raises(ConvergenceError, match="finer than float64"):
        solve(bet, risk, discount=0.5, tol=1e-8)


def test_newton_steps_are_few_for_the_concave_measures():
    for risk in (CVaR(0.8), EVaR(0.95)):
        assert solve(models.inventory(), risk, discount=0.98).iterations < 25


def test_a_function_gives_the_compiled_answer_but_claims_no_bound(random_mdp):
    def worst_half(values, probabilities):
        order = np.argsort(values)
        weights = np.diff(np.minimum(probabilities[order].cumsum(), 0.5), prepend=0)
        return 2 * weights @ values[order]

    mdp = random_mdp(1)
    slow, fast = solve(mdp, worst_half, discount=0.8), solve(mdp, CVaR(0.5), discount=0.8)
    assert slow.value == pytest.approx(fast.value, abs=2e-8)
    assert np.array_equal(slow.policy, fast.policy)
    assert slow.error_bound == math.inf
    assert evaluate(mdp, slow.policy, worst_half, discount=0.8) == pytest.approx(fast.value)


def test_a_function_need_not_be_shift_additive():
    def halved(values, probabilities):
        return values @ probabilities / 2

    mdp = MDP.from_outcomes([0], [0], [0], [1], [3])
    assert solve(mdp, halved, discount=0.5).value == pytest.approx([2])
    shop = models.order_up_to(3)
    last = solve_horizon(shop, halved, horizon=1).value[0]
    assert last == pytest.approx(solve_horizon(shop, horizon=1).value[0] / 2)


def test_recourse_inside_the_recursion(random_mdp):
    mdp, recourse = random_mdp(2, n_states=3), Recourse(lambda z: -np.expm1(-z))
    expected = solve(mdp, Entropic(1), discount=0.7)
    assert solve(mdp, recourse, discount=0.7).value == pytest.approx(expected.value, abs=2e-8)
    followed = evaluate(mdp, expected.policy, recourse, discount=0.7)
    assert followed == pytest.approx(expected.value, abs=2e-8)


def two_states(stay):
    """State 1 is absorbing and pays 0. State 0 pays -1, and stays with probability `stay`."""
    return MDP.from_outcomes([0, 0, 1], [0, 0, 0], [0, 1, 1], [stay, 1 - stay, 1], [-1, -1, 0])


def test_mean_variance_finds_the_root_of_a_quadratic_and_raises_where_there_is_none():
    # v = -1 + 0.45 v - aversion * 0.81 v^2 / 8 has a real root only for aversion below 0.747.
    root = np.roots([0.5 * 0.81 / 8, 0.55, 1]).max()
    assert solve(two_states(0.5), MeanVariance(0.5), discount=0.9).value[0] == pytest.approx(root)
    for method in ("auto", "value"):
        with pytest.raises(ConvergenceError, match="diverge"):
            solve(two_states(0.5), MeanVariance(0.76), discount=0.9, method=method)
    with pytest.raises(ConvergenceError, match="diverge"):
        evaluate(two_states(0.5), [0, 0], MeanVariance(0.76), discount=0.9)
    with pytest.raises(ConvergenceError, match="diverge"):
        solve_horizon(two_states(0.5), MeanVariance(5), horizon=50)
    with pytest.raises(ConvergenceError, match="diverge"):
        solve(two_states(0.5), lambda x, p: x @ p - (x - x @ p) ** 2 @ p, discount=0.9)


def test_mean_variance_claims_no_bound_where_its_slopes_are_too_steep():
    mdp = MDP.from_outcomes([0, 0], [0, 0], [0, 0], [0.5, 0.5], [0, 10])
    solution = solve(mdp, MeanVariance(1), discount=0.9)
    assert solution.value == pytest.approx([-75])
    assert solution.error_bound == math.inf


def test_a_cycle_is_reported():
    # The value x of state 0 follows x -> 8 + 0.45 x - 0.10125 x^2 * aversion, a logistic map.
    mdp = MDP.from_outcomes([0, 0, 1], [0, 0, 0], [0, 1, 1], [0.5, 0.5, 1], [8, 8, 0])
    with pytest.raises(ConvergenceError, match="do not settle"):
        solve(mdp, MeanVariance(1.4), discount=0.9)
    with pytest.raises(ConvergenceError, match="max_iterations"):
        solve(mdp, MeanVariance(0.1), discount=0.9, max_iterations=2)


@pytest.mark.parametrize("risk", ["cvar", 0.5, CVaR, None, lambda x, p: math.nan, lambda x, p: x])
def test_a_bad_risk_is_refused(random_mdp, risk):
    with pytest.raises(ValueError, match="risk must"):
        solve(random_mdp(0), risk, discount=0.9)
    with pytest.raises(ValueError, match="risk must"):
        solve_horizon(random_mdp(0), risk, horizon=2)
