"""The kernels of the compiled Bellman operator, written once for every measure."""

import inspect
import math
import sys
import types
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from riskdp._kernels import int64, kernel, part, summing_kernel, uint64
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
# Beyond this the difference of two returns may overflow inside a measure.
OVERFLOW = 1e306

# Stand-ins for a measure's kernels, and for whether it is the mean. `compiled_for` fills them.
worth: Any = None
slopes: Any = None
rounding_scale: Any = None
LINEAR = False


class Memory(NamedTuple):
    """What a sweep writes, and what the next one starts from."""

    later: Floats
    """The discounted value of each state."""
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
    concave: bool
    """Whether the measure lies below its tangent planes, as a linear one does too."""
    rise: float
    """The most by which a worth can have risen since the last sweep."""
    top: float
    """The highest discounted value."""
    size: float
    """The largest absolute value."""
    tie: float


@kernel
def open_sweep(
    value: Floats, discount: float, later: Floats, known: Floats
) -> tuple[float, float, float]:
    """Discount `value` into `later`. Return the `rise`, `top` and `size` of a Setting."""
    rise, top, size = -math.inf, -math.inf, 0.0
    for state in range(value.size):
        new = discount * value[state]
        rise = new - later[state] if new - later[state] > rise else rise
        top = new if new > top else top
        size = abs(value[state]) if abs(value[state]) > size else size
        later[state] = new
    for lottery in range(known.size):
        known[lottery] = math.nan
    return rise, top, size


def _improve(
    table: Table, memory: Memory, setting: Setting, scratch: Floats, low: int, high: int
) -> tuple[float, float]:
    """Apply the operator in the states from `low` to `high`, with three rows of scratch space.

    Returns the largest rounding scale of a best pair, alone and times its number of outcomes.
    """
    parameter, concave, rise, top, size, tie = setting
    later, ceilings, known, one = memory.later, memory.ceiling, memory.known, uint64(1)
    largest = summed = 0.0
    for state in range(uint64(low), uint64(high)):
        first, stop = uint64(table.first_pair[state]), uint64(table.first_pair[state + one])
        best = bar = -math.inf
        # The best lottery so far: its offset, worth and row of returns, and its tangent plane.
        held, held_offset, held_worth, held_row, intercept = -1, 0, 0.0, 0, math.nan
        # Last sweep's best pair goes first, so that the bar for the others is high.
        guess = pair = uint64(memory.pairs[state])
        waiting = first
        while pair < stop:
            lottery, offset, sure = table.lottery[pair], int64(table.offset[pair]), table.sure[pair]
            mean, shared = table.lottery_mean[uint64(lottery)], known.size > 0 and offset == 0
            if shared and not math.isnan(known[uint64(lottery)]):
                ceiling = known[uint64(lottery)]
            elif concave and not shared and sure + mean + top < bar:
                ceiling = mean + top
            else:
                targets, odds, gains = _outcomes(table, lottery)
                ceiling, tangent = math.inf, scratch[2, : odds.size]
                if LINEAR or (concave and not shared and pair != guess and lottery != held):
                    ceiling = mean + _weigh(odds, later, targets, offset)
                elif concave and lottery == held:
                    if math.isnan(intercept):
                        slopes(scratch[held_row, : odds.size], odds, parameter, tangent)
                        total = _total(tangent)
                        for i in range(tangent.size):
                            tangent[i] /= total
                        intercept = held_worth - _weigh(tangent, later, targets, held_offset)
                    ceiling = intercept + _weigh(tangent, later, targets, offset)
                if not LINEAR and (shared or not sure + ceiling < bar):
                    returns = scratch[1 - held_row, : odds.size]
                    _fill(returns, gains, later, targets, offset)
                    ceiling = worth(returns, odds, parameter)
                    if sure + ceiling > best:
                        held, held_offset, held_worth = lottery, offset, ceiling
                        held_row, intercept = 1 - held_row, math.nan
                if shared:
                    known[uint64(lottery)] = ceiling
            ceilings[pair] = sure + ceiling
            if not ceilings[pair] <= best and not math.isnan(best):
                best = ceilings[pair]
                bar = best - tie - MARGIN * (size + abs(best))
            while waiting < stop:
                if waiting != guess:
                    ceilings[waiting] += rise
                    if not ceilings[waiting] < bar:
                        break
                waiting += one
            pair, waiting = waiting, waiting + one

        chosen = first
        while ceilings[chosen] < best - tie - ROUNDING * abs(best):
            chosen += one
        memory.improved[state], memory.pairs[state] = best, chosen
        picked = uint64(table.lottery[chosen])
        _, odds, gains = _outcomes(table, table.lottery[chosen])
        if math.isnan(memory.scale[picked]):
            # A copy has the type of the returns, so that the measure's parts compile once.
            for i in range(odds.size):
                scratch[0, i] = gains[i]
            memory.scale[picked] = rounding_scale(scratch[0, : odds.size], odds, parameter)
        scale = memory.scale[picked] + abs(table.sure[chosen]) + abs(best) + size
        if not scale <= largest:
            largest = scale if scale < OVERFLOW else math.inf
        summed = scale * odds.size if scale * odds.size > summed else summed
    return largest, summed


