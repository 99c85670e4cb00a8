"""The Bellman equation in the state and the target, solved with each way of rounding.

The loss W(s, z) is the least chance that the return falls below z, or the least expected
shortfall. It rises with z. So targets that are rounded up give a loss that their policy does not
exceed, and targets that are rounded down give one that no policy can beat.
"""

from typing import NamedTuple

import numpy as np

from riskdp._jobs import keep_going
from riskdp._kernels import kernel, summing_kernel, uint64
from riskdp._types import Floats, Ints
from riskdp.mdp.table import Table, starts_of
from riskdp.returns._problem import Problem
from riskdp.returns._targets import DROPPED, Grid, Targets, shift
from riskdp.returns._windows import SETTLED, Windows, count_sweeps

# Targets that are treated together. Their sums stay in the fastest cache.
TILE = 256
# A pair must lower the loss by more than rounding can, or ties would make the policy flicker.
CLEARLY = 1 - 2.0**-46


class Stage(NamedTuple):
    """One stage of one side. Arrays have an entry for each state, but for ``loss``."""

    bottom: Floats
    size: Ints
    first: Ints
    loss: Floats
    """The loss in each cell. State s has the cells ``first[s]:first[s + 1]``."""
    step: float
    below: Floats
    """The loss under the window."""
    above: Floats
    """The loss in the first cell over the window."""
    lead: Floats
    """The highest mean, less the bottom."""


class Outlook(NamedTuple):
    """The next stage's discounted loss, in steps of this stage, with a tile more at each end."""

    first: Ints
    loss: Floats
    ratio: float
    discount: float
    tolerance: float
    upward: bool
    """Whether targets are rounded up."""
    slope: float
    """The rise in the loss for a unit of target over the window: 1 for a shortfall, else 0."""


def solve_side(
    problem: Problem, windows: Windows, grid: Grid, shortfall: bool, tail: float, upward: bool
) -> tuple[Floats, Targets | None]:
    """Return the loss in the start's cells and, if targets are rounded `upward`, the policy."""
    table, job, slope = problem.table, problem.job, float(shortfall)

    def stage_at(t: int) -> Stage:
        bottom, size, step = grid.bottom[t], grid.size[t], float(grid.step[t])
        # Chernoff's bound limits the expected excess too: to its chance times the window's width.
        width, lead = windows.top[t] - bottom, problem.mean[t] - bottom
        below, above = upward * windows.below[t], 1 - (not upward) * windows.above[t]
        if shortfall:
            below, above = below * width, size * step - lead + upward * windows.above[t] * width
        first = starts_of(size)
        stage = Stage(bottom, size, first, np.empty(first[-1]), step, below, above, lead)
        _start(stage, upward, slope)
        return stage

    last = grid.step.size - 1
    now, runs = stage_at(last), []
    chosen = np.full(now.loss.size if upward else 0, DROPPED)
    for t in reversed(range(last)) if problem.horizon else [0]:
        later, ratio = now, float(grid.ratio[t])
        if problem.horizon:
            runs.append(_runs(chosen, now.first) if upward else ())
            now = stage_at(t)
            chosen = np.full(now.loss.size if upward else 0, DROPPED)
        first = starts_of((later.size / ratio).astype(np.int64) + 2 + 2 * TILE)
        settings = ratio, grid.discount, grid.tolerance, upward, slope
        outlook = Outlook(first, np.empty(first[-1]), *settings)
        _look_ahead(later, outlook, now.step, 0, later.size.size)
        arguments = now, later, outlook, problem.rule(t), problem.visited, chosen, job.pulse
        for _ in range(count_sweeps(problem, grid)):
            change = _sweep(table, *arguments, problem.horizon is None)
            job.advance()
            if change <= SETTLED * tail:
                break
    loss = now.loss[now.first[problem.start] : now.first[problem.start + 1]].copy()
    if not upward:
        return loss, None
    runs.append(_runs(chosen, now.first))
    counts, starts, pairs = map(np.concatenate, zip(*reversed(runs), strict=True))
    return loss, Targets(grid, starts_of(counts), starts, pairs)


