"""A released address of `riskdp.learning.model_based`."""

from riskdp.learning.model_based import LongRunLearning, learn_long_run

__all__ = ["LongRunLearning", "learn_long_run"]
