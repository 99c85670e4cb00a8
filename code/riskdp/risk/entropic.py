"""The certainty equivalent of exponential utility."""

import math
from dataclasses import dataclass

from riskdp._checks import check_number
from riskdp._kernels import finite_kernel, finite_part, part
from riskdp._types import Floats
from riskdp.risk._compiled import CompiledMeasure, Kernels, Shape, mean_size
from riskdp.risk._exponential import exp_minus

# Up to this exponent at the extreme outcome, the worth is a correction to the mean.
MILD = 1.0
# Below this the premium is lost in rounding, and the exponents could underflow.
NO_PREMIUM = 1e-200


@finite_kernel
def entropic(values: Floats, probabilities: Floats, aversion: float) -> float:
    """The entropic worth of a lottery, to full precision at any aversion."""
    mean, extreme = _mean_and_extreme(values, probabilities, aversion)
    if abs(aversion) * abs(mean - extreme) < NO_PREMIUM:
        return mean
    # Measured from the mean, exp - 1 and log1p keep every digit of a small premium.
    # Measured from the extreme outcome, no exponent is positive and none can overflow.
    mild = aversion * (mean - extreme) < MILD
    origin, constant = (mean, 1.0) if mild else (extreme, 0.0)
    total = 0.0
    for i in range(values.size):
        total += probabilities[i] * exp_minus(aversion * (origin - values[i]), constant)
    return origin - (math.log1p(total) if mild else math.log(total)) / aversion


@finite_part
def _mean_and_extreme(
    values: Floats, probabilities: Floats, aversion: float
) -> tuple[float, float]:
    """Return the mean, and the outcome that weighs most: the worst, unless risk is sought."""
    sign = 1.0 if aversion > 0 else -1.0
    mean, least = 0.0, sign * values[0]
    for i in range(values.size):
        mean += probabilities[i] * values[i]
        least = sign * values[i] if sign * values[i] < least else least
    return mean, sign * least


@part
def _slopes(values: Floats, probabilities: Floats, aversion: float, slopes: Floats) -> None:
    _, extreme = _mean_and_extreme(values, probabilities, aversion)
    for i in range(values.size):
        slopes[i] = probabilities[i] * exp_minus(aversion * (extreme - values[i]), 0.0)


@part
def _rounding_scale(values: Floats, probabilities: Floats, aversion: float) -> float:
    mean, extreme = _mean_and_extreme(values, probabilities, aversion)
    size = mean_size(values, probabilities, aversion)
    return size if aversion * (mean - extreme) < MILD else size + abs(extreme)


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
