"""A released address of `riskdp.learning.scheme.family`."""

from riskdp.learning.scheme.family import Family, OutOfRangeWarning

__all__ = ["Family", "OutOfRangeWarning"]
