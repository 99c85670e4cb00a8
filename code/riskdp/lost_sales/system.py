"""A shop with lost sales and a lead time: its exact costs and its simulator."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from riskdp._checks import check_integer, check_number, float_array
from riskdp._demand import DemandLaw
from riskdp._jobs import Job
from riskdp._seeds import Seeds, run_seeds
from riskdp._types import Floats, Ints
from riskdp.lost_sales import _exact as exact
from riskdp.lost_sales._learner import MAX_LEAD_TIME, Learner
from riskdp.lost_sales.demand import Demand
from riskdp.lost_sales.policies import ConstantOrder, FixedPlayer, Policy
from riskdp.lost_sales.records import BestLevel, Estimate, Path, PolicyTable, Totals

BLOCK = 16_384
BATCHES = 30
MAX_RECORDED = 20_000_000


class LostSales:
    """A shop that waits for its orders and loses the demand that it cannot meet.

    In each period the order placed `lead_time` periods ago arrives, a new one is placed, and
    demand is met from the shelf. With no lead time the new order is on the shelf at once.

    Parameters
    ----------
    demand : array_like or scipy.stats distribution
        A pmf on 0, 1, 2, ..., or a frozen law. A continuous law can only be simulated.
    lead_time : int
    holding, penalty : float
        The cost of a unit left at the end of a period, and of a sale lost.

    Examples
    --------
    >>> from scipy.stats import poisson
    >>> shop = LostSales(poisson(5), lead_time=2, holding=1, penalty=9)
    >>> round(shop.base_stock_cost(19), 2), round(shop.optimal_cost(), 2)
    (6.32, 6.09)
    """

    def __init__(self, demand: DemandLaw, lead_time: int, holding: float, penalty: float) -> None:
        self._lead_time = check_integer("lead_time", lead_time, high=MAX_LEAD_TIME)
        self._holding = check_number("holding", holding, low=0)
        self._penalty = check_number("penalty", penalty, low=0)
        self._demand = Demand(demand)

    def __repr__(self) -> str:
        return (
            f"LostSales(mean demand {self._demand.mean:g}, lead_time={self._lead_time}, "
            f"holding={self._holding:g}, penalty={self._penalty:g})"
        )

    def base_stock_cost(self, level: float, *, cap: int | None = None) -> float:
        """Return the exact long-run cost of ordering up to `level`, by at most `cap` a period.

        Without a cap the level may be fractional: the cost is linear between whole levels.
        """
        if cap is not None:
            return self._solve(check_integer("level", level), check_integer("cap", cap)).cost
        share, whole = math.modf(check_number("level", level, low=0))
        below = int(whole)
        above = self._solve(below + 1, below + 1).cost if share else 0.0
        return (1 - share) * self._solve(below, below).cost + share * above

    def constant_order_cost(self, quantity: int) -> float:
        """Return the exact long-run cost of a constant order, the same for every lead time."""
        quantity = check_integer("quantity", quantity, high=exact.MAX_STATES)
        self._check_settles(quantity)
        left = exact.mean_leftover(self._demand, quantity) if quantity else 0.0
        return self._holding * left + self._penalty * (self._demand.mean - quantity)

    def best_base_stock(self) -> BestLevel:
        """Return the best whole level and its cost. The cost is convex, so a descent finds it."""
        level = self._backorder_level()
        cost = self.base_stock_cost(level)
        tie = exact.TOLERANCE * (self._holding + self._penalty) * level
        first = level
        while level and (lower := self.base_stock_cost(level - 1)) <= cost + tie:
            level, cost = level - 1, lower
        while level >= first and (higher := self.base_stock_cost(level + 1)) < cost - tie:
            level, cost = level + 1, higher
        return BestLevel(level, cost)

    def optimal_cost(self) -> float:
        """Return the least long-run cost of any policy."""
        return self._solve(self._backorder_level(), exact.OPTIMISE).cost

    def base_stock_table(self, level: int) -> PolicyTable:
        """Return the cost of a base-stock level, and its order and bias in each state."""
        level = check_integer("level", level)
        return self._table(level, level)

    def optimal_table(self) -> PolicyTable:
        """Return the optimal policy. It orders nothing at a position above those listed."""
        return self._table(self._backorder_level(), exact.OPTIMISE)

    def backtest(self, policy: Policy, demands: ArrayLike, *, start: ArrayLike = ()) -> Path:
        """Play a policy against a given history of demand.

        Parameters
        ----------
        policy
            A base-stock level, a CappedBaseStock, a ConstantOrder or a learner. A learner is
            copied, and so is left as it was.
        demands : array_like
        start : array_like, optional
            For a fixed policy, the stock on hand and then what arrives in 1, 2, ... periods.
            By default there is nothing.
        """
        player, opening = self._player(policy), _quantities("start", start)
        if opening.size and isinstance(player, Learner):
            raise ValueError("start is for fixed policies; give a learner its own stock")
        if opening.size > self._lead_time + 1:
            raise ValueError(f"start has {opening.size} entries, more than lead_time + 1")
        player._pipeline[: opening.size] = opening
        return self._play(player, _quantities("demands", demands))

    def simulate(self, policy: Policy, *, periods: int, seed: Seeds) -> Path:
        """Play a policy against random demand. Under one seed all policies meet the same demand."""
        periods = check_integer("periods", periods, low=1)
        if periods * np.size(seed) > MAX_RECORDED:
            raise ValueError(f"simulate() records at most {MAX_RECORDED:,} periods; use run()")

        def one(rng: np.random.Generator, job: Job) -> Path:
            return self._play(self._player(policy), self._demand.draw(rng, periods))

        return Path(*run_seeds("simulate", periods, one, seed))

    def run(self, policy: Policy, *, periods: int | Sequence[int] | Ints, seed: Seeds) -> Totals:
        """Simulate as :meth:`simulate` does, but keep only totals, in constant memory.

        `periods` is the length of the run, or a rising sequence of checkpoints at which to
        report. Many seeds run in parallel.
        """
        marks = _checkpoints(periods)

        def one(rng: np.random.Generator, job: Job) -> tuple[Any, ...]:
            player = self._player(policy)
            totals, carried = np.empty((3, marks.size)), np.zeros(2)
            for done in range(0, marks[-1], BLOCK):
                path = self._play(player, self._demand.draw(rng, min(BLOCK, marks[-1] - done)))
                here = slice(*np.searchsorted(marks, [done, done + BLOCK], side="right"))
                within = marks[here] - done - 1
                for row, costs in enumerate((path.cost, path.pseudo_cost)):
                    if within.size:
                        totals[row, here] = carried[row] + np.cumsum(costs)[within]
                    carried[row] += costs.sum()
                totals[2, here] = path.level[within]
                job.advance(path.cost.size)
            fields = totals if np.ndim(periods) else totals[:, 0]
            return *fields, player if isinstance(player, Learner) else None

        return Totals(*run_seeds("run", int(marks[-1]), one, seed))

    def estimate_cost(self, policy: Policy, *, seed: int, periods: int = 1_000_000) -> Estimate:
        """Estimate a fixed policy's long-run cost, with a 95% confidence interval.

        The run is cut into 31 batches and the first is dropped as a warm-up. The interval
        assumes that a batch is much longer than the time the stock takes to forget its past.
        """
        if isinstance(policy, Learner):
            raise ValueError("a learner has no fixed long-run cost; use run()")
        if isinstance(policy, ConstantOrder):
            self._check_settles(check_number("quantity", policy.quantity, low=0))
        least = 10 * (BATCHES + 1) * (self._lead_time + 1)
        batch = check_integer("periods", periods, low=least) // (BATCHES + 1)
        marks, seed = batch * np.arange(1, BATCHES + 2), check_integer("seed", seed, high=2**128)
        means = np.diff(self.run(policy, periods=marks, seed=seed).cost) / batch
        cost = float(means.mean())
        margin = float(stdtrit(BATCHES - 1, 0.975) * means.std(ddof=1) / math.sqrt(BATCHES))
        return Estimate(cost, cost - margin, cost + margin)

    def _check_settles(self, quantity: float) -> None:
        if quantity and quantity >= self._demand.mean:
            raise ValueError(
                f"quantity must be below the mean demand, {self._demand.mean:g}, "
                f"for the stock to settle; got {quantity:g}"
            )

    def _backorder_level(self) -> int:
        # The best level if customers waited. No optimal order takes the position above it.
        if self._holding == 0:
            raise ValueError("holding must be positive to optimise, or more stock never hurts")
        fractile = self._penalty / (self._holding + self._penalty)
        return exact.backorder_level(self._demand, self._lead_time, fractile)

    def _solve(self, top: int, cap: int) -> exact.Solution:
        return exact.solve(self._demand, self._lead_time, self._holding, self._penalty, top, cap)

    def _table(self, top: int, cap: int) -> PolicyTable:
        cost, bias, order = self._solve(top, cap)
        return PolicyTable(cost, exact.list_states(max(self._lead_time, 1), top), order, bias)

    def _player(self, policy: Policy) -> Learner | FixedPlayer:
        if not isinstance(policy, Learner):
            return FixedPlayer(policy, self._lead_time)
        if policy._lead_time != self._lead_time:
            raise ValueError(
                f"the learner's lead_time is {policy._lead_time}, the shop's {self._lead_time}"
            )
        if policy._awaits_sales:
            raise ValueError("the learner is in the middle of a period: call observe() first")
        return copy.deepcopy(policy)

    def _play(self, player: Learner | FixedPlayer, demands: Floats) -> Path:
        log = np.empty((4, demands.size))
        player._play(demands, log)
        level, order, stock, sales = log
        held = self._holding * (stock - sales)
        cost, pseudo_cost = held + self._penalty * (demands - sales), held - self._penalty * sales
        return Path(level, order, stock, sales, demands, cost, pseudo_cost)


def _quantities(name: str, values: ArrayLike) -> Floats:
    array = float_array(name, values).copy()
    faults = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
    if faults.size:
        raise ValueError(
            f"{name} must be finite and not negative, but entry {faults[0]} is {array[faults[0]]}"
        )
    return array


def _checkpoints(periods: Any) -> Ints:
    """Return one number of periods, or a rising sequence of them, as an array."""
    marks = np.array([check_integer("periods", t, low=1) for t in np.ravel(periods).tolist()])
    if marks.size == 0 or np.any(np.diff(marks) <= 0):
        raise ValueError("periods must be a whole number or a strictly rising sequence of them")
    return marks
