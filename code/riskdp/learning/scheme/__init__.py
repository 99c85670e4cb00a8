"""The scheme of Ma, Yu and Satir: solve many instances, then learn the map to their policies."""

from riskdp.learning.scheme.dataset import generate_dataset, label_instances
from riskdp.learning.scheme.family import Family, OutOfRangeWarning
from riskdp.learning.scheme.judging import judge, scorecard
from riskdp.learning.scheme.networks import ClassifierNetwork, RegressionNetwork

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
