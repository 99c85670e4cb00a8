import functools
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from riskdp.lost_sales import (
    ConvexBandit,
    GradientLearner,
    KaplanMeierLearner,
    LostSales,
    ReplayLearner,
)
from riskdp.lost_sales.replay import LEVEL, STOCK

POISSON, GEOMETRIC = stats.poisson(5), stats.geom(1 / 6, loc=-1)
FREE_OF_SCALE = [ReplayLearner, KaplanMeierLearner, GradientLearner]
each = pytest.mark.parametrize("make", [*FREE_OF_SCALE, functools.partial(ConvexBandit, H=3)])


def drive(learner, lead_time, demands, stock=0.0):
    """Run a shop that keeps its own books, and return its orders."""
    orders = []
    for t, demand in enumerate(demands):
        orders.append(learner.order())
        stock += orders[t - lead_time] if t >= lead_time else 0
        sales = min(stock, demand)
        learner.observe(sales)
        stock -= sales
    return np.array(orders)


def regret(shop, learner, periods, seeds=range(6)):
    best = shop.run(shop.best_base_stock().level, periods=periods, seed=seeds)
    return np.mean(shop.run(learner, periods=periods, seed=seeds).cost - best.cost)


@each
@pytest.mark.parametrize("lead_time", [0, 1, 4])
@pytest.mark.parametrize("law", [POISSON, stats.expon(scale=5)])
def test_a_till_and_the_batch_runner_take_the_same_steps(make, lead_time, law):
    learner = make(lead_time, 1, 9, 60, 2000, stock=20)
    path = LostSales(law, lead_time, 1, 9).simulate(learner, periods=2000, seed=1)
    np.testing.assert_allclose(drive(learner, lead_time, path.demand, 20), path.order, atol=1e-8)
    assert 0 <= path.level.min() < path.level.max() <= 60


@each
def test_lost_demand_is_never_seen(make):
    shop, learner = LostSales(GEOMETRIC, 2, 1, 4), make(2, 1, 4, 40, 3000)
    path = shop.simulate(learner, periods=3000, seed=0)
    inflated = np.where(path.demand >= path.stock, 1000, path.demand)
    np.testing.assert_array_equal(shop.backtest(learner, inflated).order, path.order)


@each
@pytest.mark.parametrize("sales", [-1, np.nan, np.inf, 1000, "3", None])
def test_refused_calls_change_nothing(make, sales):
    learner = make(1, 1, 9, 40, 100)
    drive(learner, 1, [5, 3, 8])
    before = pickle.dumps(learner)
    with pytest.raises(ValueError, match="out of turn"):
        learner.observe(0)
    assert pickle.dumps(learner) == before
    learner.order()
    before = pickle.dumps(learner)
    with pytest.raises(ValueError, match="sales"):
        learner.observe(sales)
    with pytest.raises(ValueError, match="twice"):
        learner.order()
    assert pickle.dumps(learner) == before


@each
def test_a_saved_learner_carries_on(make):
    learner, demands = make(0, 1, 9, 30, 400), POISSON.rvs(400, random_state=0)
    drive(learner, 0, demands[:200])
    saved, stock = pickle.loads(pickle.dumps(learner)), learner.on_hand
    resumed = drive(saved, 0, demands[200:], stock)
    np.testing.assert_array_equal(resumed, drive(learner, 0, demands[200:], stock))


@each
@pytest.mark.parametrize("name", ["lead_time", "holding", "penalty", "max_level", "horizon"])
def test_bad_arguments(make, name):
    good = {"lead_time": 1, "holding": 1, "penalty": 9, "max_level": 30, "horizon": 10}
    with pytest.raises(ValueError, match=name):
        make(**good | {name: -1})


