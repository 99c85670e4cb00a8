"""The certainty equivalent of exponential utility."""

import math
from dataclasses import dataclass

from riskdp._checks import check_number
from riskdp._kernels import kernel
from riskdp._types import Floats
from riskdp.risk._compiled import CompiledMeasure, Kernels, Shape

# A term this many times smaller than another is lost in their sum.
NEGLIGIBLE = 1e-20


@kernel
def entropic(values: Floats, probabilities: Floats, aversion: float) -> float:
    """The entropic worth of a lottery, to full precision at any aversion."""
    mean, extreme, rarest = 0.0, values[0], probabilities[0]
    for i in range(values.size):
        mean += probabilities[i] * values[i]
        if aversion * values[i] < aversion * extreme:
            extreme, rarest = values[i], probabilities[i]
    if abs(aversion) < 1e-200:
        return mean
    total = 0.0
    if aversion * (mean - extreme) < 1:
        # Measured from the mean, expm1 and log1p keep every digit of a small premium.
        for i in range(values.size):
            if probabilities[i] > NEGLIGIBLE or aversion * (values[i] - mean) < 1:
                total += probabilities[i] * math.expm1(-aversion * (values[i] - mean))
        return mean - math.log1p(total) / aversion
    # Measured from the extreme outcome, no exponent is positive and none can overflow.
    for i in range(values.size):
        if probabilities[i] > NEGLIGIBLE * rarest:
            total += probabilities[i] * math.exp(-aversion * (values[i] - extreme))
    return extreme - math.log(total) / aversion


@kernel
def _slopes(values: Floats, probabilities: Floats, aversion: float, slopes: Floats) -> None:
    extreme, rarest = values[0], probabilities[0]
    for i in range(values.size):
        if aversion * values[i] < aversion * extreme:
            extreme, rarest = values[i], probabilities[i]
    for i in range(values.size):
        slopes[i] = 0.0
        if probabilities[i] > NEGLIGIBLE * rarest:
            slopes[i] = probabilities[i] * math.exp(-aversion * (values[i] - extreme))


@kernel
def _rounding_scale(values: Floats, probabilities: Floats, aversion: float) -> float:
    size, mean, extreme = 0.0, 0.0, values[0]
    for i in range(values.size):
        size += probabilities[i] * abs(values[i])
        mean += probabilities[i] * values[i]
        if aversion * values[i] < aversion * extreme:
            extreme = values[i]
    return size if aversion * (mean - extreme) < 1 else size + abs(extreme)


@dataclass(frozen=True)
class Entropic(CompiledMeasure):
    r"""The entropic measure :math:`-\frac{1}{\gamma}\ln \mathbb{E}\, e^{-\gamma X}`.

    Parameters
    ----------
    aversion : float
        :math:`\gamma`, in units of 1/reward. Above 0 dislikes risk, 0 is the mean, and below 0
        seeks risk.

    Examples
    --------
    >>> round(Entropic(1.0)([0, 10], [0.5, 0.5]), 4)
    0.6931
    """

    aversion: float

    monotone = True
    _kernels = Kernels(entropic, _slopes, _rounding_scale)

    def __post_init__(self) -> None:
        object.__setattr__(self, "aversion", check_number("aversion", self.aversion))

    @property
    def _parameter(self) -> float:
        return self.aversion

    @property
    def _shape(self) -> Shape:
        return Shape.of_aversion(self.aversion)
