import tracemalloc

import numpy as np
import pytest
from scipy import stats

from riskdp import Entropic, long_run, solve, solve_long_run
from riskdp.lost_sales import LostSales

LAW = {0: 0.2, 1: 0.3, 3: 0.5}


@pytest.mark.parametrize("lead_time", range(4))
def test_every_pair_has_the_outcomes_of_one_period(lead_time):
    model = LostSales(LAW, lead_time, 2, 7).to_mdp(max_position=5)
    labels, listed, expected = model.state_labels, {}, {}
    for state, order, successor, chance, reward, _ in zip(*model.outcomes(), strict=True):
        listed[labels[state], order, labels[successor], reward] = chance
    for state in labels:
        for order in range(6 - sum(state)):
            stock, arrival, *later = (*state, order) if lead_time else (state[0] + order, 0)
            for demand, chance in LAW.items():
                left = max(stock - demand, 0)
                key = state, order, (left + arrival, *later), 7 * (stock - left) - 2 * left
                expected[key] = expected.get(key, 0) + chance
    assert listed == pytest.approx(expected)
    assert labels[0] == (0,) * max(lead_time, 1)


@pytest.mark.parametrize("lead_time", range(4))
def test_the_long_run_optimum_is_the_shops_whatever_the_bound(lead_time):
    shop = LostSales(stats.poisson(2), lead_time, 1, 6)
    for model in (shop.to_mdp(), shop.to_mdp(15)):
        assert 6 * 2 - solve_long_run(model).score == pytest.approx(shop.optimal_cost())


def test_a_cautious_policy_comes_back_to_the_shop():
    shop = LostSales(stats.poisson(3), 2, 1, 9)
    model = shop.to_mdp()
    policy = solve(model, Entropic(0.2), discount=0.95).policy
    cost = shop.exact_cost(model.by_label(policy))
    assert cost == pytest.approx(9 * 3 - long_run(model, policy).rate)
    estimate = shop.estimate_cost(model.by_label(policy), periods=50_000, seed=0)
    assert abs(estimate.cost - cost) < estimate.high - estimate.low < cost - shop.optimal_cost()


def test_memory_grows_with_the_pairs():
    shop = LostSales(stats.poisson(40), 2, 1, 9)
    shop.to_mdp(1)
    tracemalloc.start()
    model = shop.to_mdp(150)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pairs = np.sum([151 - sum(label) for label in model.state_labels])
    assert peak < 64 * pairs < 2 * model.n_outcomes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LostSales(stats.poisson(5), 10, 1, 9).to_mdp(), "max_position"),
        (lambda: LostSales(stats.poisson(5), 10_000, 1, 9).to_mdp(), "max_position"),
        (lambda: LostSales(LAW, 1, 1, 9).to_mdp(10**6), "memory"),
        (lambda: LostSales(LAW, 1, 1, 9).to_mdp(-1), "max_position"),
        (lambda: LostSales(LAW, 1, 0, 9).to_mdp(), "max_position"),
        (lambda: LostSales(stats.expon(), 1, 1, 9).to_mdp(5), "continuous"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
