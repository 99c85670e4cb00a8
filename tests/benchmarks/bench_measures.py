"""Backward induction under each risk measure, against vectorised NumPy."""

from functools import partial

import numpy as np
from scipy import stats
from timing import best_time, best_times, duration, markdown_table

from riskdp import (
    CVaR,
    Entropic,
    EVaR,
    Mean,
    MeanSemideviation,
    MeanVariance,
    Recourse,
    VaR,
    models,
    solve,
    solve_horizon,
)

CAPACITY, STAGES, AVERSION = 200, 52, 0.002
DEMAND = stats.nbinom(8, 0.1)


def table_recursion(outcomes, discount, terminal):
    """Mean-variance for any model: a few whole-array operations on its outcomes a stage."""
    fresh = np.diff(outcomes.state, prepend=-1) | np.diff(outcomes.action, prepend=-1)
    starts = np.flatnonzero(fresh)
    first_pairs = np.flatnonzero(np.diff(outcomes.state[starts], prepend=-1))
    targets, value = outcomes.next_state.astype(np.intp), terminal
    for _ in range(STAGES):
        returns = outcomes.reward + (discount * value)[targets]
        weighted = outcomes.probability * returns
        mean = np.add.reduceat(weighted, starts)
        variance = np.add.reduceat(weighted * returns, starts) - mean**2
        value = np.maximum.reduceat(mean - AVERSION / 2 * variance, first_pairs)
    return value


def level_recursion(discount):
    """Mean-variance for the order-up-to model alone: one lottery for each level."""
    stock = np.arange(CAPACITY + 1)
    chances = np.append(DEMAND.pmf(stock[:-1]), DEMAND.sf(CAPACITY - 1))
    left = np.maximum(stock[:, None] - stock, 0)
    revenue, value = 10.0 * (stock[:, None] - left), 2.0 * stock
    for _ in range(STAGES):
        returns = discount * (revenue + value[left])
        mean = returns @ chances
        score = mean - AVERSION / 2 * (returns**2 @ chances - mean**2) - 6 * (2 - discount) * stock
        value = 6 * stock + np.maximum.accumulate(score[::-1])[::-1]
    return value


def section() -> str:
    shop = models.order_up_to(CAPACITY, demand=DEMAND)
    fixed_cost_shop = models.inventory(CAPACITY, demand=DEMAND)
    beta, terminal = shop.discount, shop.terminal

    def first_values(mdp, risk, terminal=terminal):
        return solve_horizon(mdp, risk, horizon=STAGES, discount=beta, terminal=terminal).value[0]

    def on_table(mdp, terminal):
        return partial(table_recursion, mdp.outcomes(), beta, terminal)

    zero = np.zeros(CAPACITY + 1)
    contests = [
        ("`order_up_to`", "any model", shop, terminal, on_table(shop, terminal)),
        ("`inventory`", "any model", fixed_cost_shop, zero, on_table(fixed_cost_shop, zero)),
        ("`order_up_to`", "this model only", shop, terminal, partial(level_recursion, beta)),
    ]
    races = []
    for model, scope, mdp, salvage, baseline in contests:
        ours = partial(first_values, mdp, MeanVariance(AVERSION), salvage)
        np.testing.assert_allclose(ours(), baseline(), rtol=1e-9)
        slow, fast = best_times(baseline, ours, 3 if scope == "any model" else 50)
        races.append([model, scope, duration(slow), duration(fast), f"{slow / fast:.1f}"])

    small = models.inventory()
    measures = []
    tails = VaR(0.3), CVaR(0.8), EVaR(0.95)
    for risk in (Mean(), Entropic(0.002), MeanVariance(0.002), MeanSemideviation(0.5), *tails):
        finite = best_time(partial(first_values, shop, risk), 3)
        infinite = best_time(partial(solve, small, risk, discount=0.98), 3)
        measures.append([f"`{risk!r}`", duration(finite), duration(infinite)])

    def mean(values, probabilities):
        return values @ probabilities

    recourse = Recourse(lambda z: -np.expm1(-0.002 * z) / 0.002)
    for name, risk in [
        ("`Recourse`, exponential", recourse),
        ("the mean as a Python function", mean),
    ]:
        finite = best_time(partial(first_values, shop, risk), 1)
        infinite = best_time(partial(solve, small, risk, discount=0.98), 1)
        measures.append([name, duration(finite), duration(infinite)])
    return f"""## Finite horizons and other risk measures

`solve_horizon` under mean-variance, with capacity {CAPACITY}, {STAGES} stages and negative
binomial demand of mean {DEMAND.mean():.0f} ({shop.n_outcomes:,} outcomes). Each baseline is a
vectorised NumPy recursion whose values are checked against ours. Building the model is not timed.

{markdown_table(["Model", "NumPy written for", "NumPy", "riskdp", "Ratio"], races)}

In `order_up_to` all stocks raised to one level share one lottery, which is valued once. The last
baseline has that structure worked in by hand.

The same order-up-to problem under each measure, and `solve` on the default `inventory` model with
discount 0.98:

{markdown_table(["Measure", "`solve_horizon`", "`solve`"], measures)}
"""


if __name__ == "__main__":
    print(section())
