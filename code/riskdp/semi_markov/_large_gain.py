"""Policy iteration on a large model, where an evaluation is dear and worth saving."""

from functools import cached_property

import numpy as np

from riskdp._types import Floats, Ints
from riskdp.semi_markov._gain import (
    LEAK,
    REFINEMENTS,
    Evaluation,
    find_residual,
    improve,
    most_iterations,
    rank_classes,
)
from riskdp.semi_markov._large_chain import LargeChain, report
from riskdp.semi_markov._moments import Moments, moves_of, outcome_counts
from riskdp.semi_markov._ordering import banded_order, neighbours

# A hasty search ends once it has proved that no policy makes up this share of a negative gain.
HASTE = 0.5
# To set up a chain costs about this many operations a state.
OVERHEAD = 200


class LargeIteration:
    """Does the work of `small_best_gain`, and keeps the last chain from one call to the next."""

    def __init__(self, model: Moments, pulse: Ints, tick: int) -> None:
        self._model, self._pulse, self._tick = model, pulse, tick
        self._sweep_cost = int(outcome_counts(model).sum())
        self._pairs: Ints = np.zeros(0, int)

    def best_gain(
        self, rewards: Floats, pairs: Ints, hasty: bool
    ) -> tuple[Evaluation, float, bool]:
        """Improve `pairs` in place, and return what `small_best_gain` does."""
        model, states, looking = self._model, np.arange(pairs.size), True
        seen: set[int] = set()
        for _ in range(most_iterations(pairs.size)):
            held, better = self._evaluate(rewards, pairs), pairs.copy()
            changes, gap, solved = improve(model, rewards, better, held, states, False, self._pulse)
            report(self._pulse, self._tick)
            if changes == 0:
                return held, 0.0, solved
            if hasty and gap < -HASTE * held.gain[0]:
                return held, gap, True
            # Only rounding can bring a policy back. Plain steps then get one chance to do better.
            if (key := hash(pairs.tobytes())) in seen:
                if not looking:
                    break
                seen, looking = set(), False
            seen.add(key)
            if looking:
                self._look_ahead(rewards, better, held)
            pairs[:] = better
        return held, 0.0, False

    def _evaluate(self, rewards: Floats, pairs: Ints) -> Evaluation:
        if not np.array_equal(pairs, self._pairs):
            self._chain = LargeChain(self._model, pairs, self._pulse)
            self._classes = self._chain.classes(careful=False)
            self._pairs, self._anchored = pairs.copy(), np.zeros(0, bool)
        held, residual = rank_classes(rewards, pairs, self._classes), np.zeros(pairs.size)
        if not np.array_equal(held.anchored, self._anchored):
            self._totals, self._anchored = self._chain.totals(held.anchored, LEAK), held.anchored
        for _ in range(REFINEMENTS):
            if find_residual(self._model, rewards, pairs, held, residual):
                break
            held.values[:] += self._totals(residual)
        return held

    def _look_ahead(self, rewards: Floats, pairs: Ints, held: Evaluation) -> None:
        """Sweep to and fro, raising the values, for up to as long as the evaluation took.

        A plain step moves good news one state along a corridor, and a sweep moves it all the way.
        Values only rise, so the policy that results is still an improvement.
        """
        effort = self._chain.operations + OVERHEAD * pairs.size
        for _ in range(effort // (2 * self._sweep_cost)):
            changes = 0
            for order in self._orders:
                changes += improve(self._model, rewards, pairs, held, order, True, self._pulse)[0]
                report(self._pulse)
            if changes == 0:
                return

    @cached_property
    def _orders(self) -> tuple[Ints, Ints]:
        first_pair = self._model.first_pair
        moves = moves_of(self._model, np.arange(first_pair[-1]))
        sources = np.repeat(np.arange(first_pair.size - 1), np.diff(moves.indptr[first_pair]))
        order = banded_order(*neighbours(sources, moves.indices, first_pair.size - 1))
        return order, order[::-1].copy()