@pytest.mark.parametrize("seed", range(4))
def test_bandit_rounds_follow_the_paper(seed):
    shop, horizon, scale = LostSales(POISSON, seed, 1, 9), 20_000, 8
    learner = ConvexBandit(seed, 1, 9, 60, horizon, H=scale)
    path = shop.simulate(learner, periods=horizon, seed=seed)
    rounds = shop.run(learner, periods=horizon, seed=seed).learner.rounds
    held = np.append(0, np.cumsum(path.order - path.sales))
    t, low, high, number = 0, 0, 60, 1
    assert np.count_nonzero(rounds.cut) >= 3
    for k in range(rounds.period.size):
        assert (rounds.low[k], rounds.high[k], rounds.round[k]) == (low, high, number)
        probes = np.linspace(low, high, 5)[1:4]
        while held[t] > probes[0]:
            assert path.order[t] == 0
            t += 1
        plays, width = math.ceil(math.log(horizon) * 4**number), scale / 2**number
        played = slice(t, t := t + 3 * plays)
        np.testing.assert_allclose(path.level[played], np.repeat(probes, plays))
        means = path.pseudo_cost[played].reshape(3, plays).mean(axis=1)
        np.testing.assert_allclose(rounds.mean[k], means)
        assert rounds.period[k] == t
        lower, upper = means - width / 2, means + width / 2
        if max(lower[0], lower[2]) < upper.min() + width:
            number += 1
        else:
            low, high = (probes[0], high) if lower[0] >= lower[2] else (low, probes[2])
            number = 1


def test_the_default_scale_makes_no_cut_in_a_million_periods():
    run = LostSales(POISSON, 2, 1, 9).run(ConvexBandit(2, 1, 9, 60, 10**6), periods=10**6, seed=0)
    assert run.learner.interval == (0, 60)


def test_shadow_shops_match_real_ones_while_the_shelf_stays_above_them():
    shop, learner = LostSales(POISSON, 2, 1, 99), ReplayLearner(2, 1, 99, 40, 300)
    path = shop.simulate(learner, periods=300, seed=0)
    shadows = shop.run(learner, periods=300, seed=0).learner._shadows
    for level in (3, 8, 15):
        real = shop.backtest(level, path.demand)
        assert shadows[STOCK, shadows[LEVEL] == level] == real.stock[-1] - real.sales[-1]


@pytest.mark.parametrize("law", [POISSON, GEOMETRIC])
@pytest.mark.parametrize(("penalty", "lead_time"), [(9, 2), (39, 1)])
def test_replay_beats_the_bandit_at_any_scale(law, penalty, lead_time):
    shop, setting = LostSales(law, lead_time, 1, penalty), (lead_time, 1, penalty, 60, 100_000)
    ours = regret(shop, ReplayLearner(*setting), 100_000)
    assert 25 * ours < regret(shop, ConvexBandit(*setting), 100_000)
    tuned = [regret(shop, ConvexBandit(*setting, H=H), 100_000) for H in (0.3, 1, 3, 10, 30, 100)]
    assert 2.5 * ours < min(tuned)


def test_replay_is_sensible_over_two_years_and_orders_whole_units():
    shop, learner = LostSales(stats.nbinom(6, 0.2), 1, 1, 9), ReplayLearner(1, 1, 9, 150, 730)
    assert regret(shop, learner, 730) < 0.2 * 730 * shop.best_base_stock().cost
    assert not np.any(shop.simulate(learner, periods=730, seed=0).order % 1)


def test_replay_recovers_from_a_start_with_no_customers():
    shop = LostSales(POISSON, 1, 1, 9)
    demands = np.append(np.zeros(30), POISSON.rvs(3000, random_state=0))
    level = shop.backtest(ReplayLearner(1, 1, 9, 40, 3030), demands).level
    assert level[29] < 10 and abs(level[-1] - shop.best_base_stock().level) <= 1


def test_replay_finds_a_fractional_level():
    shop, learner = LostSales(stats.uniform(), 0, 1, 3), ReplayLearner(0, 1, 3, 1, 20_000)
    assert shop.run(learner, periods=20_000, seed=0).learner.leader == pytest.approx(0.75, abs=0.02)


def test_replay_stays_at_a_max_level_that_binds():
    learner = ReplayLearner(2, 1, 9, 10.3, 2000)
    assert LostSales(POISSON, 2, 1, 9).run(learner, periods=2000, seed=0).level == 10.3


