"""The two value-at-risk problems, over deterministic stationary policies."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from riskdp._checks import check_discount, check_integer, check_number, check_positive
from riskdp._types import Ints
from riskdp.errors import ConvergenceError
from riskdp.mdp._arguments import start_state
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import Table
from riskdp.returns._bounds import HIGH_MEAN, Goal
from riskdp.returns._local_search import local_search
from riskdp.returns._moves import DENSE_STATES, Moves, merge_outcomes, reachable
from riskdp.returns._tree import consider, grow, plant
from riskdp.returns.moments import check_scale, deviations_below

# Moves visited between two looks at the clock: a few hundredths of a second.
SLICE = 1_000_000
# Beyond this many standard deviations a normal probability is 0 or 1 in float64.
CERTAIN = 40.0


class InfeasibleError(ValueError):
    """No deterministic stationary policy meets the constraint."""


class VaRSolution(NamedTuple):
    """The result of :func:`~riskdp.search_var`."""

    policy: Ints
    """The best policy found. In states that it never visits it takes the lowest action."""
    value: float
    """Its value at risk, under the normal approximation."""
    upper_bound: float
    """No feasible policy has a higher value. It equals ``value`` when the search has finished."""
    mean: float
    """The mean of the policy's return."""
    variance: float
    """The variance of the policy's return."""
    nodes: int
    """The number of partial and whole policies examined."""


class LevelSolution(NamedTuple):
    """The result of :func:`~riskdp.search_level`."""

    policy: Ints
    """The best policy. In states that it never visits it takes the lowest action."""
    probability: float
    """The chance that its return reaches the threshold, under the normal approximation."""


def search_var(
    mdp: MDP,
    *,
    discount: float,
    start: int,
    tail: float,
    min_ratio: float | None = None,
    time_limit: float | None = 60.0,
    max_nodes: int | None = None,
) -> VaRSolution:
    r"""Find the policy whose return has the highest value at risk, if returns are normal.

    Branch and bound maximises :math:`\mu + \Phi^{-1}(\text{tail})\,\sigma` over deterministic
    stationary policies. If a limit stops it, ``upper_bound - value`` is the most that can have
    been missed.

    Parameters
    ----------
    mdp : MDP
    discount : float
    start : int
        The state from which the return is counted. The best policy depends on it.
    tail : float
        In (0, 1); 0.05 is the return that is missed one time in twenty.
    min_ratio : float, optional
        Allow only policies with ``mean >= min_ratio * variance``.
    time_limit : float or None
        In seconds, not counting compilation. The first node is always examined.
    max_nodes : int, optional
        A limit on the work that, unlike one on time, gives the same answer on every run.

    Raises
    ------
    InfeasibleError
        If no policy meets the constraint.
    ~riskdp.ConvergenceError
        If a limit is reached before any policy that meets it is found.

    Examples
    --------
    >>> from riskdp import models
    >>> best = search_var(models.dual_sourcing(), discount=0.95, start=0, tail=0.05)
    >>> best.value == best.upper_bound
    True
    """
    goal = checked_goal(mdp, discount, start, deviations_below(tail), min_ratio)
    nodes = 2**62 if max_nodes is None else check_integer("max_nodes", max_nodes, low=1)
    return _search(table_of(mdp), goal, _seconds(time_limit), nodes)


