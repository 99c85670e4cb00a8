"""A released address of `riskdp.learning.scheme`."""

from riskdp.learning.scheme import (
    ClassifierNetwork,
    Family,
    OutOfRangeWarning,
    RegressionNetwork,
    generate_dataset,
    judge,
    label_instances,
    scorecard,
)

__all__ = [
    "ClassifierNetwork",
    "Family",
    "OutOfRangeWarning",
    "RegressionNetwork",
    "generate_dataset",
    "judge",
    "label_instances",
    "scorecard",
]
