"""Exact tools around the variance-adjusted score: enumeration, its equation, its frontier."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from riskdp._checks import check_discount, check_number
from riskdp._types import Floats, Ints
from riskdp.errors import ConvergenceError
from riskdp.mdp._pairs import as_grid, best_pairs
from riskdp.mdp.model import MDP, table_of
from riskdp.semi_markov._chain import accumulate, eliminate
from riskdp.semi_markov._moments import check_scale, moments_of
from riskdp.semi_markov.evaluation import figures_of, long_run, long_run_classes
from riskdp.semi_markov.optimum import solve_long_run

__all__ = [
    "Contractive",
    "Enumeration",
    "Frontier",
    "evaluate_all",
    "frontier",
    "solve_contractive",
]

MAX_POLICIES = 200_000


class Enumeration(NamedTuple):
    """The result of :func:`evaluate_all`: a row for each recurrent class of each policy."""

    policy: Ints
    """Indexed [row, state], in lexicographic order."""
    rate: Floats
    """The reward per unit of time."""
    variance: Floats
    """The variance per unit of time."""
    score: Floats
    """The rate less the penalty times the variance."""


class Contractive(NamedTuple):
    """The result of :func:`solve_contractive`."""

    q: Floats
    """Indexed [state, action]; ``-inf`` where the action is not allowed."""
    policy: Ints
    """The greedy action in each state."""


class Frontier(NamedTuple):
    """The result of :func:`frontier`, one row a policy, by falling rate and variance."""

    policy: Ints
    """Indexed [row, state]."""
    rate: Floats
    """The reward per unit of time."""
    variance: Floats
    """The variance per unit of time."""
    penalty: Floats
    """Each policy is optimal from this penalty up to that of the next row."""


def evaluate_all(mdp: MDP, penalty: float = 0.0) -> Enumeration:
    """Score every deterministic stationary policy of a model that has at most 200,000.

    Examples
    --------
    >>> from riskdp import models
    >>> evaluate_all(models.two_state("A"), 0.15).score.round(2).tolist()
    [1.31, 3.93, -32.05, -17.18]
    """
    table = table_of(mdp)
    penalty = check_number("penalty", penalty, low=0)
    check_scale(table, penalty)
    choices = [range(first, stop) for first, stop in itertools.pairwise(table.first_pair)]
    if math.prod(map(len, choices)) > MAX_POLICIES:
        raise ValueError(f"the model has over {MAX_POLICIES:,} policies: use solve_long_run")
    model, rows = moments_of(table), []
    for pairs in map(np.array, itertools.product(*choices)):
        factors = eliminate(model, pairs, pairs.size, 0.0)
        for last in np.flatnonzero(factors.leave == 0).tolist():
            figures = figures_of(mdp, model, pairs, factors, last)
            rows.append((table.action[pairs], figures.rate, figures.variance))
    policy, rate, variance = map(np.array, zip(*rows, strict=True))
    return Enumeration(policy, rate, variance, rate - penalty * variance)


def solve_contractive(
    mdp: MDP,
    penalty: float,
    *,
    discount: float,
    mean_reward: float | None = None,
    score: float | None = None,
) -> Contractive:
    r"""Solve the contractive variance-adjusted Bellman equation exactly, by policy iteration.

    The equation, number (5) of Gosavi, Das and Murray (2014), is

    .. math:: q(s, a) = E[r - \theta (r - \mu)^2 - \phi \tau + \beta \max_{a'} q(s', a')].

    Parameters
    ----------
    mdp : MDP
    penalty : float
    discount : float
        :math:`\beta` in [0, 1), the paper's contraction factor :math:`\eta`.
    mean_reward, score : float, optional
        :math:`\mu` and :math:`\phi`. Each defaults to that of the optimal policy, as in the
        paper's Assumption A.

    Examples
    --------
    >>> from riskdp import models
    >>> solve_contractive(models.two_state("A"), 0.15, discount=0.99).policy.tolist()
    [0, 1]
    """
    table = table_of(mdp)
    penalty, discount = check_number("penalty", penalty, low=0), check_discount(discount)
    check_scale(table, penalty)
    if mean_reward is None or score is None:
        best = solve_long_run(mdp, penalty)
        score = best.score if score is None else score
        if mean_reward is None:
            mean_reward = long_run_classes(mdp, best.policy)[0].mean_reward
    centre = check_number("mean_reward", mean_reward, -1e100, 1e100)
    model = moments_of(table)
    rewards = model.mean - penalty * (model.variance + (model.mean - centre) ** 2)
    q = rewards = rewards - check_number("score", score, -1e100, 1e100) * model.time
    pairs = best_pairs(table, q)
    for _ in range(1000 + 10 * pairs.size):
        if discount > 1e-100:
            # I - bP = b (I - P + leak), so this gives the values times the discount b.
            future = rewards[pairs]
            accumulate(eliminate(model, pairs, pairs.size, (1 - discount) / discount), future)
            terms = model.probability * future[model.next_state]
            q = rewards + np.add.reduceat(terms, model.first_outcome[:-1])
        greedy = best_pairs(table, q)
        better = q[greedy] - q[pairs] > 1e-13 * np.abs(q[pairs]).max()
        if not better.any() and np.isfinite(q).all():
            return Contractive(as_grid(table, q), table.action[greedy])
        pairs = np.where(better, greedy, pairs)
    raise ConvergenceError("policy iteration did not settle on finite values")


def frontier(mdp: MDP, max_penalty: float) -> Frontier:
    """Find the optimal policy for every penalty from 0 to `max_penalty`, with no grid.

    Between two known policies it solves at the penalty where they tie, until that finds nothing
    better. Policies below the concave hull of rate against variance are optimal for no penalty,
    and are not listed.

    Examples
    --------
    >>> from riskdp import models
    >>> frontier(models.two_state("A"), 0.15).policy.tolist()
    [[1, 0], [1, 1], [0, 1]]
    """
    max_penalty = check_number("max_penalty", max_penalty, low=0)

    def corner(penalty: float) -> tuple[Ints, float, float]:
        policy = solve_long_run(mdp, penalty).policy
        figures = long_run(mdp, policy)
        return policy, figures.rate, figures.variance

    rows, waiting = [(*corner(0.0), 0.0)], [corner(max_penalty)]
    while waiting:
        (_, rate, variance, since), (_, next_rate, next_variance) = rows[-1], waiting[-1]
        if next_variance >= variance * (1 - 1e-9):
            waiting.pop()
            continue
        tie = min(max((rate - next_rate) / (variance - next_variance), since), max_penalty)
        middle = corner(tie)
        excess = middle[1] - rate - tie * (middle[2] - variance)
        if excess > 1e-9 * (abs(rate) + tie * variance) and next_variance < middle[2] < variance:
            waiting.append(middle)
        else:
            rows.append((*waiting.pop(), tie))
    return Frontier(*map(np.array, zip(*rows, strict=True)))
