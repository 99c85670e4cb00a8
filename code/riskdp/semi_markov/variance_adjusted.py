"""A released address of `riskdp.learning.variance_adjusted`."""

from riskdp.learning.variance_adjusted import VarianceAdjustedRun, variance_adjusted_learning

__all__ = ["VarianceAdjustedRun", "variance_adjusted_learning"]
