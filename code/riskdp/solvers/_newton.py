"""The evaluation step of policy iteration, as exact as the model's pattern makes worth while."""

import math
from functools import partial

import numpy as np

from riskdp._jobs import Job
from riskdp._types import Floats
from riskdp.mdp.table import starts_of
from riskdp.solvers._bellman import CompiledBellman
from riskdp.solvers._blocks import Blocks
from riskdp.solvers._linear import FREE_ELIMINATION, Chain, relax, solve_banded, solve_exactly

# Sweeps of the chosen pairs may cost this many times a sweep of all pairs,
EFFORT = 6
# and they stop sooner once they have cut the span of the residual by this factor.
CUT = 100
# An operation of the elimination is this much cheaper than an entry of a sweep.
ELIMINATION_SPEED = 3


class NewtonSteps:
    """Finds the change in the values that would cancel a residual if T were linear.

    Elimination gives it exactly, and is cheap on small and banded models. On others a few sweeps
    of the chosen pairs give it roughly, which is modified policy iteration. If sweeps have cost
    as much as a sparse factorisation would, and have done little, it pays for one.
    """

    def __init__(self, bellman: CompiledBellman, job: Job) -> None:
        table, size = bellman.table, bellman.pairs.size
        lengths = table.first_outcome[1:] - table.first_outcome[:-1]
        starts = starts_of(np.maximum.reduceat(lengths.take(table.lottery), table.first_pair[:-1]))
        entries = int(starts[-1])
        self._chain = Chain(
            starts[:-1], np.empty(size, np.int64), np.empty(entries, np.int32), np.empty(entries)
        )
        self._bellman, self._job, self._blocks = bellman, job, Blocks(job, size, entries)
        self._most_sweeps = EFFORT * min(1 + table.n_outcomes // entries, 50)
        self._budget = max(FREE_ELIMINATION, ELIMINATION_SPEED * self._most_sweeps * entries)
        # What a factorisation costs on a square grid, in sweeps.
        self._price = 200 + 10 * math.sqrt(size)
        self._banded, self._spent, self._to_beat = True, 0, math.inf

    def step(self, value: Floats, residual: Floats, span: float, enough: float) -> Floats:
        """Return the step from `value`. A residual whose span is `enough` needs no more work."""
        discount = self._bellman.discount
        self._bellman.linearise(value, self._chain)
        if self._banded:
            step = solve_banded(self._chain, discount, residual, self._budget)
            if step is not None:
                return step
            self._banded = False
        if span < self._to_beat:
            self._spent, self._to_beat = 0, span / CUT
        if self._spent > self._price:
            self._spent = 0
            return solve_exactly(self._chain, discount, residual, self._job)
        return self._sweep(residual, max(span / CUT, enough / 2))

    def _sweep(self, residual: Floats, goal: float) -> Floats:
        inputs = self._chain, self._bellman.discount, residual
        old, new = residual.copy(), np.empty(residual.size)
        for _ in range(self._most_sweeps):
            changes = self._blocks.run(partial(relax, *inputs, old, new))
            old, new, self._spent = new, old, self._spent + 1
            if max(most for _, most in changes) - min(least for least, _ in changes) <= goal:
                break
        return old