def _runs(chosen: Ints, first: Ints) -> tuple[Ints, ...]:
    """Return how many runs each state has, and the first cell and the pair of each."""
    begins = np.ones(chosen.size, bool)
    np.not_equal(chosen[1:], chosen[:-1], out=begins[1:])
    begins[first[:-1]] = True
    heads = np.flatnonzero(begins)
    counts = np.diff(np.searchsorted(heads, first))
    return counts, heads - np.repeat(first[:-1], counts), chosen[heads]


@kernel
def _start(stage: Stage, upward: bool, slope: float) -> None:
    for state in range(stage.size.size):
        _plain_loss(
            stage, state, 0, upward, slope, stage.loss[stage.first[state] : stage.first[state + 1]]
        )


@kernel
def _plain_loss(
    stage: Stage, state: int, begin: int, upward: bool, slope: float, loss: Floats
) -> None:
    """Write what is known with no sweep: a ceiling for the risk-neutral policy, or a floor."""
    below, step = stage.below[state], stage.step
    if not upward:
        lead = stage.lead[state]
        for i in range(loss.size):
            loss[i] = slope * max((begin + i) * step - lead, 0.0)
    elif slope:
        # A fixed policy's shortfall is convex in the target, and so lies below its chord.
        rise = (stage.above[state] - step - below) / max(stage.size[state] - 1, 1)
        for i in range(loss.size):
            loss[i] = below + (begin + i) * rise
    else:
        for i in range(loss.size):
            loss[i] = 1.0 if begin + i else below


@kernel
def _look_ahead(later: Stage, outlook: Outlook, step: float, low: int, high: int) -> None:
    """Round the next stage's targets, once for all outcomes that lead there."""
    weight, ratio = outlook.discount if outlook.slope else 1.0, outlook.ratio
    for state in range(low, high):
        source, size = later.loss[later.first[state] :], later.size[state]
        target = outlook.loss[outlook.first[state] : outlook.first[state + 1]]
        for j in range(TILE):
            target[j] = weight * later.below[state]
        at_bottom = weight * (later.above[state] - outlook.slope * size * later.step)
        for j in range(target.size - TILE):
            cell = np.ceil(j * ratio) if outlook.upward else np.floor(j * ratio)
            if cell < size:
                target[uint64(TILE + j)] = weight * source[uint64(cell)]
            else:
                target[uint64(TILE + j)] = at_bottom + outlook.slope * j * step


@kernel
def _sweep(
    table: Table,
    now: Stage,
    later: Stage,
    outlook: Outlook,
    neutral: Ints,
    visited: np.ndarray,
    chosen: Ints,
    pulse: Ints,
    in_place: bool,
) -> float:
    """Apply the Bellman operator, and return how far it moved the loss, in steps of the target."""
    upward, slope, largest = outlook.upward, outlook.slope, 0.0
    sums, plain, best = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    pairs, heads = np.empty(TILE, np.int64), np.empty(table.longest, np.uint64)
    for state in range(now.size.size):
        if not visited[state]:
            continue
        first, stop = table.first_pair[state], table.first_pair[state + 1]
        starts, shifts, lowest, highest = _shifts(table, now, later, outlook, state)
        guess, moved = neutral[state], 0.0
        for begin in range(0, now.size[state], TILE):
            if not keep_going(pulse, 0):
                return 0.0
            count = min(TILE, now.size[state] - begin)
            _plain_loss(now, state, begin, upward, slope, plain[:count])
            for i in range(count):
                best[i], pairs[i] = plain[i] if upward else now.above[state], DROPPED
            # The risk-neutral pair goes first, to win ties; then the last tile's, to set the bar.
            for turn in range(first - 2, stop):
                pair = neutral[state] if turn == first - 2 else guess if turn < first else turn
                if turn >= first - 1 and (pair == neutral[state] or turn == guess):
                    continue
                head, base = table.first_outcome[table.lottery[pair]], starts[pair - first]
                rows, opening, beyond = starts[pair - first + 1] - base, 0.0, 0.0
                for k in range(rows):
                    place, chance = shifts[base + k] + begin, table.probability[head + k]
                    inside = min(max(place, lowest[base + k]), highest[base + k])
                    heads[k] = uint64(inside)
                    beyond += chance * max(place - inside, 0.0)
                    opening += chance * outlook.loss[heads[k]]
                beyond *= slope * now.step
                # The loss rises with the target, so a pair that starts too high never leads.
                if opening + beyond < best[count - 1]:
                    _mix(outlook.loss, heads, table.probability, head, rows, beyond, sums, count)
                    for i in range(count):
                        leads = sums[i] < CLEARLY * best[i]
                        best[i], pairs[i] = (
                            sums[i] if leads else best[i],
                            pair if leads else pairs[i],
                        )
            guess = pairs[count - 1] if pairs[count - 1] != DROPPED else guess
            cell = uint64(now.first[state] + begin)
            moved += _store(now.loss, cell, best, plain, count, upward)
            if upward:
                for i in range(uint64(count)):
                    chosen[cell + i] = pairs[i]
        # A chance moves sideways by the area that it sweeps, a shortfall by its mean change.
        largest = max(largest, moved / (now.step * now.size[state]) * 4 if slope else moved)
        if in_place:
            _look_ahead(now, outlook, now.step, state, state + 1)
    return largest


