"""The distribution of the discounted return, by dynamic programming on a grid."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from riskdp._checks import check_discount, check_integer, check_memory, check_number
from riskdp._types import Floats, Ints
from riskdp.mdp._arguments import Policy, Start, policy_pairs, start_state
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import select_pairs
from riskdp.returns._moves import merge_outcomes, reachable
from riskdp.returns.moments import return_moments

# Smaller masses are dropped: they would only slow the sweeps down.
NEGLIGIBLE = 1e-30


class Distribution(NamedTuple):
    """A return's distribution on a grid. Any risk measure accepts its first two fields."""

    values: Floats
    """The grid, in rising order."""
    probabilities: Floats
    """The probability of each grid point."""
    error_bound: float
    """No quantile, and so no VaR or CVaR, is further than this from that of the true return."""

    def quantile(self, tail: float) -> float:
        """Return the lowest grid point at which the distribution function reaches `tail`."""
        possible = self.probabilities > 0
        below = np.cumsum(self.probabilities[possible])
        place = np.searchsorted(below, check_number("tail", tail, 0, 1) * below[-1])
        return float(self.values[possible][place])


def return_distribution(
    mdp: MDP, policy: Policy, *, discount: float, start: Start, points: int = 10_001
) -> Distribution:
    """Return the distribution of the discounted return from `start`, with no normal assumption.

    The grid spans all conceivable returns. Mass that falls between two points is split so as to
    keep the mean, which is therefore exact. With a grid step h, ``error_bound`` is at most
    ``h / (1 - discount) + 2 h``. The time taken grows as ``points / (1 - discount)``.

    Examples
    --------
    Halving fair bits gives a return that is uniform on [0, 2]:

    >>> bits = MDP.from_outcomes([0, 0], [0, 0], [0, 0], [0.5, 0.5], [0, 1])
    >>> round(return_distribution(bits, [0], discount=0.5, start=0).quantile(0.1), 2)
    0.2
    """
    table, pairs = table_of(mdp), policy_pairs(mdp, policy)
    discount = check_discount(discount)
    start = start_state(mdp, start)
    points = check_integer("points", points, low=2)
    mean = return_moments(mdp, policy, discount=discount).mean
    moves = merge_outcomes(select_pairs(table, pairs))
    visited = reachable(moves, np.arange(pairs.size), start)
    what = f"points={points:,} in {visited.sum():,} states"
    check_memory(what, 16 * points * int(visited.sum()), "Use fewer points")
    chain, rank = select_pairs(table, pairs[visited]), np.cumsum(visited) - 1
    low, high = chain.reward.min() / (1 - discount), chain.reward.max() / (1 - discount)
    if low == high:
        return Distribution(np.array([low]), np.ones(1), 0.0)

    step = (high - low) / (points - 1)
    law = np.zeros((visited.sum(), points))
    for row, place in zip(law, (mean[visited] - low) / step, strict=True):
        row[:] = np.maximum(1 - np.abs(np.arange(points) - place.clip(0, points - 1)), 0)
    sweeps = math.ceil(math.log(points) / -math.log(discount)) if discount > 0 else 1
    shift, targets = (chain.reward - chain.reward.min()) / step, rank[chain.next_state]
    for _ in range(sweeps):
        law = _sweep(law, chain.first_outcome, targets, chain.probability, shift, discount)
    error = step / (1 - discount) + discount**sweeps * (high - low)
    chances = law[rank[start]]
    return Distribution(np.linspace(low, high, points), chances / chances.sum(), float(error))


@njit(cache=True, nogil=True)
def _sweep(
    law: Floats,
    first_outcome: Ints,
    next_state: Ints,
    probability: Floats,
    shift: Floats,
    discount: float,
) -> Floats:
    """Return the law of reward + discount * G(next) in each state, in units of the grid step."""
    new, points = np.zeros_like(law), law.shape[1]
    for state in range(len(law)):
        for row in range(first_outcome[state], first_outcome[state + 1]):
            source, target = law[next_state[row]], new[state]
            for point in range(points):
                if source[point] > NEGLIGIBLE:
                    place = shift[row] + discount * point
                    below = min(int(place), points - 2)
                    mass = probability[row] * source[point]
                    upper = mass * min(place - below, 1.0)
                    target[below] += mass - upper
                    target[below + 1] += upper
    return new
