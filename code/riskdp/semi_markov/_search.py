"""The global search over a policy's mean reward.

Let H be the best gain for the reward r - penalty * (r - y)^2 - score * time. If H <= 0, no
policy whose mean reward lies within sqrt(-H / penalty) of y beats that score. The search raises
the score whenever it meets a better policy, and ends when such intervals cover every mean.

Called from Python it runs as Python, on any model. A kernel can call it too, on a small one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable

from riskdp._types import Floats, Ints
from riskdp.semi_markov._gain import Evaluation, small_best_gain
from riskdp.semi_markov._large_chain import SMALL, report
from riskdp.semi_markov._large_gain import LargeIteration
from riskdp.semi_markov._moments import LEVEL_TOLERANCE, Moments, centred_rewards, class_figures
from riskdp.solvers._linear import extent

MAX_PROBES = 100_000
# Rounding in a distant probe must not rule out the policies at the edge of its interval.
MARGIN = 1 - 1e-8
# A class that earns exactly nothing has no slack, and the cover must still grow.
LEAST_RADIUS = 1e-100


class Probe(NamedTuple):
    """The best class for one y, and the relative values that go with it."""

    values: Floats
    mean: float
    time: float
    score: float
    slack: float
    gap: float
    """No policy's gain is higher by more than this."""
    proved: bool


@register_jitable
def best_score(
    model: Moments, penalty: float, pairs: Ints, pulse: Ints, tick: int
) -> tuple[Ints, Probe, bool]:
    """Search from the policy `pairs`, which is overwritten. Each step reports `tick` to the job.

    Returns the best policy, its best class, and whether every step was proved.
    """
    solver, (low, high) = _solver_for(model, pulse, tick), extent(model.mean)
    leader = _probe(solver, model, penalty, (low + high) / 2, 0.0, pairs, np.bool_(False))
    best, open_means, proved = pairs.copy(), [(low, high)], True
    for _ in range(MAX_PROBES):
        if len(open_means) == 0 or not math.isfinite(leader.score):
            break
        low, high = open_means.pop()
        y = (low + high) / 2
        found = _probe(solver, model, penalty, y, leader.score, pairs, np.bool_(True))
        if found.score - leader.score > found.slack:
            best, leader = pairs.copy(), found
            open_means.append((low, high))
            continue
        proved = found.proved
        if not proved:
            break
        if penalty > 0:
            shortfall = (
                max(leader.score - found.score, 0.0) + found.slack
            ) * found.time - found.gap
            radius = MARGIN * math.sqrt(max((found.mean - y) ** 2 + shortfall / penalty, 0.0))
            radius = max(radius, max(LEVEL_TOLERANCE * abs(y), LEAST_RADIUS))
            if low < y - radius:
                open_means.append((low, y - radius))
            if y + radius < high:
                open_means.append((y + radius, high))
    # At the optimum's own mean, the states outside its class get their best actions too.
    leader = _probe(solver, model, penalty, leader.mean, leader.score, best, np.bool_(False))
    return best, leader, proved and leader.proved and len(open_means) == 0


@register_jitable
def _probe(
    solver: Any, model: Moments, penalty: float, y: float, score: float, pairs: Ints, hasty: Any
) -> Probe:
    """Solve the ordinary problem centred at y, and score the class that it picks."""
    held, gap, proved = _best_gain(
        solver, model, centred_rewards(model, penalty, y, score), pairs, hasty
    )
    of, c = class_figures(model, pairs, held.classes, penalty), held.best
    return Probe(held.values, of.mean[c], of.time[c], of.score[c], of.slack[c], gap, proved)


def _solver_for(model: Moments, pulse: Ints, tick: int) -> Any:
    small = model.first_pair.size - 1 <= SMALL
    return (pulse, tick) if small else LargeIteration(model, pulse, tick)


def _best_gain(
    solver: Any, model: Moments, rewards: Floats, pairs: Ints, hasty: bool
) -> tuple[Evaluation, float, bool]:
    if isinstance(solver, LargeIteration):
        return solver.best_gain(rewards, pairs, hasty)
    report(*solver)
    return small_best_gain(model, rewards, pairs, solver[0])


@overload(_solver_for, strict=False)
def _solver_in_a_kernel(model: Any, pulse: Any, tick: Any) -> Any:
    return lambda model, pulse, tick: pulse


@overload(_best_gain, strict=False)
def _best_gain_in_a_kernel(solver: Any, model: Any, rewards: Any, pairs: Any, hasty: Any) -> Any:
    return lambda solver, model, rewards, pairs, hasty: small_best_gain(
        model, rewards, pairs, solver
    )
