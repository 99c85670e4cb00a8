"""The discounted solver on the shop: its speed, its size and its first call."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from baselines import plain_value_iteration
from timing import best_times, duration, markdown_table

from riskdp import Entropic, models, solve

RISK, DISCOUNT = Entropic(1.0), 0.98
LARGE = {
    "`inventory(2000)`, Poisson demand of mean 200, `Entropic(1)`": (
        "solve(models.inventory(2000, demand=stats.poisson(200)), Entropic(1), discount=0.98)"
    ),
    "`order_up_to(3000)`, negative binomial demand of mean 992, 52 stages, `CVaR(0.8)`": (
        "solve_horizon(models.order_up_to(3000, demand=stats.nbinom(8, 0.008)), CVaR(0.8), "
        "horizon=52, discount=0.95)"
    ),
}


def in_new_process(setup, call, cache=None):
    """Return the seconds that `call` takes, and the peak of the process's memory in bytes."""
    program = (
        f"import timeit; {setup}; print(timeit.timeit(lambda: {call}, number=1)); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    settings = os.environ | {"TQDM_DISABLE": "1"} | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-c", program]
    seconds, peak = subprocess.check_output(
        command, env=settings, cwd=Path(__file__).parent
    ).split()
    return float(seconds), 1024 * int(peak)


def first_call_row():
    rivals = [
        ("from baselines import *", "plain_value_iteration(20, 1.0)"),
        ("from riskdp import *", "solve(models.inventory(), Entropic(1), discount=0.98)"),
    ]
    times = []
    for setup, call in rivals * 4:
        with tempfile.TemporaryDirectory() as cache:
            times.append(in_new_process(setup, call, cache)[0])
    plain, ours = min(times[::2]), min(times[1::2])
    return duration(plain), duration(ours), f"{ours / plain:.2f}"


def entropic_rows():
    for capacity in (20, 200):
        ours = partial(solve, models.inventory(capacity), RISK, discount=DISCOUNT)
        plain = partial(plain_value_iteration, capacity, RISK.aversion)
        assert np.abs(ours().value - plain()).max() < 1e-4
        slow, fast = best_times(plain, ours, 3 if capacity > 20 else 100, repeats=20)
        yield capacity, duration(slow), duration(fast), f"{slow / fast:.0f}"


def size_rows():
    for name, call in LARGE.items():
        setup = "from riskdp import *; from scipy import stats"
        seconds, peak = min(in_new_process(setup, call) for _ in range(2))
        yield name, duration(seconds), f"{peak / 1e6:,.0f} MB"


def section():
    return f"""## The discounted solver on the shop

Entropic `solve` on the shop at aversion 1 and discount 0.98, to its default error of 1e-8. The
baseline is jitted value iteration: nested loops over stock, order and 21 demands, one log-sum-exp
a pair, no allocation in the loops, stopped at a step of 1e-6. Building the model is not timed.

{markdown_table(["Capacity", "Baseline", "`solve`", "Ratio"], entropic_rows())}

The same two at capacity 20 in a new process with an empty cache, so that both must compile.

{markdown_table(["Baseline", "`solve`", "`solve` over baseline"], [first_call_row()])}

Large shops, built and solved in a new process. Memory is the peak of the whole process.

{markdown_table(["Problem", "Time", "Memory"], size_rows())}
"""


if __name__ == "__main__":
    print(section())
