"""The kernels of the compiled Bellman operator, written once for every measure."""

import inspect
import math
import sys
import types
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from riskdp._kernels import summing_kernel, uint64
from riskdp._types import Floats, Ints
from riskdp.mdp.table import Table
from riskdp.risk._compiled import Kernels
from riskdp.solvers._linear import Chain

# Worths whose relative difference is below this are tied: rounding alone could part them.
ROUNDING = 2.0**-48
# A ceiling rules a pair out only by this relative margin, which is far above its rounding.
MARGIN = 1e-7
# A slope this small cannot change a Newton step, and leaving it out keeps the chain sparse.
FAINT = 1e-18

# Stand-ins for a measure's kernels, which `compiled_for` replaces.
worth: Any = None
slopes: Any = None
rounding_scale: Any = None


class Memory(NamedTuple):
    """What a sweep writes, and what the next one starts from."""

    improved: Floats
    """T(value) in each state."""
    pairs: Ints
    """The best pair of each state."""
    ceiling: Floats
    """The worth of each pair, or for one that was ruled out, a number above its worth."""
    known: Floats
    """The worth of each lottery at offset 0, or NaN. Empty if no pairs share a lottery."""
    scale: Floats
    """The rounding scale of each lottery's rewards, or NaN until it is needed."""


class Setting(NamedTuple):
    """The numbers that one sweep works with."""

    parameter: float
    linear: bool
    concave: bool
    """Whether the measure lies below its tangent planes. A linear one does."""
    discount: float
    rise: float
    """The most by which a worth can have risen since the last sweep."""
    top: float
    size: float
    """The highest value, and the largest in size."""
    tie: float


def _improve(
    table: Table, memory: Memory, setting: Setting, value: Floats, rows: Floats, low: int, high: int
) -> tuple[float, float]:
    """Apply the operator in the states `low` to `high`, with three `rows` of scratch space.

    Returns the largest rounding scale of a best pair's reward, and of its whole sum.
    """
    parameter, linear, concave, discount, rise, top, size, tie = setting
    ceilings, known = memory.ceiling, memory.known
    largest = summed = 0.0
    for state in range(uint64(low), uint64(high)):
        first, guess = table.first_pair[state], memory.pairs[state]
        best = bar = -math.inf
        # The best lottery so far, its returns' row, and the tangent plane there, once it is made.
        held, held_row, held_worth, held_offset, intercept = -1, 0, 0.0, 0, math.nan
        # Last sweep's best pair goes first, so that the bar for the others is high.
        for turn in range(first - 1, table.first_pair[state + uint64(1)]):
            if turn == guess:
                continue
            pair = uint64(guess if turn < first else turn)
            ceiling = ceilings[pair] = ceilings[pair] + rise
            if ceiling < bar:
                continue
            lottery, offset, sure = (
                uint64(table.lottery[pair]),
                table.offset[pair],
                table.sure[pair],
            )
            shared = offset == 0 and known.size > 0
            if shared and known[lottery] == known[lottery]:
                ceiling = sure + known[lottery]
            elif (
                concave and not shared and sure + table.lottery_mean[lottery] + discount * top < bar
            ):
                ceiling = sure + table.lottery_mean[lottery] + discount * top
            else:
                start = uint64(table.first_outcome[lottery])
                count = uint64(table.first_outcome[lottery + uint64(1)]) - start
                ceiling = math.inf
                if held == lottery and concave:
                    # Another offset of the best lottery: its tangent plane is a close ceiling.
                    if intercept != intercept:
                        odds = table.probability[start : start + count]
                        slopes(rows[held_row, :count], odds, parameter, rows[2, :count])
                        total = later = 0.0
                        for i in range(count):
                            total += rows[2, i]
                        for i in range(count):
                            rows[2, i] /= total
                            later += (
                                rows[2, i]
                                * value[uint64(table.next_state[start + i] + held_offset)]
                            )
                        intercept = held_worth - discount * later
                    later = 0.0
                    for i in range(count):
                        later += rows[2, i] * value[uint64(table.next_state[start + i] + offset)]
                    ceiling = intercept + discount * later
                elif linear or (concave and turn >= first and not shared):
                    later = 0.0
                    for row in range(start, start + count):
                        later += (
                            table.probability[row] * value[uint64(table.next_state[row] + offset)]
                        )
                    ceiling = table.lottery_mean[lottery] + discount * later
                if not linear and (shared or not sure + ceiling < bar):
                    free = 1 - held_row
                    for i in range(count):
                        later = value[uint64(table.next_state[start + i] + offset)]
                        rows[free, i] = table.reward[start + i] + discount * later
                    odds = table.probability[start : start + count]
                    ceiling = worth(rows[free, :count], odds, parameter)
                    if sure + ceiling > best:
                        held, held_row, held_worth = table.lottery[pair], free, ceiling
                        held_offset, intercept = offset, math.nan
                if shared:
                    known[lottery] = ceiling
                ceiling += sure
            ceilings[pair] = ceiling
            if ceiling > best or ceiling != ceiling:
                best = ceiling
                bar = best - tie - MARGIN * (size + abs(best))
        chosen = uint64(first)
        while ceilings[chosen] < best - tie - ROUNDING * abs(best):
            chosen += uint64(1)
        memory.improved[state], memory.pairs[state] = best, chosen

        lottery = uint64(table.lottery[chosen])
        start, stop = (
            uint64(table.first_outcome[lottery]),
            uint64(table.first_outcome[lottery + uint64(1)]),
        )
        if memory.scale[lottery] != memory.scale[lottery]:
            gains, odds = table.reward[start:stop], table.probability[start:stop]
            memory.scale[lottery] = rounding_scale(gains, odds, parameter)
        terms = memory.scale[lottery] + abs(table.sure[chosen]) + abs(best) + size
        if not terms <= largest:
            largest = terms if terms == terms else math.inf
        if terms * (stop - start) > summed:
            summed = terms * (stop - start)
    return largest, summed


