"""Policy iteration for a monotone measure, where the Bellman operator is a contraction."""

import math

import numpy as np

from riskdp._jobs import Job
from riskdp._types import Floats
from riskdp.errors import ConvergenceError
from riskdp.mdp.table import Table, plain_table, select_pairs, starts_of
from riskdp.risk._compiled import CompiledMeasure, Shape
from riskdp.solvers._bellman import CompiledBellman, returns_of
from riskdp.solvers._newton import NewtonSteps
from riskdp.solvers._stopping import Answer, Goal, Record, Values, stacked


def policy_iteration(
    table: Table,
    risk: CompiledMeasure,
    discount: float,
    goal: Goal,
    job: Job,
    start: Floats | None = None,
) -> Answer:
    """Improve and evaluate in turn. With no evaluation, this is value iteration."""
    bellman = CompiledBellman(table, risk, discount, job)
    newton = NewtonSteps(bellman, _may_cycle(table, risk), job) if goal.accelerate else None
    values = Values(np.zeros(bellman.pairs.size) if start is None else start.copy(), discount)
    history = [values.relative.copy()] if goal.history else None
    record = Record()
    for iteration in goal.sweeps:
        # Improvement: apply the operator, and bound the error by the size of the change.
        last = iteration == goal.sweeps[-1]
        residual, size = values.residual(bellman.improve(values.relative), goal.accelerate or last)
        noise, rounding = bellman.noise + values.rounding, bellman.rounding + values.rounding
        bound, tol = (discount * size + rounding) / (1 - discount), goal.tolerance(values.size)
        if not math.isfinite(bound):
            raise ConvergenceError("the values overflow float64; rescale the rewards")
        if history is not None:
            history.append(values.level + (values.relative + residual))
        record.note(size)
        if bound <= tol or record.at_rounding(size, noise, rounding):
            break
        if last:
            goal.ran_out(f"the error bound is {bound:.2g} and tol is {tol:g}")
            break

        # Evaluation: move towards the value of the policy that was greedy.
        if newton is None:
            values.move(residual)
        elif newton.cycling:
            values.move(_safe_step(bellman, risk, values.relative, tol, job))
        else:
            values.move(newton.step(residual, 2 * size, tol * (1 - discount)))
        job.advance()
    values.move(residual)
    bellman.improve(values.relative, values.tie(bound) + noise)
    return values, bellman.pairs, iteration, bound, stacked(history)


def _may_cycle(table: Table, risk: CompiledMeasure) -> bool:
    """A Newton step fixes the choices of both the player and nature, who may be opponents."""
    has_choices = table.action.size >= table.first_pair.size
    return risk._shape is Shape.NEITHER or (risk._shape is Shape.CONCAVE and has_choices)


def _safe_step(
    bellman: CompiledBellman, risk: CompiledMeasure, value: Floats, tol: float, job: Job
) -> Floats:
    """The safeguard against cycles: fix the player's choices alone, and let nature reply in full.

    Under a concave measure nature's problem has one player, so Newton steps solve it. The values
    then rise with each step, up to a level that the next residual finds.
    """
    table, pairs, discount = bellman.table, bellman.pairs, bellman.discount
    returns, _, starts = returns_of(table, pairs, discount * value)
    worths = bellman.worths() - table.sure[pairs] - bellman.rounding
    kept, minorant = risk._concave_minorant(returns >= np.repeat(worths, np.diff(starts)))
    chain = select_pairs(table, pairs)
    reply = plain_table(
        chain.first_pair,
        chain.action,
        starts_of(np.add.reduceat(kept, starts[:-1], dtype=np.int64)),
        chain.next_state[kept],
        chain.probability[kept],
        chain.reward[kept],
        chain.time[kept],
    )
    return (
        policy_iteration(reply, minorant, discount, Goal(tol / 4), job, value)[0].relative - value
    )
