"""A released address of `riskdp.learning.exponential`."""

from riskdp.learning.exponential import (
    ExponentialRun,
    exponential_learning,
    log_blend,
    log_exponential_learning,
)

__all__ = ["ExponentialRun", "exponential_learning", "log_blend", "log_exponential_learning"]
