"""The policy with the best long-run rate less a penalty on variance."""

from typing import NamedTuple

import numpy as np

from riskdp._checks import check_number
from riskdp._types import Bools, Ints
from riskdp.errors import ConvergenceError
from riskdp.mdp._labels import label_of
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import Table, pair_states, written_out
from riskdp.semi_markov._chain import eliminate
from riskdp.semi_markov._moments import (
    check_scale,
    check_time_passes,
    class_moments,
    moments_of,
)
from riskdp.semi_markov._search import best_score


class LongRunSolution(NamedTuple):
    """The result of :func:`~riskdp.solve_long_run`."""

    policy: Ints
    """An action for each state. It earns the score from every start."""
    score: float
    """The rate less the penalty times the variance, as :func:`~riskdp.long_run` defines them."""


def solve_long_run(mdp: MDP, penalty: float = 0.0) -> LongRunSolution:
    r"""Find the global maximum of ``rate - penalty * variance`` over stationary policies.

    A variance is the least of :math:`E(r - y)^2` over :math:`y`, and for a fixed :math:`y` the
    problem is an ordinary one that policy iteration solves. Each solution rules out an interval
    of :math:`y`, and the search ends when none is left. Chains may be periodic, and policies
    may have several recurrent classes. The policy returned has one wherever an optimal policy
    can.

    Parameters
    ----------
    mdp : MDP
    penalty : float
        :math:`\theta \ge 0`. With 0 this maximises the average reward per unit of time.

    Raises
    ------
    ValueError
        If the best score depends on the start, or some policy has a recurrent class that takes
        no time.
    ConvergenceError
        If a chain takes so long to settle (about 1e11 transitions) that rounding hides the best
        action.

    Examples
    --------
    A sure 1 in each period, or a fair coin between 0 and 3:

    >>> bet = MDP.from_outcomes([0, 0, 0], [0, 1, 1], [0, 0, 0], [1, 0.5, 0.5], [1, 0, 3])
    >>> solve_long_run(bet)
    LongRunSolution(policy=array([1]), score=1.5)
    >>> solve_long_run(bet, penalty=0.5)
    LongRunSolution(policy=array([0]), score=1.0)
    """
    table = written_out(table_of(mdp))
    penalty = check_number("penalty", penalty, low=0)
    check_scale(table, penalty)
    check_time_passes(mdp)
    pairs, home, score, slack, single = _best_class(table, penalty)
    settled = np.ones(mdp.n_states, bool) if single else _steer(table, pairs, home)
    while not settled.all():
        # No action leaves these states, so they are a model of their own.
        stranded = np.flatnonzero(~settled)
        inner_pairs, inner_home, inner_score, inner_slack, _ = _best_class(
            _closed_part(mdp, stranded), penalty
        )
        if inner_score < score - slack - inner_slack:
            good, bad = (label_of(s, mdp.state_labels) for s in (home[0], stranded[inner_home[0]]))
            raise ValueError(
                f"the best score depends on the start: it is {score:.9g} from state {good} but "
                f"{inner_score:.9g} from state {bad}, which cannot reach that recurrent class"
            )
        pairs[stranded] = np.flatnonzero(~settled[pair_states(table)])[inner_pairs]
        settled |= _steer(table, pairs, stranded[inner_home])
    return LongRunSolution(table.action[pairs], score)


def _best_class(table: Table, penalty: float) -> tuple[Ints, Ints, float, float, bool]:
    """Return a policy, its best class, that class's score and rounding, and if it is alone."""
    model = moments_of(table)
    pairs, share, _, _, score, proved = best_score(model, penalty, model.first_pair[:-1].copy())
    if not proved or not np.isfinite(score):
        raise ConvergenceError(
            "solve_long_run cannot prove a policy optimal: some transitions are so rare, or some "
            "durations so short, that rounding hides their effect"
        )
    _, variance, time = class_moments(model, pairs, share)
    slack = 1e-9 * (share @ np.abs(model.mean[pairs]) + penalty * variance) / time
    single = np.count_nonzero(eliminate(model, pairs, pairs.size, 0.0).leave == 0) == 1
    return pairs, np.flatnonzero(share), score, float(slack), single


def _steer(table: Table, pairs: Ints, home: Ints) -> Bools:
    """Give a path to `home` to each state that can have one, keeping actions where possible."""
    owners = pair_states(table)
    reached = np.zeros(pairs.size, bool)
    reached[home] = True
    while True:
        inflow = table.probability * reached[table.next_state]
        chance = np.add.reduceat(inflow, table.first_outcome[:-1]) * ~reached[owners]
        if not chance.any():
            return reached
        if not chance[pairs].any():
            likeliest = np.flatnonzero(chance == chance.max())
            pairs[owners[likeliest]] = likeliest
        reached |= chance[pairs] > 0


def _closed_part(mdp: MDP, states: Ints) -> Table:
    rows = mdp.outcomes()
    kept = np.isin(rows.state, states)
    state, action, next_state, *rest = (column[kept] for column in rows)
    return table_of(
        MDP.from_outcomes(
            np.searchsorted(states, state), action, np.searchsorted(states, next_state), *rest
        )
    )
