"""The best VaR or CVaR, on finer and finer grids of targets until the bracket is narrow."""

import math
from functools import partial

import numpy as np

from riskdp.mdp.table import pair_states
from riskdp.returns._problem import Problem
from riskdp.returns._shortfall import solve_side
from riskdp.returns._structure import reward_unit
from riskdp.returns._windows import Windows, count_work, find_windows, lay_grid
from riskdp.returns.losses import Losses
from riskdp.returns.targets import Grid, Targets

# The limits on size: the terms in one side's sums, and the cells of one stage (48 bytes each).
MOST_WORK, MOST_CELLS = 4e11, 2 * 10**7
# The first grid is allowed a small fraction of a second, even if a coarser one might do.
FIRST_WORK, FIRST_CELLS = 1e9, 2000
# What may be spent on narrowing a bracket that is already as narrow as wanted: about a second.
SPARE_WORK = 5e9
# The chance given up beyond each window, as a share of the tail. On a lattice it must be lost in
# rounding.
OUTSIDE, OUTSIDE_LATTICE = 1e-6, 1e-15
# Each grid aims at this share of the gap, and is at most this many times finer than the last.
AIM, MOST_REFINEMENT = 0.85, 64


def best_tail(problem: Problem, shortfall: bool, tail: float) -> tuple[Losses, Targets]:
    """Solve on the rewards' own lattice if that fits, and otherwise to the gap that is wanted."""
    nearer = tail if shortfall else min(tail, 1 - tail)
    if problem.discount == 1:
        unit = reward_unit(
            problem.table, np.flatnonzero(problem.visited[pair_states(problem.table)])
        )
        if unit > problem.noise:
            windows = find_windows(problem, OUTSIDE_LATTICE * nearer)
            grid = lay_grid(problem, windows, unit, lattice=True)
            if _overrun(problem, grid, MOST_WORK) <= 1:
                return _solve(problem, windows, grid, shortfall, tail)
    windows = find_windows(problem, OUTSIDE * nearer)
    width = float((windows.top - windows.bottom)[0, problem.start])
    # Each period rounds the target twice at most, and these errors add up.
    periods = min(problem.horizon or math.inf, 1 / (1 - problem.discount + 1e-300))
    finest = max(problem.noise / periods, problem.negligible / periods, 1e-300)
    step = max(min(width / FIRST_CELLS, problem.sd / periods / 50), finest)
    grid = _affordable(problem, windows, step, FIRST_WORK)
    while True:
        losses, targets = _solve(problem, windows, grid, shortfall, tail)
        lower, upper, _ = losses.bracket(tail)
        if upper - lower <= problem.aim(lower):
            return losses, targets
        met = upper - lower <= problem.wanted(lower)
        goal, work = (problem.aim, SPARE_WORK) if met else (problem.wanted, MOST_WORK)
        step = grid.step[0]
        factor = AIM * goal((lower + upper) / 2) / (upper - lower)
        factor = min(max(factor, 1 / MOST_REFINEMENT), AIM)
        grid = _affordable(problem, windows, max(step * factor, finest), work)
        if grid.step[0] > step * (1 + AIM) / 2:
            return losses, targets


def _overrun(problem: Problem, grid: Grid, work: float) -> float:
    cells = float((grid.size - 1).sum(axis=1, dtype=np.float64).max())
    return max(count_work(problem, grid) / work, cells / MOST_CELLS)


def _affordable(problem: Problem, windows: Windows, step: float, work: float) -> Grid:
    """Return the grid of this step, or the finest that stays within the limits."""
    while True:
        grid = lay_grid(problem, windows, step)
        overrun = _overrun(problem, grid, work)
        if overrun <= 1 or grid.size.max() <= 2:
            return grid
        step *= max(math.sqrt(overrun), 1.02)


def _solve(
    problem: Problem, windows: Windows, grid: Grid, shortfall: bool, tail: float
) -> tuple[Losses, Targets]:
    side = partial(solve_side, problem, windows, grid, shortfall, tail)
    (achieved, targets), (unbeatable, _) = problem.job.map(side, [True, False])
    assert targets is not None
    start = 0, problem.start
    target = grid.bottom[start] + grid.step[0] * np.arange(achieved.size + 1)
    worst, best = (float(extreme[start]) for extreme in problem.extremes)
    mean = float(problem.mean[start])
    unbeatable = np.append(unbeatable, target[-1] - mean if shortfall else 1 - windows.above[start])
    limits = grid.tolerance > 0, worst, mean, best, problem.excess
    return Losses(shortfall, target, achieved, unbeatable, *limits), targets
