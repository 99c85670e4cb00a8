import itertools

import numpy as np
import pytest
from quantecon import gth_solve
from scipy import optimize, stats

from riskdp import ConvergenceError, models
from riskdp.lost_sales import CappedBaseStock, ConstantOrder, LostSales

POISSON, GEOMETRIC = stats.poisson(5), stats.geom(1 / 6, loc=-1)
# Zipkin (2008): for each penalty, the optimal and the best base-stock cost at lead times 1 to 4.
ZIPKIN = {
    4: ([4.04, 4.40, 4.60, 4.73], [4.16, 4.64, 4.98, 5.20]),
    9: ([5.44, 6.09, 6.53, 6.84], [5.55, 6.32, 6.86, 7.27]),
    19: ([6.68, 7.66, 8.36, 8.89], [6.73, 7.84, 8.60, 9.23]),
    39: ([7.84, 9.11, 10.04, 10.79], [7.86, 9.19, 10.22, 11.06]),
}


def all_states(lead_time, top):
    grid = itertools.product(range(top + 1), repeat=max(lead_time, 1))
    return [state for state in grid if sum(state) <= top]


def one_step(states, state, order, pmf, lead_time, holding, penalty):
    """The expected cost and the row of transition probabilities, by enumerating demand."""
    stock, *coming = (*state, order) if lead_time else (state[0] + order, 0)
    cost, row = 0.0, np.zeros(len(states))
    for demand, chance in enumerate(pmf):
        left = max(stock - demand, 0)
        cost += chance * (holding * left + penalty * max(demand - stock, 0))
        row[states.index((left + coming[0], *coming[1:]))] += chance
    return cost, row


def chain(states, orders, *model):
    steps = [one_step(states, s, a, *model) for s, a in zip(states, orders, strict=True)]
    return np.array([cost for cost, _ in steps]), np.array([row for _, row in steps])


def random_model(seed):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.ones(4)), seed % 4, rng.uniform(0.5, 2), rng.uniform(0.2, 12)