def search_level(
    mdp: MDP,
    *,
    discount: float,
    start: int,
    threshold: float,
    min_ratio: float | None = None,
    time_limit: float | None = 60.0,
) -> LevelSolution:
    """Find the policy whose return is likeliest to reach `threshold`, if returns are normal.

    It repeats :func:`~riskdp.search_var`, each time at the tail that the last policy achieved.
    The other arguments are those of that function. `time_limit` applies to each search, and
    running out of it raises ``ConvergenceError``.

    Examples
    --------
    >>> bet = MDP.from_outcomes([0, 0, 0], [0, 1, 1], [0, 0, 0], [1, 0.5, 0.5], [1, -2, 3])
    >>> [int(search_level(bet, discount=0.5, start=0, threshold=y).policy[0]) for y in (1, 3)]
    [0, 1]
    """
    goal = checked_goal(mdp, discount, start, 0.0, min_ratio)
    threshold, seconds = check_number("threshold", threshold), _seconds(time_limit)
    lead = -math.inf
    while True:
        found = _search(table_of(mdp), goal, seconds, 2**62)
        if found.upper_bound > found.value:
            raise ConvergenceError(f"a search did not finish in time_limit={seconds:g} seconds")
        margin, sd = found.mean - threshold, math.sqrt(found.variance)
        if sd > 1e-12 * abs(found.mean):
            new_lead = min(max(margin / sd, -CERTAIN), CERTAIN)
        else:
            new_lead = CERTAIN if margin >= -1e-12 * abs(threshold) else -CERTAIN
        if new_lead <= lead:
            break
        policy, lead = found.policy, new_lead
        if lead == CERTAIN:
            break
        # Slightly more than the lead, so that a sure return at the threshold wins the tie.
        goal = goal._replace(weight=lead + 1e-7)
    return LevelSolution(policy, float(ndtr(lead)))


def checked_goal(mdp: MDP, discount: float, start: int, weight: float, ratio: float | None) -> Goal:
    """Check the arguments that all searches share."""
    table, discount = table_of(mdp), check_discount(discount)
    check_scale(table, discount)
    start = start_state(mdp, start)
    if ratio is None:
        return Goal(discount, start, weight, False, 0.0)
    return Goal(discount, start, weight, True, check_number("min_ratio", ratio))


def canonical_policy(table: Table, moves: Moves, pairs: Ints, start: int) -> Ints:
    """Return the one policy that stands for all those that act alike from `start`."""
    return table.action[np.where(reachable(moves, pairs, start), pairs, table.first_pair[:-1])]


def _seconds(time_limit: float | None) -> float:
    return math.inf if time_limit is None else check_positive("time_limit", time_limit)


def _search(table: Table, goal: Goal, seconds: float, max_nodes: int) -> VaRSolution:
    moves = merge_outcomes(table)
    tree = plant(moves, goal)
    grow(moves, goal, tree, 0)  # compiles before the clock starts
    started = time.perf_counter()
    node_cost = moves.reward.size + min(tree.fixed.size, DENSE_STATES) ** 3 // 30
    slice_nodes = max(1, SLICE // node_cost)
    nodes = grow(moves, goal, tree, 1)
    neutral = tree.guesses[HIGH_MEAN].copy()
    consider(moves, goal, neutral, tree.best_pairs, tree.best)
    # Small models finish in this first slice. The others get up to half of the limits for a
    # local search, since a good policy in hand both prunes the tree and is the fallback answer.
    nodes += grow(moves, goal, tree, min(slice_nodes - 1, (max_nodes - nodes) // 2))
    if tree.marks[0] > 0 and nodes < max_nodes:
        for _ in local_search(moves, goal, tree, neutral):
            nodes += 1
            if nodes >= max_nodes or time.perf_counter() - started > seconds / 2:
                break
    while tree.marks[0] > 0 and nodes < max_nodes and time.perf_counter() - started < seconds:
        nodes += grow(moves, goal, tree, min(slice_nodes, max_nodes - nodes))

    value, mean, variance = tree.best.tolist()
    bound = float(tree.bound[: tree.marks[0]].max(initial=value))
    if bound == -math.inf:
        raise InfeasibleError(
            f"no policy is feasible: none has mean >= min_ratio * variance from state "
            f"{goal.start} with min_ratio={goal.ratio:g}"
        )
    if value == -math.inf:
        raise ConvergenceError(
            f"the search reached its limit after {nodes:,} nodes with no policy that meets "
            f"min_ratio={goal.ratio:g}, and no proof that there is none; raise time_limit or "
            "max_nodes, or lower min_ratio"
        )
    policy = canonical_policy(table, moves, tree.best_pairs, goal.start)
    return VaRSolution(policy, value, bound, mean, variance, nodes)
