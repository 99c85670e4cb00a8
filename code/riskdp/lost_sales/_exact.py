"""Long-run costs for discrete demand, by relative value iteration.

A state is the stock on hand and the ``lead_time - 1`` orders still on their way, before this
period's order. Those that sum to at most `top` are numbered with the stock changing fastest.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from riskdp._types import Floats, Ints
from riskdp.errors import ConvergenceError
from riskdp.lost_sales.demand import Demand

MAX_STATES = 5_000_000
MAX_TRANSITIONS = 1_000_000_000
MAX_EXACT_LEAD_TIME = 30
# The error in a long-run cost, as a share of the largest expected cost of one period.
TOLERANCE = 1e-10
# A full step would cycle for ever on a periodic chain.
DAMPING = 0.85
OPTIMISE = -1


class Solution(NamedTuple):
    """The long-run cost, with a relative value and an order for each state."""

    cost: float
    value: Floats
    order: Ints


def period_costs(demand: Demand, holding: float, penalty: float, top: int) -> Floats:
    """Return the expected cost of a period that opens with 0, ..., top units on the shelf."""
    sales = np.append(0.0, np.cumsum(demand.masses(top)[1][1:]))
    left, lost = np.arange(top + 1) - sales, demand.mean - sales
    return holding * np.maximum(left, 0) + penalty * np.maximum(lost, 0)


def check_space(lead_time: int, top: int, optimise: bool) -> None:
    """Refuse a state space that is too large; call it before allocating."""
    if lead_time > MAX_EXACT_LEAD_TIME:
        fault = f"the limit is a lead time of {MAX_EXACT_LEAD_TIME}"
    elif (states := math.comb(top + max(lead_time, 1), top)) > MAX_STATES:
        fault = f"positions up to {top:,} make {states:,} states and the limit is {MAX_STATES:,}"
    elif lead_time and (moves := math.comb(top + lead_time + 1 + optimise, top)) > MAX_TRANSITIONS:
        fault = (
            f"positions up to {top:,} make {moves:,} transitions "
            f"and the limit is {MAX_TRANSITIONS:,}"
        )
    else:
        return
    raise ValueError(
        f"this shop, with lead time {lead_time}, is too large to solve exactly: {fault}. "
        "Simulate a policy with estimate_cost(), which gives a confidence interval"
    )


def backorder_level(demand: Demand, lead_time: int, fractile: float) -> int:
    """Return the least level that covers ``lead_time + 1`` demands with the given chance."""
    demand.masses(0)  # refuses a continuous law before its size can matter
    top = 1
    while True:
        check_space(lead_time, top // 2, optimise=False)
        pmf = total = demand.masses(top)[0]
        for _ in range(lead_time):
            total = np.convolve(total, pmf)[: top + 1]
        covered = np.flatnonzero(np.cumsum(total) >= fractile - 1e-13)
        if covered.size:
            return int(covered[0])
        top *= 2


def list_states(lead_time: int, top: int) -> Ints:
    """Return every state, one a row, in the order in which they are numbered."""
    states = np.zeros((1, 0), np.int64)
    for _ in range(lead_time):
        choices = top + 1 - states.sum(axis=1)
        first = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        states = np.column_stack([first, np.repeat(states, choices, axis=0)])
    return states


def solve(
    demand: Demand, lead_time: int, holding: float, penalty: float, top: int, cap: int
) -> Solution:
    """Evaluate ordering up to `top` by at most `cap`, or optimise if `cap` is OPTIMISE."""
    demand.masses(0)  # refuses a continuous law before its size can matter
    capped = 0 <= cap < top
    check_space(max(lead_time, capped), top, cap == OPTIMISE)
    costs = period_costs(demand, holding, penalty, top)
    if lead_time == 0 and not capped:
        return Solution(float(costs[top]), np.zeros(top + 1), np.arange(top, -1, -1))
    if cap == 0:
        costs[:] = costs[0]  # a shop that never orders stays empty
    return Chain(demand, lead_time, costs, cap).solve()


def mean_leftover(demand: Demand, quantity: int) -> float:
    """Return the long-run mean of ``left = max(left + quantity - D, 0)``, a queue's backlog."""
    for size in (128, 256, 512, 1024, 2048):
        left = np.arange(size)
        shelf = left + quantity
        pmf, at_least = demand.masses(size + quantity)
        # The balance equations for 1, 2, ... units left, with the weight of 0 units set to 1.
        sold = shelf - left[1:, None]
        inflow = np.where(sold >= 0, pmf[np.maximum(sold, 0)], 0.0)
        weights = np.append(1.0, np.linalg.solve(np.eye(size - 1) - inflow[:, 1:], inflow[:, 0]))
        weights /= weights.sum()
        if weights @ at_least[shelf] > weights[0] * (1 - 1e-11):  # no flow passes the top
            return float(weights @ left)
    raise ConvergenceError(
        "the stock left by this order ranges too widely to solve for; use estimate_cost()"
    )