def _linearise(
    table: Table,
    memory: Memory,
    parameter: float,
    chain: Chain,
    written: Ints,
    scratch: Floats,
    low: int,
    high: int,
) -> None:
    """Write the slopes of the best pairs into `chain`, whose rows now hold the pairs `written`."""
    for state in range(uint64(low), uint64(high)):
        pair = memory.pairs[state]
        if LINEAR and pair == written[state]:
            continue
        targets, odds, gains = _outcomes(table, table.lottery[uint64(pair)])
        offset, entry, total = int64(table.offset[uint64(pair)]), uint64(chain.start[state]), 1.0
        returns, weights = scratch[0, : odds.size], scratch[1, : odds.size]
        if not LINEAR:
            _fill(returns, gains, memory.later, targets, offset)
            slopes(returns, odds, parameter, weights)
            total = _total(weights)
        for i in range(odds.size):
            weight = odds[i] if LINEAR else weights[i]
            if weight > FAINT * total:
                chain.column[entry], chain.weight[entry] = targets[i] + offset, weight / total
                entry += uint64(1)
        chain.stop[state], written[state] = entry, pair


@part
def _outcomes(table: Table, lottery: int) -> tuple[Ints, Floats, Floats]:
    start = uint64(table.first_outcome[uint64(lottery)])
    stop = uint64(table.first_outcome[uint64(lottery + 1)])
    return table.next_state[start:stop], table.probability[start:stop], table.reward[start:stop]


@part
def _fill(returns: Floats, gains: Floats, later: Floats, targets: Ints, offset: int) -> None:
    for i in range(returns.size):
        returns[i] = gains[i] + later[uint64(targets[i] + offset)]


@part
def _weigh(weights: Floats, later: Floats, targets: Ints, offset: int) -> float:
    # Two running sums hide the delay of an addition. Vector code would be slower on short rows.
    size, one = uint64(weights.size), uint64(1)
    even = weights[size - one] * later[uint64(targets[size - one] + offset)] if size & one else 0.0
    odd = 0.0
    for half in range(size >> one):
        i = half + half
        even += weights[i] * later[uint64(targets[i] + offset)]
        odd += weights[i + one] * later[uint64(targets[i + one] + offset)]
    return even + odd


@summing_kernel
def _total(weights: Floats) -> float:
    total = 0.0
    for i in range(weights.size):
        total += weights[i]
    return total


@cache
def compiled_for(kernels: Kernels, linear: bool) -> tuple[Any, Any]:
    """Return `_improve` and `_linearise` with one measure built in."""
    # numba cannot cache a kernel that takes kernels as arguments, but it can one that finds them
    # among its globals. The name keys the cache, so it changes with the measure's source.
    scope = globals() | kernels._asdict() | {"LINEAR": linear}
    source = "".join(
        f"{one.__name__}{inspect.getsource(sys.modules[one.__module__])}" for one in kernels
    )

    def bind(template: Callable[..., Any]) -> Any:
        bound = types.FunctionType(template.__code__, scope)
        bound.__qualname__ = f"{template.__name__}_{zlib.crc32(source.encode()):08x}"
        return kernel(bound)

    return bind(_improve), bind(_linearise)
