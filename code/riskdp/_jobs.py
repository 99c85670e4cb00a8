"""Long work: Ctrl-C, a time limit, threads and a progress bar, for every algorithm.

Python sees Ctrl-C only between calls to compiled code. So a long kernel runs on a worker thread
and calls `keep_going` every few milliseconds, while the calling thread waits, draws the bar and
watches the clock. A Python loop over short kernels calls `Job.advance` instead.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from riskdp._types import Ints
from riskdp.progress import open_bar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The places in a job's pulse: a flag that asks kernels to return, and the work done so far.
STOP, DONE = 0, 1
# Sampled steps between two calls of `keep_going`.
STRIDE = 4096
# Seconds: before a bar appears, between looks at the clock, and for workers to stop.
BAR_DELAY, GLANCE, GRACE = 3.0, 0.05, 1.0


class _Abandoned(BaseException):
    """Unwinds Python code on a worker whose result nobody waits for."""


def thread_count() -> int:
    """Return numba's number of threads."""
    try:
        numba.threading_layer()
    except ValueError:
        # To ask would start numba's pool, which also fixes multiprocessing's start method.
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


class Job:
    """One piece of long work, as a context. `total` is in the units that it reports.

    `progress` overrides the switch for bars: True shows one at once, and False never does.
    """

    def __init__(
        self,
        name: str,
        total: int | None = None,
        unit: str = "steps",
        time_limit: float = math.inf,
        progress: bool | None = None,
    ) -> None:
        self.pulse = np.zeros(2, np.int64)
        self._bar_settings = name, total, unit, progress
        self._bar: Any = None
        self._owner, self._started = threading.get_ident(), time.perf_counter()
        self._deadline, self._abandoned = self._started + time_limit, False
        self._bar_due = self._started + (0.0 if progress else BAR_DELAY)
        self._workers: list[threading.Thread] = []
        self._tasks: SimpleQueue[Any] = SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.pulse[STOP], self._abandoned = 1, True
        for _ in self._workers:
            self._tasks.put(None)
        # A worker that is compiling, or inside scipy, is left to finish by itself.
        patience = time.perf_counter() + GRACE
        for worker in self._workers:
            worker.join(max(patience - time.perf_counter(), 0))
        if self._bar is not None:
            self._draw()
            self._bar.close()

    @property
    def expired(self) -> bool:
        """Whether the time limit has passed. Kernels have then been asked to return."""
        return time.perf_counter() > self._deadline

    def advance(self, amount: int = 1) -> None:
        """Report work from a Python loop, on the calling thread or a worker."""
        if self._abandoned:
            raise _Abandoned
        self.pulse[DONE] += amount
        if threading.get_ident() == self._owner:
            self._glance()

    def run(self, work: Callable[[], Result], *, short: bool = False) -> Result:
        """Run `work` on a worker, or here if it is known to be `short`: a thread costs 0.1 ms."""
        return work() if short else self.map(lambda _: work(), [None])[0]

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Apply `work` to each item on the workers. Only kernels with nogil run side by side."""
        finished: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()
        results: list[Any] = list(items)
        for place, item in enumerate(results):
            self._tasks.put((work, item, place, finished))
        while len(self._workers) < min(len(results), thread_count()):
            self._workers.append(threading.Thread(target=self._serve, daemon=True))
            self._workers[-1].start()
        waiting = len(results)
        while waiting:
            self._glance()
            try:
                place, results[place], error = finished.get(timeout=GLANCE)
            except Empty:
                continue
            if error is not None:
                raise error
            waiting -= 1
        return results

    def _serve(self) -> None:
        while (task := self._tasks.get()) is not None and not self._abandoned:
            work, item, place, finished = task
            try:
                finished.put((place, work(item), None))
            except BaseException as error:
                finished.put((place, None, error))

    def _glance(self) -> None:
        now = time.perf_counter()
        if now > self._deadline:
            self.pulse[STOP] = 1
        if now > self._bar_due:
            self._draw()

    def _draw(self) -> None:
        done = int(self.pulse[DONE])
        if self._bar is None:
            self._bar = open_bar(*self._bar_settings, done)
        # Kernels report in strides, which may pass the total.
        self._bar.update(min(done, self._bar.total or done) - self._bar.n)


@intrinsic
def _add_atomically(context: Any, array: Any, index: Any, amount: Any) -> Any:
    # An ordinary read could be moved out of the kernel's loop, and would never see the flag.
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        cell = builder.gep(data, [arguments[1]])
        return builder.atomic_rmw("add", cell, arguments[2], "monotonic")

    return numba.int64(array, numba.int64, numba.int64), generate


@numba.njit(cache=True, nogil=True)
def keep_going(pulse: Ints, amount: int) -> bool:
    """Report work from inside a kernel. False asks the kernel to return at once."""
    _add_atomically(pulse, DONE, amount)  # type: ignore[call-arg]
    return _add_atomically(pulse, STOP, 0) == 0
