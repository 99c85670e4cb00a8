"""The kernels of the compiled Bellman operator, written once for every measure."""

import inspect
import math
import sys
import types
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from riskdp._kernels import int64, kernel, part, summing_part, uint64
from riskdp._types import Floats, Ints
from riskdp.mdp.table import Table
from riskdp.risk._compiled import Kernels
from riskdp.solvers._linear import Chain, weigh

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
        held, held_offset, held_worth, held_row = uint64(-1), int64(0), 0.0, int64(0)
        intercept = math.nan
        # Last sweep's best pair goes first, so that the bar for the others is high.
        guess = pair = uint64(memory.pairs[state])
        waiting = first
        while pair < stop:
            lottery, offset = uint64(table.lottery[pair]), int64(table.offset[pair])
            sure, mean = table.sure[pair], table.lottery_mean[lottery]
            shared = known.size > 0 and offset == 0
            if shared and not math.isnan(known[lottery]):
                ceiling = known[lottery]
            elif concave and not shared and sure + mean + top < bar:
                ceiling = mean + top
            else:
                start, end = table.first_outcome[lottery], table.first_outcome[lottery + one]
                ceiling, targets = math.inf, table.next_state
                if LINEAR or (concave and not shared and pair != guess and lottery != held):
                    ceiling = mean + weigh(
                        table.probability, start, targets, start, end, later, offset
                    )
                elif concave and lottery == held:
                    tangent, origin = scratch[2], int64(0)
                    if math.isnan(intercept):
                        _tilt(scratch[held_row], table.probability[start:end], parameter, tangent)
                        intercept = held_worth - weigh(
                            tangent, origin, targets, start, end, later, held_offset
                        )
                    ceiling = intercept + weigh(tangent, origin, targets, start, end, later, offset)
                if not LINEAR and (shared or not sure + ceiling < bar):
                    returns = scratch[1 - held_row, : end - start]
                    _fill(returns, table.reward, targets, start, later, offset)
                    ceiling = worth(returns, table.probability[start:end], parameter)
                    if sure + ceiling > best:
                        held, held_offset, held_worth = lottery, offset, ceiling
                        held_row, intercept = 1 - held_row, math.nan
                if shared:
                    known[lottery] = ceiling
            ceilings[pair] = ceiling = sure + ceiling
            if ceiling > best or math.isnan(ceiling):
                best, bar = ceiling, ceiling - tie - MARGIN * (size + abs(ceiling))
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
        lottery = uint64(table.lottery[chosen])
        start, end = table.first_outcome[lottery], table.first_outcome[lottery + one]
        if math.isnan(memory.scale[lottery]):
            # A copy has the type of the returns, so that the measure's parts compile once.
            gains = scratch[0, : end - start]
            for i in range(gains.size):
                gains[i] = table.reward[start + i]
            memory.scale[lottery] = rounding_scale(gains, table.probability[start:end], parameter)
        scale = memory.scale[lottery] + abs(table.sure[chosen]) + abs(best) + size
        if not scale <= largest:
            largest = scale if scale < OVERFLOW else math.inf
        summed = scale * (end - start) if scale * (end - start) > summed else summed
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
        lottery, offset = table.lottery[pair], int64(table.offset[pair])
        start, end = table.first_outcome[lottery], table.first_outcome[lottery + 1]
        if not LINEAR:
            _fill(
                scratch[0, : end - start],
                table.reward,
                table.next_state,
                start,
                memory.later,
                offset,
            )
            _tilt(scratch[0], table.probability[start:end], parameter, scratch[1])
        entry = uint64(chain.start[state])
        for i in range(uint64(end - start)):
            row = uint64(start) + i
            weight = table.probability[row] if LINEAR else scratch[1, i]
            if weight > FAINT:
                chain.column[entry], chain.weight[entry] = table.next_state[row] + offset, weight
                entry += uint64(1)
        chain.stop[state], written[state] = entry, pair


def _tilt(returns: Floats, odds: Floats, parameter: float, weights: Floats) -> None:
    """Write the measure's slopes, scaled to sum to 1, to the start of `weights`."""
    slopes(returns[: odds.size], odds, parameter, weights)
    total = 0.0
    for i in range(odds.size):
        total += weights[i]
    for i in range(odds.size):
        weights[i] *= 1 / total


@part
def _fill(
    returns: Floats, reward: Floats, targets: Ints, start: int, later: Floats, offset: int
) -> None:
    for i in range(uint64(returns.size)):
        row = uint64(start) + i
        returns[i] = reward[row] + later[uint64(targets[row] + offset)]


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
        return bound

    scope["_tilt"] = summing_part(bind(_tilt))
    return kernel(bind(_improve)), kernel(bind(_linearise))
