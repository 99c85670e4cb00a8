"""Linear systems (I - discount * W) step = residual, for a stochastic matrix W."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from riskdp._jobs import Job
from riskdp._kernels import direct, kernel, uint64
from riskdp._types import Floats, Ints
from riskdp.mdp.table import ranges, starts_of

# The operations of one elimination: so few that it is always tried, and as many as it may take.
FREE_ELIMINATION, MOST_ELIMINATION = 100_000, 4_000_000_000
# The numbers that it may store.
MOST_STORED = 50_000_000
# A fainter flow would only bring in subnormal numbers, which are slow.
NO_FLOW = 1e-150
KRYLOV_STEPS = 200
# Operations for each entry of the chain that those steps would cost as well.
EXACT_EFFORT = 1_000


class Chain(NamedTuple):
    """A sparse matrix. Row s holds the entries ``start[s]:stop[s]``, so it can be rewritten."""

    start: Ints
    stop: Ints
    column: Ints
    weight: Floats


class Elimination:
    """Solves systems of one size by elimination, if that takes at most `budget` operations."""

    def __init__(self, size: int, budget: int) -> None:
        self._budget, self._eliminate = min(budget, MOST_ELIMINATION), direct(_eliminate)
        self._room = np.empty(2 * size + min(size * size // 2, self._budget, MOST_STORED))
        self._room[:size] = 0.0
        self._first = np.empty(size + 1, np.int64)

    def solve(self, chain: Chain, discount: float, residual: Floats) -> Floats | None:
        step = residual.copy()
        return (
            step
            if self._eliminate(chain, discount, step, self._room, self._first, self._budget)
            else None
        )


def solve_exactly(chain: Chain, discount: float, residual: Floats, job: Job) -> Floats:
    """Solve the system by whichever method the chain's pattern suits."""
    chain = Chain(
        *(np.require(array, dtype, ["C", "W"]) for array, dtype in zip(chain, "qqid", strict=True))
    )
    budget = FREE_ELIMINATION + EXACT_EFFORT * chain.weight.size
    step = Elimination(residual.size, budget).solve(chain, discount, residual.astype(np.float64))
    return job.run(lambda: _solve_sparse(chain, discount, residual)) if step is None else step


def _solve_sparse(chain: Chain, discount: float, residual: Floats) -> Floats:
    size, counts = residual.size, chain.stop - chain.start
    entries = ranges(chain.start, counts)
    matrix = sparse.csr_array(
        (discount * chain.weight[entries], chain.column[entries], starts_of(counts)), (size, size)
    )
    system = LinearOperator((size, size), matvec=lambda x: x - matrix @ x, dtype=np.float64)
    # Chains that mix fast suit a Krylov method and would fill a factorisation; chains that
    # mix slowly have narrow cuts and factorise well.
    scale = np.abs(residual).max() or 1.0
    with np.errstate(all="ignore"):
        step, _ = bicgstab(system, residual / scale, rtol=1e-12, maxiter=KRYLOV_STEPS)
        if np.abs(system @ step - residual / scale).max() < 1e-6 * max(1 - discount, 1e-2):
            return step * scale
    return splu((sparse.eye_array(size) - matrix).tocsc()).solve(residual)


@kernel
def _eliminate(
    chain: Chain, discount: float, step: Floats, room: Floats, first: Ints, budget: int
) -> bool:
    """Turn the residual in `step` into the solution, unless the budget or the room runs out.

    Each state in turn is written in terms of later ones. No pivot is found by subtraction, so a
    discount near 1 costs no digits. `room` holds the row in hand, each state's chance to stop,
    and then, from ``first[k]``, state k's weights on the states after it.
    """
    size, one, spent = uint64(step.size), uint64(1), 0.0
    first[0] = size + size
    for i in range(size):
        low, high, stopping = i, i + one, 1 - discount
        for entry in range(uint64(chain.start[i]), uint64(chain.stop[i])):
            column = uint64(chain.column[entry])
            room[column] += discount * chain.weight[entry]
            low = column if column < low else low
            high = column + one if column >= high else high
        for k in range(low, i):
            flow, room[k] = room[k], 0.0
            if flow > NO_FLOW:
                source, count = uint64(first[k]), uint64(first[k + one] - first[k])
                for j in range(count):
                    room[k + one + j] += flow * room[source + j]
                step[i] += flow * step[k]
                stopping += flow * room[size + k]
                high = k + one + count if k + count >= high else high
                spent += count
        spent += high - low
        first[i + one] = uint64(first[i]) + (high - i - one)
        # A cost that outruns its share of the budget is given up early.
        if spent > FREE_ELIMINATION + budget * (i + one) / size or first[i + one] > room.size:
            return False
        room[i], leaving = 0.0, stopping
        for j in range(i + one, high):
            leaving += room[j]
        step[i], room[size + i] = step[i] / leaving, stopping / leaving
        for j in range(high - i - one):
            room[uint64(first[i]) + j], room[i + one + j] = room[i + one + j] / leaving, 0.0
    for done in range(size):
        i = size - one - done
        for j in range(uint64(first[i + one] - first[i])):
            step[i] += room[uint64(first[i]) + j] * step[i + one + j]
    return True
