"""One sweep of a linear recursion: the cheap evaluation of modified policy iteration."""

from typing import Any

from riskdp._kernels import finite_part, inlined_part, kernel, strict_kernel, strict_part, uint64
from riskdp._types import Floats, Ints
from riskdp.solvers._linear import Chain

# A row is read this many entries at a time, so it is filled up with zeros.
PADDING = 4
# Fewer like states than this gain nothing from vector instructions.
SHORTEST_RUN = 8


@kernel
def find_runs(chain: Chain, run_ends: Ints) -> None:
    """Note where each state's run ends: states that make the same moves, as along a queue."""
    size, one = uint64(run_ends.size), uint64(1)
    run_ends[size - one] = size
    for done in range(one, size):
        state = size - one - done
        ours, theirs = uint64(chain.start[state]), uint64(chain.start[state + one])
        count = uint64(chain.stop[state]) - ours
        alike, i = count == uint64(chain.stop[state + one]) - theirs, uint64(0)
        while alike and i < count:
            alike = chain.column[ours + i] + 1 == chain.column[theirs + i]
            alike &= chain.weight[ours + i] == chain.weight[theirs + i]
            i += one
        run_ends[state] = run_ends[state + one] if alike else state + one


@strict_kernel
def relax(
    chain: Chain,
    run_ends: Ints,
    discount: float,
    residual: Floats,
    old: Floats,
    new: Floats,
    _: Floats,
    low: int,
    high: int,
) -> tuple[float, float]:
    """Set ``new = residual + discount * W old`` in some states; return the most rise and fall.

    A state gets the same sum, to the last digit, whether or not it is taken as part of a run.
    """
    state, weight, column, one = uint64(low), chain.weight, chain.column, uint64(1)
    while state < uint64(high):
        end = uint64(min(run_ends[state], high))
        first, last = uint64(chain.start[state]), uint64(chain.stop[state])
        if end < state + uint64(SHORTEST_RUN):
            total, a = residual[state], first
            while a < last:
                total += discount * _dot(_four(weight, a), _four(column, a), old, uint64(0))
                a += uint64(PADDING)
            new[state], state = total, state + one
            continue
        for i in range(state, end):
            new[i] = residual[i]
        for a in range(first, last, uint64(PADDING)):
            weights, columns = _four(weight, a), _four(column, a)
            for i in range(end - state):
                new[state + i] += discount * _dot(weights, columns, old, i)
        state = end
    return _rise_and_fall(old, new, low, high)


@inlined_part
def _four(array: Any, first: int) -> tuple[Any, Any, Any, Any]:
    return (
        array[first],
        array[first + uint64(1)],
        array[first + uint64(2)],
        array[first + uint64(3)],
    )


@strict_part
def _dot(weights: Any, columns: Any, vector: Floats, shift: int) -> float:
    (w, x, y, z), (a, b, c, d) = weights, columns
    half = w * vector[uint64(a) + shift] + x * vector[uint64(b) + shift]
    return half + (y * vector[uint64(c) + shift] + z * vector[uint64(d) + shift])


@finite_part
def _rise_and_fall(old: Floats, new: Floats, low: int, high: int) -> tuple[float, float]:
    most = least = new[low] - old[low]
    for state in range(uint64(low), uint64(high)):
        change = new[state] - old[state]
        most, least = change if change > most else most, change if change < least else least
    return most, -least
