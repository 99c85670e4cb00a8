"""The settings of Q-learning."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from riskdp._checks import check_integer, check_number
from riskdp.mdp._arguments import Start


@dataclass(frozen=True, kw_only=True)
class QSettings:
    """How a Q-learner explores and updates. No default depends on the model or its solution.

    By default a run opens with a *survey*: it tries each action in each state 256 times
    (fewer in a huge model), and takes as its first Q-factors those that fit these samples exactly.
    Nothing then depends on the zero or the unit of the rewards. The survey counts towards the
    steps. It is left out if `initial_value` is given or `restart_every` is None.

    Parameters
    ----------
    exploration : float, optional
        The lasting probability of a uniformly random action, by default 0.04. After a survey the
        default is 0.06, and it favours the actions that are close to the best.
    exploration_decay : float
        At step t, counted from 0, that probability is ``max(exploration, exploration_decay**t)``,
        except that the default, 0, gives a constant rate.
    step_power : float, optional
        The n-th update of a pair has step size ``n ** -step_power``. By default 0.7 after a
        survey, and otherwise 0.6.
    initial_value : float, optional
        The first estimate of every Q-factor, in units of reward. With neither this nor a survey,
        it is the value of earning the first reward for ever.
    centre : bool, optional
        Whether each update also moves a level shared by all Q-factors; by default only if there
        is no survey. At strong aversion the level can sink, and is slow to recover.
    balance : bool, optional
        Whether to divide the probability of exploring by the state's visits so far, relative to
        the average state, so that rare states get their share of experiments. Balancing
        never lifts the probability above one half. The default balances, and after a survey
        also restarts on reaching a state with three times the average visits, such as the end
        of an episode.
    average : bool
        Whether to report a running average of the Q-factors, which favours recent steps.
    restart_every : int or None
        The steps between jumps to a uniformly random state. None gives one unbroken history,
        which may never see some states.
    start : int or label
        The first state.
    """

    exploration: float | None = None
    exploration_decay: float = 0.0
    step_power: float | None = None
    initial_value: float | None = None
    centre: bool | None = None
    balance: bool | None = None
    average: bool = True
    restart_every: int | None = 100
    start: Start = 0

    def __post_init__(self) -> None:
        checks: dict[str, Callable[[str, object], float]] = {
            "exploration": partial(check_number, low=0, high=1),
            "exploration_decay": partial(check_number, low=0, high=1),
            "step_power": partial(check_number, low=0, high=1),
            "initial_value": check_number,
            "restart_every": partial(check_integer, low=1),
        }
        for name, check in checks.items():
            if getattr(self, name) is not None or name == "exploration_decay":
                object.__setattr__(self, name, check(name, getattr(self, name)))

    @classmethod
    def published(cls) -> QSettings:
        """Return the settings of the QuantEcon lecture."""
        return cls(
            exploration=0.01,
            exploration_decay=0.999999,
            step_power=0.51,
            initial_value=0.0,
            centre=False,
            balance=False,
            average=False,
            restart_every=None,
        )
