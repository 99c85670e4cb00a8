"""Infinite-horizon solutions of v(s) = max_a risk(reward + discount * v(next))."""

import math
from typing import Any, NamedTuple

from riskdp._checks import check_discount, check_integer, check_positive
from riskdp._jobs import Job
from riskdp._types import Floats, Ints
from riskdp.errors import ConvergenceError
from riskdp.mdp._arguments import Policy, policy_pairs
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import Table, select_pairs
from riskdp.risk._compiled import is_compiled
from riskdp.risk.base import Criterion, check_risk
from riskdp.risk.mean import Mean
from riskdp.solvers._policy_iteration import policy_iteration
from riskdp.solvers._stopping import Goal
from riskdp.solvers._value_iteration import limit_of_value_iteration


class Solution(NamedTuple):
    """The result of :func:`solve`."""

    value: Floats
    """The optimal value of each state."""
    policy: Ints
    """The best action in each state; the lowest, where several tie."""
    iterations: int
    """The number of sweeps over all states and actions."""
    error_bound: float
    """No entry of ``value`` is further than this from the fixed point; ``inf`` if unproved.

    It includes an allowance for rounding."""
    history: Floats | None = None
    """If asked for: the starting zeros, then the values after each sweep."""


def solve(
    mdp: MDP,
    risk: Criterion = Mean(),
    *,
    discount: float,
    method: str = "auto",
    tol: float | None = None,
    max_iterations: int | None = None,
    history: bool = False,
) -> Solution:
    """Solve ``v(s) = max_a risk(reward + discount * v(next))``, starting from zero.

    Parameters
    ----------
    mdp : MDP
    risk : risk measure, or function of (values, probabilities)
        A function runs in Python, and so more slowly. The recursion need not be a contraction
        for a function, `Recourse` or `MeanVariance`. They get the limit of value iteration, and
        an ``error_bound`` of ``inf`` unless a bound can be proved near that limit.
    discount : float
        In [0, 1).
    method : {"auto", "value"}
        "value" is plain value iteration. "auto" is policy iteration, with each policy evaluated
        exactly or by a few sweeps, whichever suits the model.
    tol : float, optional
        The largest absolute error allowed in any state's value, rounding included. By default
        the aim is 1e-8, or that share of the values if they are below 1, and the answer is as
        near to that as float64 allows: see its ``error_bound``.
    max_iterations : int, optional
        By default a million sweeps. If they run out and no `tol` was given, the answer comes
        with a warning.
    history : bool
        Whether to keep the values after every sweep.

    Raises
    ------
    ConvergenceError
        If the values diverge or cycle, or if a `tol` or `max_iterations` that you gave
        cannot be met.

    Examples
    --------
    >>> from riskdp import Entropic, models
    >>> solve(models.inventory(), Entropic(1.0), discount=0.98).policy[:4].tolist()
    [8, 8, 0, 0]
    """
    if method not in ("auto", "value"):
        raise ValueError(f"method must be 'auto' or 'value', got {method!r}")
    if tol is not None:
        tol = check_positive("tol", tol)
    if max_iterations is not None:
        max_iterations = check_integer("max_iterations", max_iterations, low=1)
    goal = Goal(tol, max_iterations, accelerate=method == "auto", history=history)
    solution = _solve("solve", table_of(mdp), risk, discount, goal)
    if tol is not None and tol < solution.error_bound < math.inf:
        raise ConvergenceError(
            f"tol={tol:g} is finer than float64 can certify for values of this size; the error "
            f"bound stopped at {solution.error_bound:.2g}. Raise tol, or leave it out."
        )
    return solution


def evaluate(
    mdp: MDP,
    policy: Policy,
    risk: Criterion = Mean(),
    *,
    discount: float,
) -> Floats:
    """Return the value of following `policy` from each state, as exactly as float64 allows.

    `risk` is anything that :func:`solve` takes, and a recursion that diverges raises
    ``ConvergenceError`` as it does there.

    Examples
    --------
    >>> from riskdp import models
    >>> never_order = [0] * 21
    >>> evaluate(models.inventory(), never_order, discount=0.98)[1:4].round(3).tolist()
    [0.955, 1.868, 2.74]
    """
    chain = select_pairs(table_of(mdp), policy_pairs(mdp, policy))
    return _solve("evaluate", chain, risk, discount, Goal(tol=0.0)).value


def _solve(name: str, table: Table, risk: Any, discount: float, goal: Goal) -> Solution:
    contracts = is_compiled(check_risk(risk)) and risk.monotone
    algorithm = policy_iteration if contracts else limit_of_value_iteration
    with Job(name, unit="sweeps") as job:
        values, pairs, sweeps, bound, history = algorithm(
            table, risk, check_discount(discount), goal, job
        )
    return Solution(values.level + values.relative, table.action[pairs], sweeps, bound, history)