class Chain:
    """The states with position up to `top`. With no lead time the state is the stock left.

    The order is ``min(cap, top - position)``, or the best one if `cap` is OPTIMISE.
    """

    def __init__(self, demand: Demand, lead_time: int, costs: Floats, cap: int) -> None:
        self.costs, self.cap, self.lead_time = costs, cap, lead_time
        self.pmf, self.at_least = demand.masses(costs.size - 1)
        # counts[k, b] vectors of k + 1 whole numbers sum to at most b.
        self.counts = np.tile(np.arange(1, costs.size + 1), (max(lead_time, 1), 1))
        for k in range(1, lead_time):
            self.counts[k] = np.cumsum(self.counts[k - 1])
        self.size = int(self.counts[-1, -1])
        self.order, self.sold_out = np.empty((2, self.size), np.int64)

    def sweep(self, value: Floats, costs: Floats) -> Floats:
        """Apply the Bellman operator, and note each state's order and sold-out successor."""
        law, notes = (self.pmf, self.at_least), (self.order, self.sold_out)
        if self.lead_time:
            return _sweep(value, costs, *law, self.counts, self.cap, *notes)
        shelf = np.minimum(np.arange(self.size) + self.cap, self.size - 1)
        return _sweep(value, costs, *law, self.counts, 0, *notes)[shelf]

    def solve(self) -> Solution:
        """Iterate until the least and greatest change, which bracket the cost, agree."""
        tolerance = TOLERANCE * self.costs.max()
        value = np.zeros(self.size)
        for sweeps in range(1, 20_001):
            change = self.sweep(value, self.costs) - value
            low, high = change.min(), change.max()
            if high - low <= tolerance:
                return Solution(float(low + high) / 2, value - value.min(), self.order)
            if self.cap != OPTIMISE and sweeps % 200 == 0:
                if sweeps > 2000:
                    break
                value += self._correction(change - (low + high) / 2, tolerance)
            else:
                value += DAMPING * change
            value -= value[0]
        raise ConvergenceError(
            f"the long-run cost is only known to lie in [{low:.10g}, {high:.10g}]; "
            "the stock mixes too slowly for more. estimate_cost() simulates a policy instead"
        )

    def _correction(self, residual: Floats, tolerance: float) -> Floats:
        # A shelf that nearly always sells out passes the same orders round and round, and
        # sweeps crawl. Solving those cycles exactly leaves a system that GMRES finds easy.
        rows, shape = np.arange(self.size), (self.size, self.size)
        chance = self.sweep(np.zeros(self.size), self.at_least)
        cycles = sparse.csc_array((chance, (rows, self.sold_out)), shape=shape)
        undo = splu((1 + 1e-12) * sparse.eye_array(self.size, format="csc") - cycles).solve
        free = np.zeros_like(self.costs)
        # The cost takes up whatever part of the residual would otherwise build up in the cycles.
        weights = undo(np.ones(self.size), "T")
        weights /= weights.sum()

        def apply(vector: Floats) -> Floats:
            gain = weights @ vector
            step = undo(vector - gain)
            return step - self.sweep(step, free) + gain

        system = LinearOperator(shape, matvec=apply, dtype=np.float64)
        vector, _ = gmres(system, residual, rtol=1e-9, atol=tolerance / 4, restart=40, maxiter=5)
        return undo(vector - weights @ vector)


@njit(cache=True, nogil=True)
def _sweep(
    value: Floats,
    costs: Floats,
    pmf: Floats,
    at_least: Floats,
    counts: Ints,
    cap: int,
    order: Ints,
    sold_out: Ints,
) -> Floats:
    lead_time, top = counts.shape[0], costs.size - 1
    updated = np.empty(value.size)
    pipeline, room = np.zeros(lead_time + 1, np.int64), top
    for state in range(value.size):
        stock, least = pipeline[0], math.inf
        first, last = (0, room) if cap == OPTIMISE else (min(cap, room), min(cap, room))
        for quantity in range(first, last + 1):
            pipeline[lead_time] = quantity
            # Number the next state if nothing is left; each unit left over adds one.
            empty, budget = pipeline[1], top
            for k in range(lead_time - 1, 0, -1):
                empty += counts[k, budget] - counts[k, budget - pipeline[k + 1]]
                budget -= pipeline[k + 1]
            expected = at_least[stock] * value[empty]
            for sales in range(stock):
                expected += pmf[sales] * value[empty + stock - sales]
            if expected < least:
                least, order[state], sold_out[state] = expected, quantity, empty
        updated[state] = costs[stock] + least
        # Step to the next state like an odometer.
        k = 0
        while room == 0 and k < lead_time:
            room, pipeline[k], k = pipeline[k], 0, k + 1
        pipeline[k] += 1
        room -= 1
    return updated
