"""A reader's own rules and learners, in the simulator and in the exact solver."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from riskdp.lost_sales import CappedBaseStock, ConstantOrder, LostSales, ReplayLearner

SHOP = LostSales(stats.poisson(5), 2, 1, 9)


def capped(pipeline):
    return min(6, max(17 - pipeline.sum(), 0))


jitted = njit(capped)


class Reorder:
    """Orders what it sold, which is a base-stock policy."""

    def __init__(self, level):
        self.due, self.seen = level, []

    def __len__(self):
        return len(self.seen)

    def __getitem__(self, period):
        return self.seen[period]

    def order(self):
        return self.due

    def observe(self, sales):
        self.due = sales
        self.seen.append(sales)


@pytest.mark.parametrize("lead_time", [0, 1, 3])
@pytest.mark.parametrize("rule", [capped, jitted])
def test_a_rule_plays_as_the_built_in_policy_does(rule, lead_time):
    shop, same = LostSales(stats.poisson(5), lead_time, 1, 9), CappedBaseStock(17, 6)
    ours, theirs = (shop.simulate(one, periods=500, seed=[0, 1]) for one in (rule, same))
    np.testing.assert_equal(ours[1:], theirs[1:])
    ours, theirs = (shop.backtest(one, [3, 9, 2, 7], start=[20]) for one in (rule, same))
    np.testing.assert_equal(ours[1:], theirs[1:])
    ours, theirs = (shop.estimate_cost(one, periods=2000, seed=0) for one in (rule, same))
    assert ours == theirs
    assert shop.exact_cost(rule) == pytest.approx(shop.exact_cost(same))


def test_a_rule_sees_the_shelf_first_and_cannot_alter_it():
    seen = []

    def vandal(pipeline):
        seen.append(pipeline.tolist())
        pipeline[:] = 99
        return len(seen)

    SHOP.backtest(vandal, [0, 0, 0, 1, 0])
    assert seen == [[0, 0], [0, 1], [1, 2], [3, 3], [5, 4]]


def test_a_learner_sees_sales_alone_and_is_left_as_it_was():
    learner, path = Reorder(12), SHOP.simulate(12, periods=300, seed=1)
    runs = SHOP.run(learner, periods=300, seed=[0, 1])
    assert runs.learner[1].seen == path.sales.tolist() != path.demand.tolist()
    assert (runs.cost[1], runs.level[1], learner.seen) == (path.cost.sum(), 12, [])
    ours, theirs = (SHOP.estimate_cost(one, periods=2000, seed=0) for one in (learner, 12))
    assert ours == theirs


def test_a_subclass_of_a_learner_is_asked_in_every_period():
    class Counting(ReplayLearner):
        calls = 0

        def observe(self, sales):
            self.calls += 1
            super().observe(sales)

    ours, plain = (
        SHOP.run(make(2, 1, 9, 40, 50, stock=7), periods=50, seed=0)
        for make in (Counting, ReplayLearner)
    )
    assert (ours.learner.calls, ours.cost) == (50, plain.cost)


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf])
def test_a_faulty_order_names_its_period(bad):
    def rule(pipeline):
        return bad if pipeline[0] == 40 else 1.0

    for policy in (rule, njit(rule)):
        with pytest.raises(ValueError, match="period 42 "):
            SHOP.backtest(policy, np.zeros(60))
    with pytest.raises(ValueError, match="period 1 "):
        SHOP.run(Reorder(bad), periods=5, seed=0)


def test_the_exact_cost_averages_over_where_chance_leaves_the_shop():
    # The first order is 3. Selling 1 of them leads to a level of 10, and selling 2 to ordering 1
    # for ever, which always sells. From then on the two shops never share a state.
    shop = LostSales({1: 0.25, 2: 0.75}, 2, 1, 9)
    opening = {(0, 0): 3, (0, 3): 0, (3, 0): 0, (1, 0): 1, (0, 1): 1, (1, 1): 1}
    cost = shop.exact_cost(lambda pipeline: opening.get(tuple(pipeline), 10 - pipeline.sum()))
    assert cost == pytest.approx(0.25 * shop.base_stock_cost(10) + 0.75 * 9 * 0.75)


@pytest.mark.parametrize("lead_time", range(3))
def test_the_optimal_table_is_a_policy(lead_time):
    shop = LostSales(stats.poisson(3), lead_time, 1, 9)
    assert shop.exact_cost(shop.optimal_table()) == pytest.approx(shop.optimal_cost())
    assert shop.backtest(shop.optimal_table(), [1], start=[99]).order == 0


def test_a_stock_that_grows_without_end_is_not_priced_in_silence():
    with pytest.warns(UserWarning, match="not settled"):
        SHOP.estimate_cost(lambda pipeline: 6, periods=5000, seed=0)
    with pytest.raises(ValueError, match="too large"):
        SHOP.exact_cost(lambda pipeline: 6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SHOP.backtest(lambda pipeline: None, [1]), "period 1 .*number"),
        (lambda: SHOP.backtest(njit(lambda pipeline: pipeline), [1]), "return one number"),
        (lambda: SHOP.backtest({(0, 0): 3}, [1, 1]), r"pipeline \(0, 3\)"),
        (lambda: SHOP.backtest(capped, [1], start=[1, 1, 1]), "start"),
        (lambda: SHOP.backtest(LostSales([1], 1, 1, 9).optimal_table(), [1]), "lead_time"),
        (lambda: SHOP.backtest(LostSales([1], 1, 1, 9).myopic_policy(), [1]), "lead_time"),
        (lambda: SHOP.exact_cost(lambda pipeline: 0.5), "whole orders"),
        (lambda: SHOP.exact_cost(lambda pipeline: -1), r"state \(0, 0\)"),
        (lambda: SHOP.exact_cost(ConstantOrder(4.5)), "whole"),
        (lambda: SHOP.exact_cost(Reorder(3)), "learner"),
        (lambda: SHOP.myopic_policy()([1, 2, 3]), "pipeline"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
