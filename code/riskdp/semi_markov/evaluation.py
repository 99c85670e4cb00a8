"""The exact long-run reward rate and variance of a policy."""

import math
from typing import NamedTuple

import numpy as np

from riskdp._types import Floats, Ints
from riskdp.mdp._arguments import Policy, policy_pairs
from riskdp.mdp._labels import label_of
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import select_pairs
from riskdp.semi_markov._chain import Factors, eliminate, stationary
from riskdp.semi_markov._moments import Moments, check_scale, class_moments, moments_of


class LongRun(NamedTuple):
    """The long-run figures of one recurrent class."""

    rate: float
    """The reward per unit of time."""
    variance: float
    """The variance of one transition's reward, divided by the mean duration."""
    mean_reward: float
    """The reward per transition."""
    mean_time: float
    """The duration per transition."""
    distribution: Floats
    """The share of transitions that start in each state; 0 outside the class."""


def long_run(mdp: MDP, policy: Policy) -> LongRun:
    r"""Return a policy's exact reward rate and variance, per unit of time.

    With :math:`r` and :math:`\tau` the reward and duration of a transition of the stationary
    chain, the rate is :math:`E[r] / E[\tau]` and the variance is
    :math:`\operatorname{Var}[r] / E[\tau]`, as in Gosavi, Das and Murray (2014). This measures
    how single rewards scatter. It ignores their correlation, so it is not the variance of a
    long total. The chain may be periodic and may have transient states.

    Parameters
    ----------
    mdp : MDP
    policy : array_like
        An action for each state.

    Raises
    ------
    ValueError
        If the policy has several recurrent classes (see :func:`long_run_classes`), or one that
        takes no time.

    Examples
    --------
    >>> shuttle = MDP.from_outcomes([0, 1], [0, 0], [1, 0], [1, 1], reward=[2, 6], time=[1, 3])
    >>> figures = long_run(shuttle, [0, 0])
    >>> figures.rate, figures.variance
    (2.0, 2.0)
    """
    model, pairs, factors, lasts = _factorised(mdp, policy)
    if lasts.size > 1:
        one, other = (label_of(last, mdp.state_labels) for last in lasts[:2])
        raise ValueError(
            f"the policy has {lasts.size} recurrent classes (states {one} and {other} never reach "
            "each other), so its long run depends on the start: use long_run_classes"
        )
    return figures_of(mdp, model, pairs, factors, lasts[0])


def long_run_classes(mdp: MDP, policy: Policy) -> list[LongRun]:
    """Return :func:`long_run`'s figures for each recurrent class, ordered by highest state.

    Examples
    --------
    >>> apart = MDP.from_outcomes([0, 1], [0, 0], [0, 1], [1, 1], reward=[2, 6])
    >>> [figures.rate for figures in long_run_classes(apart, [0, 0])]
    [2.0, 6.0]
    """
    model, pairs, factors, lasts = _factorised(mdp, policy)
    return [figures_of(mdp, model, pairs, factors, last) for last in lasts]


def figures_of(mdp: MDP, model: Moments, pairs: Ints, factors: Factors, last: int) -> LongRun:
    """Return the figures of the class whose last state is `last`."""
    share = stationary(factors, last)
    mean, variance, time = class_moments(model, pairs, share)
    if time == 0 or not math.isfinite((abs(mean) + variance) / time):
        raise ValueError(
            f"the recurrent class of state {label_of(last, mdp.state_labels)} takes no time, "
            "so its reward per unit of time is undefined"
        )
    return LongRun(mean / time, variance / time, mean, time, share)


def _factorised(mdp: MDP, policy: Policy) -> tuple[Moments, Ints, Factors, Ints]:
    chain = select_pairs(table_of(mdp), policy_pairs(mdp, policy))
    check_scale(chain, 0.0)
    model, pairs = moments_of(chain), np.arange(mdp.n_states)
    factors = eliminate(model, pairs, pairs.size, 0.0)
    return model, pairs, factors, np.flatnonzero(factors.leave == 0)
