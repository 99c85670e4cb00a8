"""Mean minus lower semideviation: a penalty on shortfalls alone."""

import math
from dataclasses import dataclass

from riskdp._checks import check_number
from riskdp._kernels import kernel, part
from riskdp._types import Floats
from riskdp.risk._compiled import CompiledMeasure, Kernels, Shape, mean_size
from riskdp.risk.mean import expectation


@part
def _semideviation(values: Floats, probabilities: Floats, mean: float) -> float:
    # In units of the deepest shortfall, no square can overflow or vanish.
    deepest, square = 0.0, 0.0
    for value in values:
        deepest = max(deepest, mean - value)
    for i in range(values.size):
        if values[i] < mean:
            square += probabilities[i] * ((mean - values[i]) / deepest) ** 2
    return deepest * math.sqrt(square)


@kernel
def _worth(values: Floats, probabilities: Floats, weight: float) -> float:
    mean = expectation(values, probabilities, 0.0)
    return mean - weight * _semideviation(values, probabilities, mean)


@part
def _slopes(values: Floats, probabilities: Floats, weight: float, slopes: Floats) -> None:
    mean = expectation(values, probabilities, 0.0)
    deviation = _semideviation(values, probabilities, mean)
    for i in range(values.size):
        slopes[i] = max(mean - values[i], 0.0) / deviation if deviation > 0 else 0.0
    usual = expectation(slopes, probabilities, 0.0)
    for i in range(values.size):
        slopes[i] = probabilities[i] * (1 + weight * (slopes[i] - usual))


@dataclass(frozen=True)
class MeanSemideviation(CompiledMeasure):
    r"""The measure :math:`\mathbb{E} X - \kappa \sqrt{\mathbb{E}\, [(\mathbb{E} X - X)_+^2]}`.

    Only outcomes below the mean are penalised. Unlike mean-variance it is monotone, and it does
    not depend on the unit of money.

    Parameters
    ----------
    weight : float
        :math:`\kappa`, in [0, 1]; above 1 the measure would not be monotone. 0 is the mean.

    Examples
    --------
    >>> MeanSemideviation(0.5)([0, 8], [0.25, 0.75])
    4.5
    """

    weight: float

    monotone = True
    _kernels = Kernels(_worth, _slopes, mean_size)
    _shape = Shape.CONCAVE

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", check_number("weight", self.weight, 0, 1))

    @property
    def _parameter(self) -> float:
        return self.weight
