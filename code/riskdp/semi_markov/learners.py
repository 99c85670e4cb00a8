"""The learners of Gosavi, Das and Murray (2014), and a log-domain form of one of them."""

from riskdp.learning.exponential import (
    ExponentialRun,
    exponential_learning,
    log_exponential_learning,
)
from riskdp.learning.variance_adjusted import VarianceAdjustedRun, variance_adjusted_learning

__all__ = [
    "ExponentialRun",
    "VarianceAdjustedRun",
    "exponential_learning",
    "log_exponential_learning",
    "variance_adjusted_learning",
]
