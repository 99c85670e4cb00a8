import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

from riskdp.lost_sales import LostSales

# Zipkin (2008): the myopic policy's cost for each penalty, at lead times 1 to 3.
ZIPKIN = {
    4: [4.11, 4.56, 4.84],
    9: [5.45, 6.22, 6.80],
    19: [6.69, 7.77, 8.56],
    39: [7.88, 9.16, 10.17],
}


@pytest.mark.parametrize("penalty", ZIPKIN)
def test_zipkins_myopic_column(penalty):
    shops = [LostSales(stats.poisson(5), lead_time, 1, penalty) for lead_time in (1, 2, 3)]
    costs = [shop.exact_cost(shop.myopic_policy()) for shop in shops]
    np.testing.assert_allclose(costs, ZIPKIN[penalty], atol=0.0051)


@pytest.mark.parametrize("seed", range(8))
def test_both_rules_against_every_path_of_demand(seed):
    rng, lead_time = np.random.default_rng(seed), seed % 4
    law = dict(
        zip(rng.choice(9, 3, replace=False).tolist(), rng.dirichlet(np.ones(3)), strict=True)
    )
    shop, orders = LostSales(law, lead_time, 1, 4), np.arange(10)
    for state in rng.integers(0, 8, (20, max(lead_time, 1))):
        mean_left, cost = 0.0, np.zeros(orders.size)
        for *path, last in itertools.product(law, repeat=lead_time + 1):
            left, chance = 0 if path else state[0], np.prod([law[d] for d in (*path, last)])
            for arrival, demand in zip(state, path, strict=False):
                left = max(left + arrival - demand, 0)
            mean_left += chance * left
            cost += chance * np.maximum(left + orders - last, 4 * (last - left - orders))
        assert shop.myopic_policy()(state) == cost.argmin()
        assert shop.projected_level_policy(7.3)(state) == max(round(7.3 - mean_left), 0)


@pytest.mark.parametrize("law", [stats.gamma(2, scale=0.3), stats.poisson(9000), stats.pareto(2.5)])
def test_both_rules_on_a_grid_against_sampled_demand(law):
    shop, rng = LostSales(law, 3, 1, 9), np.random.default_rng(0)
    demands, state = law.rvs((4, 200_000), random_state=rng), law.ppf([0.9, 0.3, 0.6])
    left, step = 0, np.abs(demands - law.mean()).mean() / 8
    for arrival, demand in zip(state, demands, strict=False):
        left = np.maximum(left + arrival - demand, 0)
    assert shop.myopic_policy()(state) == pytest.approx(
        np.quantile(demands[3] - left, 0.9), abs=step
    )
    level = 2 * law.mean()
    assert shop.projected_level_policy(level)(state) == pytest.approx(
        level - left.mean(), abs=step / 4
    )


@pytest.mark.parametrize(
    ("law", "lead_time", "penalty"),
    [
        (stats.nbinom(2, 0.5), 3, 6),
        ({0: 0.4, 6: 0.6}, 3, 9),
        (stats.poisson(4), 0, 9),
        ({3: 1}, 2, 4),
    ],
)
def test_the_search_comes_close_to_the_optimum(law, lead_time, penalty):
    shop = LostSales(law, lead_time, 1, penalty)
    rule = pickle.loads(pickle.dumps(shop.search_policy(seed=0)))
    assert shop.exact_cost(rule) == pytest.approx(shop.optimal_cost(), rel=0.005)


def test_the_search_beats_base_stock_on_continuous_demand_in_any_unit_of_money():
    shop, dear = (LostSales(stats.expon(scale=300), 5, unit, 4 * unit) for unit in (1, 0.07))
    rule = shop.search_policy(seed=0)
    assert shop.estimate_cost(rule, seed=1).high < 0.97 * shop.estimate_base_stock(seed=1).low
    assert repr(dear.search_policy(seed=0)) == repr(rule)
