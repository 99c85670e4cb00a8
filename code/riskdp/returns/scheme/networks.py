"""A released address of `riskdp.learning.scheme.networks`."""

from riskdp.learning.scheme.networks import ClassifierNetwork, RegressionNetwork

__all__ = ["ClassifierNetwork", "RegressionNetwork"]