def _linearise(
    table: Table,
    chain: Chain,
    parameter: float,
    discount: float,
    value: Floats,
    pairs: Ints,
    rows: Floats,
    low: int,
    high: int,
) -> None:
    """Write the derivative of each of `pairs` in the next values, without the discount."""
    for state in range(uint64(low), uint64(high)):
        pair = uint64(pairs[state])
        lottery, offset = uint64(table.lottery[pair]), table.offset[pair]
        start = uint64(table.first_outcome[lottery])
        count = uint64(table.first_outcome[lottery + uint64(1)]) - start
        for i in range(count):
            later = value[uint64(table.next_state[start + i] + offset)]
            rows[0, i] = table.reward[start + i] + discount * later
        slopes(
            rows[0, :count], table.probability[start : start + count], parameter, rows[1, :count]
        )
        total, entry = 0.0, uint64(chain.start[state])
        for i in range(count):
            total += rows[1, i]
        for i in range(count):
            if rows[1, i] > FAINT * total:
                chain.column[entry] = table.next_state[start + i] + offset
                chain.weight[entry] = rows[1, i] / total
                entry += uint64(1)
        chain.stop[state] = entry


@cache
def compiled_for(kernels: Kernels) -> tuple[Any, Any]:
    """Return `_improve` and `_linearise` with one measure's kernels built in."""
    return _bind(_improve, kernels), _bind(_linearise, kernels)


def _bind(template: Callable[..., Any], kernels: Kernels) -> Any:
    # numba cannot cache a kernel that takes kernels as arguments, but it can one that finds them
    # among its globals. The name keys the cache, so it changes with the measure's source.
    bound = types.FunctionType(template.__code__, template.__globals__ | kernels._asdict())
    parts = [kernel.py_func for kernel in kernels]
    source = "".join(
        f"{part.__name__}{inspect.getsource(sys.modules[part.__module__])}" for part in parts
    )
    bound.__qualname__ = f"{template.__name__}_{zlib.crc32(source.encode()):08x}"
    return summing_kernel(bound)
