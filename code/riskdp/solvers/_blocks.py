"""A pass over the states, shared among threads when that pays."""

import itertools
import time
from collections.abc import Callable
from typing import TypeVar

from riskdp._jobs import Job, thread_count

Result = TypeVar("Result")

# A pass shorter than this, in seconds, gains less from threads than waking them costs.
WORTH_SHARING = 5e-4
# Outcomes in a block: few enough for Ctrl-C to be prompt and for the threads to stay level.
BLOCK = 2_000_000
MOST_BLOCKS = 64


class Blocks:
    """Runs one kernel again and again. Each state is treated alone, so cuts change no result."""

    def __init__(self, job: Job, n_states: int, n_outcomes: int) -> None:
        self._job, self._n_states, self._n_outcomes = job, n_states, n_outcomes
        self._shared = n_outcomes > BLOCK

    def run(self, work: Callable[[int, int], Result]) -> list[Result]:
        """Call ``work(low, high)`` on ranges that cover the states, and list what it returns."""
        started = time.perf_counter()
        if not self._shared:
            results = [work(0, self._n_states)]
            self._shared = time.perf_counter() - started > WORTH_SHARING
            return results
        threads = thread_count()
        count = threads * min(1 + self._n_outcomes // (threads * BLOCK), MOST_BLOCKS // 2)
        cuts = sorted({self._n_states * cut // count for cut in range(count + 1)})
        results = self._job.map(lambda block: work(*block), itertools.pairwise(cuts))
        self._shared = time.perf_counter() - started > WORTH_SHARING * 0.7
        return results