@each
def test_learners_carry_on_far_past_the_shortest_horizon(make):
    run = LostSales(POISSON, 1, 1, 9).run(make(1, 1, 9, 40, 1), periods=50_000, seed=0)
    assert 0 < run.level < 40
    if isinstance(run.learner, ConvexBandit):
        assert run.learner.rounds.round.max() <= math.log(50_000, 4)


def test_replay_refuses_a_penalty_lost_in_rounding():
    with pytest.raises(ValueError, match="too far apart"):
        ReplayLearner(1, 1, 1e-20, 40, 100)


@pytest.mark.parametrize("make", [*FREE_OF_SCALE, ConvexBandit])
@pytest.mark.parametrize(("penalty", "lead_time"), [(9, 0), (4, 1), (2, 2)])
def test_the_unit_of_money_changes_no_order(make, penalty, lead_time):
    shop = LostSales(POISSON, lead_time, 1, penalty)
    orders = [
        shop.simulate(
            make(lead_time, unit, unit * penalty, 40, 400), periods=400, seed=range(3)
        ).order
        for unit in (1, 0.07, 0.3, 1e-9, 1.1e12)
    ]
    np.testing.assert_array_equal(orders[1:], orders[:1] * 4)


@pytest.mark.parametrize("make", [KaplanMeierLearner, GradientLearner])
@pytest.mark.parametrize("law", [stats.poisson(6), stats.expon(scale=0.01), stats.poisson(2500)])
@pytest.mark.parametrize("lead_time", [0, 3])
def test_the_level_ends_near_the_best(make, law, lead_time):
    shop = LostSales(law, lead_time, 1, 6)
    best = shop.estimate_base_stock(seed=0, periods=100_000)
    end = shop.run(make(lead_time, 1, 6, 2 * best.level, 40_000), periods=40_000, seed=1).level
    assert shop.estimate_cost(end, seed=2, periods=100_000).cost < 1.05 * best.cost


@pytest.mark.parametrize("lead_time", [0, 2])
@pytest.mark.parametrize("quiet", [0, 1, 2.5])
def test_kaplan_meier_recovers_from_a_quiet_start(lead_time, quiet):
    shop = LostSales(POISSON, lead_time, 1, 9)
    demands = np.append(np.full(40, quiet), POISSON.rvs(10_000, random_state=0))
    level = shop.backtest(KaplanMeierLearner(lead_time, 1, 9, 60, 10_000), demands).level
    best = shop.best_base_stock().level
    assert level[39] < best / 2 and abs(level[-1] - best) <= 1.1


@pytest.mark.parametrize("lead_time", [0, 1, 4])
@pytest.mark.parametrize("unit", [1, 0.3])
def test_kaplan_meier_finds_busy_days_that_a_steady_shelf_hides(lead_time, unit):
    # At the level that suits the opening, every shelf holds 2 and sells out, whatever the demand.
    later = np.random.default_rng(0).choice([2, 20], 10_000, p=[0.8, 0.2])
    learner = KaplanMeierLearner(lead_time, 1, 19, 200, 10_000)
    demands = unit * np.append(np.full(60, 2), later)
    level = LostSales([1], lead_time, 1, 19).backtest(learner, demands).level / unit
    best = LostSales({2: 0.8, 20: 0.2}, lead_time, 1, 19).best_base_stock().level
    assert level[59] < best / 2 and level[-1] == pytest.approx(best, rel=0.1)


def test_kaplan_meier_is_cheap_over_two_years_however_high_max_level_is():
    shop = LostSales(stats.nbinom(6, 0.2), 1, 1, 9)
    for top in (150, 10**4, 10**9):
        learner = KaplanMeierLearner(1, 1, 9, top, 730)
        assert regret(shop, learner, 730) < 0.1 * 730 * shop.best_base_stock().cost
        assert not np.any(shop.simulate(learner, periods=730, seed=0).order % 1)
