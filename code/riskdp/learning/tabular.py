"""Q-learning for the mean and the entropic measure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskdp._checks import check_discount, check_integer, check_memory
from riskdp._jobs import Job
from riskdp._seeds import Seeds, run_seeds
from riskdp._types import Floats, Ints
from riskdp.errors import ConvergenceError
from riskdp.learning._draws import stream_from
from riskdp.learning._kernel import learn
from riskdp.learning._sales import outcomes_by_sales
from riskdp.learning.settings import QSettings
from riskdp.mdp._pairs import as_grid
from riskdp.mdp.model import MDP, table_of
from riskdp.risk.base import RiskMeasure
from riskdp.risk.entropic import Entropic
from riskdp.risk.mean import Mean


class Learned(NamedTuple):
    """The result of :func:`~riskdp.q_learning`. With many seeds, each field gains a first axis."""

    value: Floats
    """The estimated value of each state. :func:`~riskdp.evaluate` gives the policy's true value."""
    policy: Ints
    """The greedy action in each state; the lowest, where several tie."""
    q: Floats
    """The Q-factors in units of reward, indexed [state, action]; -inf where not allowed."""
    updates: Ints
    """How often each Q-factor was updated, indexed [state, action]."""
    snapshots: Ints
    """The policy after each of the step counts asked for, indexed [snapshot, state]."""


def q_learning(
    mdp: MDP,
    risk: RiskMeasure = Mean(),
    *,
    discount: float,
    steps: int,
    seed: Seeds,
    snapshots: Sequence[int] | Ints = (),
    settings: QSettings | None = None,
) -> Learned:
    """Learn a policy from sampled rewards and next states alone.

    Parameters
    ----------
    mdp : MDP
        Used only as a simulator, and for the actions allowed in each state.
    risk : Mean or Entropic
    discount : float
    steps : int
        The number of outcomes to sample.
    seed : int or sequence of int
        A sequence runs one learner for each seed, in parallel.
    snapshots : sequence of int
        Step counts at which to record the policy that a run of that length would return.
    settings : QSettings, optional

    Examples
    --------
    >>> coin = MDP.from_outcomes([0, 0, 0], [0, 1, 1], [0, 0, 0], [1, 0.5, 0.5], [1, 0, 3])
    >>> q_learning(coin, discount=0.9, steps=20_000, seed=0).policy.tolist()
    [1]
    """
    return _run(mdp, None, risk, discount, steps, seed, snapshots, settings)


def sales_q_learning(
    shop: MDP,
    risk: RiskMeasure = Mean(),
    *,
    discount: float,
    steps: int,
    seed: Seeds,
    snapshots: Sequence[int] | Ints = (),
    settings: QSettings | None = None,
) -> Learned:
    """Run Q-learning on a shop that knows its costs and its stock dynamics, but not its demand.

    The sales made from a stock of s reveal what any smaller stock would have sold. Each step
    therefore updates every order at every stock up to s. Larger stocks are left alone: they are
    revealed only when demand is low, and using those periods would bias the estimates.

    `shop` is a model such as ``models.inventory`` builds. The other arguments and the result are
    those of :func:`~riskdp.q_learning`.
    """
    return _run(shop, outcomes_by_sales(shop), risk, discount, steps, seed, snapshots, settings)


def _run(
    mdp: MDP,
    by_sales: Ints | None,
    risk: RiskMeasure,
    discount: float,
    steps: int,
    seed: Seeds,
    snapshots: Sequence[int] | Ints,
    settings: QSettings | None,
) -> Learned:
    table, aversion, discount = table_of(mdp), _aversion_of(risk), check_discount(discount)
    steps = check_integer("steps", steps)
    if np.ndim(snapshots) != 1:
        raise ValueError(f"snapshots must be a sequence of step counts, got {snapshots!r}")
    counts = [check_integer("a step count in snapshots", count, high=steps) for count in snapshots]
    stops, positions = np.unique([*counts, steps], return_inverse=True)
    schedule = _schedule(QSettings() if settings is None else settings, mdp.n_states)
    check_memory("a Q-table of states by actions", 16 * mdp.n_states * mdp.n_actions)

    def run(rng: np.random.Generator, job: Job) -> Learned:
        factors, chosen, counted = learn(
            table, by_sales, aversion, discount, schedule, stops, stream_from(rng), job.pulse
        )
        if not np.isfinite(factors).all():
            raise ConvergenceError("the Q-factors overflow float64; rescale the rewards")
        q, updates = as_grid(table, factors), as_grid(table, counted, fill=0)
        policies = table.action[chosen[positions]]
        return Learned(q.max(axis=1), policies[-1], q, updates, policies[:-1])

    return Learned(*run_seeds("q_learning", steps, run, seed))


def _aversion_of(risk: object) -> float:
    if isinstance(risk, Entropic):
        return risk.aversion
    if isinstance(risk, Mean):
        return 0.0
    raise ValueError(f"risk must be Mean() or Entropic(aversion), got {risk!r}")


def _schedule(
    settings: QSettings, n_states: int
) -> tuple[float, float, float, float, bool, bool, bool, int, int]:
    if not isinstance(settings, QSettings):
        raise ValueError(f"settings must be a QSettings, got {type(settings).__name__}")
    return (
        settings.exploration,
        settings.exploration_decay,
        settings.step_power,
        settings.initial_value,
        bool(settings.centre),
        bool(settings.balance),
        bool(settings.average),
        settings.restart_every or 0,
        check_integer("start", settings.start, high=n_states - 1),
    )