@pytest.mark.parametrize("penalty", ZIPKIN)
def test_zipkins_table(penalty):
    shops = [LostSales(POISSON, lead_time, 1, penalty) for lead_time in (1, 2, 3, 4)]
    ours = [[s.optimal_cost() for s in shops], [s.best_base_stock().cost for s in shops]]
    np.testing.assert_allclose(ours, ZIPKIN[penalty], atol=0.01)
    # All round to the printed figure but one: 4.974996 is printed as 4.98.
    assert np.count_nonzero(np.round(ours, 2) != ZIPKIN[penalty]) == (penalty == 4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("cap", [None, 1, 2])
def test_cost_matches_the_stationary_law(seed, cap):
    model = random_model(seed)
    states = all_states(model[1], 6)
    costs, moves = chain(states, [min(cap or 6, 6 - sum(s)) for s in states], *model)
    system = np.vstack([moves.T - np.eye(len(states)), np.ones(len(states))])
    stationary = np.linalg.lstsq(system, np.append(np.zeros(len(states)), 1))[0]
    assert LostSales(*model).base_stock_cost(6, cap=cap) == pytest.approx(stationary @ costs)


@pytest.mark.parametrize("seed", range(7))
def test_optimum_matches_a_linear_programme_with_room_to_spare(seed):
    model = random_model(seed)
    shop = LostSales(*model)
    top = shop.optimal_table().state.max() + 2
    states = all_states(model[1], top)
    pairs = [(i, a) for i, s in enumerate(states) for a in range(top - sum(s) + 1)]
    steps = [one_step(states, states[i], a, *model) for i, a in pairs]
    flow = np.array([row for _, row in steps]) - np.eye(len(states))[[i for i, _ in pairs]]
    programme = optimize.linprog(
        [cost for cost, _ in steps],
        A_eq=np.vstack([flow.T, np.ones(len(pairs))]),
        b_eq=np.append(np.zeros(len(states)), 1),
    )
    assert shop.optimal_cost() == pytest.approx(programme.fun, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_tables_solve_the_poisson_equation(seed):
    model = random_model(seed)
    shop = LostSales(*model)
    for table in (shop.base_stock_table(5), shop.optimal_table()):
        costs, moves = chain(list(map(tuple, table.state)), table.order, *model)
        np.testing.assert_allclose(table.cost + table.bias, costs + moves @ table.bias, atol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_cost_is_convex_and_its_minimum_is_found(seed):
    pmf, lead_time, holding, penalty = model = random_model(seed)
    shop = LostSales(*model)
    costs = np.array([shop.base_stock_cost(level) for level in range(14)])
    assert np.diff(costs, 2).min() > -1e-7
    assert shop.best_base_stock() == (costs.argmin(), pytest.approx(costs.min()))
    assert shop.optimal_cost() <= costs.min() + 1e-8
    assert shop.base_stock_table(7).bias.max() <= (penalty + (lead_time + 1) * holding) * 7


@pytest.mark.parametrize("level", [4, 10, 16, 24])
def test_a_shelf_that_nearly_always_sells_out(level):
    law = stats.poisson(20)
    states = all_states(2, level)
    costs, moves = chain(states, [level - sum(s) for s in states], law.pmf(range(90)), 2, 1, 9)
    exact = gth_solve(moves) @ costs
    assert LostSales(law, 2, 1, 9).base_stock_cost(level) == pytest.approx(exact, abs=1e-7)


def test_certain_demand_makes_a_periodic_chain():
    shop = LostSales([0, 0, 0, 1], 2, 1, 9)
    assert shop.base_stock_cost(5) == pytest.approx(9 * (3 - 5 / 3))
    assert shop.best_base_stock() == (9, pytest.approx(0, abs=1e-8))
    assert LostSales([1], 2, 1, 9).optimal_cost() == 0


@pytest.mark.parametrize("lead_time", range(4))
@pytest.mark.parametrize("units", [1, 5])
def test_certain_demand_costs_what_a_long_history_does(lead_time, units):
    shop, history = LostSales({units: 1}, lead_time, 1, 9), np.full(240, units)
    for level, cap in itertools.product((0, 4, 7, 20), (0, 1, 2, 5, 6, 30)):
        cost = shop.backtest(CappedBaseStock(level, cap), history).cost[-120:].mean()
        assert shop.base_stock_cost(level, cap=cap) == pytest.approx(cost, rel=1e-7, abs=0)
    assert shop.optimal_cost() == shop.constant_order_cost(units) == 0


def test_a_capped_stock_that_drifts_too_slowly_for_sweeps():
    # What is left is a lazy symmetric walk on 0, ..., 398, so all its values are equally likely.
    cost = LostSales([0.001, 0.998, 0.001], 1, 1, 9).base_stock_cost(400, cap=1)
    assert cost == pytest.approx(199, abs=0.01)


@pytest.mark.parametrize(("mean", "lead_time"), [(200, 2), (3000, 1)])
def test_the_best_level_of_a_busy_shop(mean, lead_time):
    shop = LostSales(stats.randint(mean - 100, mean + 101), lead_time, 1, 9)
    level, cost = shop.best_base_stock()
    estimate = shop.estimate_base_stock(seed=0)
    assert shop.base_stock_cost(level - 1) > cost < shop.base_stock_cost(level + 1)
    assert abs(estimate.level - level) <= 2
    assert abs(estimate.cost - cost) < estimate.high - estimate.low


def test_the_intervals_of_a_simulated_level_cover_the_newsvendors():
    shop, best = LostSales(stats.expon(), 0, 1, 9), np.log(10)
    found = [shop.estimate_base_stock(seed=seed, periods=5000) for seed in range(150)]
    assert 0.89 < np.mean([one.level_low <= best <= one.level_high for one in found]) < 0.995
    assert np.mean([one.low <= best <= one.high for one in found]) > 0.89


@pytest.mark.parametrize(
    "build", [models.inventory, models.order_up_to, models.dual_sourcing], ids=lambda f: f.__name__
)
def test_a_dict_is_the_same_law_as_its_array(build):
    law, pmf = {3: 0.25, np.int64(0): 0.5, 1.0: 0.25}, [0.5, 0.25, 0, 0.25]
    np.testing.assert_equal(build(3, demand=law).outcomes(), build(3, demand=pmf).outcomes())
    assert LostSales(law, 1, 1, 9).optimal_cost() == LostSales(pmf, 1, 1, 9).optimal_cost()


def test_no_lead_time_is_the_newsvendor():
    level = POISSON.ppf(0.9)
    cost = POISSON.expect(lambda d: np.maximum(level - d, 9 * (d - level)))
    assert LostSales(POISSON, 0, 1, 9).best_base_stock() == (level, pytest.approx(cost))


@pytest.mark.parametrize("quantity", range(5))
def test_constant_order_against_the_closed_form_for_geometric_demand(quantity):
    left = quantity * (quantity + 1) / (2 * (5 - quantity))
    cost = LostSales(GEOMETRIC, 3, 1, 4).constant_order_cost(quantity)
    assert cost == pytest.approx(left + 4 * (5 - quantity))


@pytest.mark.parametrize("law", [POISSON, GEOMETRIC, stats.zipf(4.5)])
def test_simulation_agrees_with_the_exact_costs(law):
    shop = LostSales(law, 2, 1, 9)
    for policy, cost in [
        (7.5, shop.base_stock_cost(7.5)),
        (CappedBaseStock(9, 2), shop.base_stock_cost(9, cap=2)),
        (ConstantOrder(1), shop.constant_order_cost(1)),
    ]:
        estimate = shop.estimate_cost(policy, periods=200_000, seed=0)
        assert abs(estimate.cost - cost) < estimate.high - estimate.low < 0.2 * cost


def test_a_backlog_too_long_to_solve_is_not_guessed():
    with pytest.raises(ConvergenceError, match="estimate_cost"):
        LostSales(stats.geom(1 / 2002, loc=-1), 1, 1, 9).constant_order_cost(2000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LostSales(POISSON, 10, 1, 9).optimal_cost(), "estimate_cost"),
        (lambda: LostSales(POISSON, 5000, 1, 9).best_base_stock(), "estimate_cost"),
        (lambda: LostSales(stats.poisson(3000), 2, 1, 9).best_base_stock(), "estimate_base_stock"),
        (lambda: LostSales(stats.expon(), 2, 1, 9).best_base_stock(), "estimate_base_stock"),
        (lambda: LostSales({-1: 0.5, 1: 0.5}, 1, 1, 9), "key of demand"),
        (lambda: LostSales({0.5: 1}, 1, 1, 9), "key of demand"),
        (lambda: LostSales({3: -0.5, 1: 1.5}, 1, 1, 9), r"demand\[3\]"),
        (lambda: LostSales({10**13: 1}, 1, 1, 9), "memory"),
        (lambda: LostSales({}, 1, 1, 9), "sum to"),
        (lambda: LostSales(POISSON, 1, 1, 9).base_stock_cost(10**6, cap=6), "transitions"),
        (lambda: LostSales(POISSON, 0, 1, 9).base_stock_cost(10**12), "states"),
        (lambda: LostSales(stats.poisson(1e6), 1, 1, 9).optimal_cost(), "too large"),
        (lambda: LostSales(stats.expon(), 1, 1, 9).base_stock_cost(3), "continuous"),
        (lambda: LostSales(stats.expon(), 50, 1, 9).optimal_cost(), "continuous"),
        (lambda: LostSales(POISSON, 1, 0, 9).optimal_cost(), "holding"),
        (lambda: LostSales(POISSON, 1, 1, 9).base_stock_cost(-1), "level"),
        (lambda: LostSales(POISSON, 1, 1, 9).constant_order_cost(5), "below the mean"),
        (lambda: LostSales(POISSON, 1.5, 1, 9), "lead_time"),
        (lambda: LostSales(POISSON, 1, 1, np.nan), "penalty"),
        (lambda: LostSales([0.5, 0.4], 1, 1, 9), "sum to"),
        (lambda: LostSales(stats.norm(5), 1, 1, 9), "negative"),
        (lambda: LostSales(stats.poisson, 1, 1, 9), "parameters"),
        (lambda: LostSales(stats.pareto(0.5), 1, 1, 9), "finite mean"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