@kernel
def _shifts(
    table: Table, now: Stage, later: Stage, outlook: Outlook, state: int
) -> tuple[Ints, Floats, Floats, Floats]:
    """For each outcome of a state: where its cell 0 lands in the outlook, and a tile's limits."""
    first = table.first_pair[state]
    starts = np.zeros(table.first_pair[state + 1] - first + 1, np.int64)
    for k in range(starts.size - 1):
        lottery = table.lottery[first + k]
        starts[k + 1] = starts[k] + table.first_outcome[lottery + 1] - table.first_outcome[lottery]
    shifts, lowest, highest = np.empty(starts[-1]), np.empty(starts[-1]), np.empty(starts[-1])
    for k in range(starts.size - 1):
        for entry in range(starts[k], starts[k + 1]):
            row = table.first_outcome[table.lottery[first + k]] + entry - starts[k]
            reached = table.offset[first + k] + table.next_state[row]
            reward = table.sure[first + k] + table.reward[row]
            moved = shift(
                now.bottom[state], reward, later.bottom[reached], outlook.discount, now.step
            )
            if outlook.upward:
                moved = np.ceil(moved - outlook.tolerance)
            else:
                moved = np.floor(moved + outlook.tolerance)
            lowest[entry], highest[entry] = (
                outlook.first[reached],
                outlook.first[reached + 1] - TILE,
            )
            shifts[entry] = lowest[entry] + TILE + moved
    return starts, shifts, lowest, highest


@summing_kernel
def _mix(
    loss: Floats,
    heads: Ints,
    chances: Floats,
    head: int,
    rows: int,
    start: float,
    sums: Floats,
    count: int,
) -> None:
    """Sum shifted copies of the outlook, four at a time so that the sums are seldom rewritten."""
    for i in range(count):
        sums[i] = start
    for k in range(0, rows - 3, 4):
        a, b, c, d = heads[k], heads[k + 1], heads[k + 2], heads[k + 3]
        p, q = chances[head + k], chances[head + k + 1]
        r, s = chances[head + k + 2], chances[head + k + 3]
        for i in range(uint64(count)):
            sums[i] += p * loss[a + i] + q * loss[b + i] + r * loss[c + i] + s * loss[d + i]
    for k in range(rows - rows % 4, rows):
        a, p = heads[k], chances[head + k]
        for i in range(uint64(count)):
            sums[i] += p * loss[a + i]


@summing_kernel
def _store(loss: Floats, cell: int, best: Floats, plain: Floats, count: int, upward: bool) -> float:
    moved = 0.0
    for i in range(uint64(count)):
        new = best[i] if upward or best[i] > plain[i] else plain[i]
        moved += abs(new - loss[cell + i])
        loss[cell + i] = new
    return moved
