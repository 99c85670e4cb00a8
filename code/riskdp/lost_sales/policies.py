"""Policies that do not learn."""

import math
from typing import NamedTuple

import numpy as np

from riskdp._checks import check_number
from riskdp._types import Floats
from riskdp.lost_sales._learner import Learner
from riskdp.lost_sales._pipeline import play_fixed


class CappedBaseStock(NamedTuple):
    """Order up to a level, but never more than a cap in one period."""

    level: float
    """The position to aim for."""
    cap: float
    """The largest order."""


class ConstantOrder(NamedTuple):
    """Order the same quantity every period."""

    quantity: float
    """The order."""


Policy = float | CappedBaseStock | ConstantOrder | Learner


class FixedPlayer:
    """A fixed policy with a pipeline of its own, played like a learner."""

    def __init__(self, policy: object, lead_time: int) -> None:
        if isinstance(policy, ConstantOrder):
            self._level, self._cap = math.inf, check_number("quantity", policy.quantity, low=0)
        elif isinstance(policy, CappedBaseStock):
            self._level = check_number("level", policy.level, low=0)
            self._cap = check_number("cap", policy.cap, low=0)
        elif callable(policy) or isinstance(policy, tuple | list):
            raise ValueError(
                "policy must be a base-stock level, CappedBaseStock(level, cap), "
                f"ConstantOrder(quantity) or a learner such as ReplayLearner(...); got {policy!r}"
            )
        else:
            self._level, self._cap = check_number("a base-stock level", policy, low=0), math.inf
        self._pipeline = np.zeros(lead_time + 1)

    def _play(self, demands: Floats, log: Floats) -> None:
        play_fixed(self._pipeline, self._level, self._cap, demands, log)
