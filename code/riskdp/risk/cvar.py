"""Conditional value at risk: the mean of the worst rewards."""

from dataclasses import dataclass

from riskdp._kernels import part, summing_kernel
from riskdp._types import Floats
from riskdp.risk._compiled import CompiledMeasure, Kernels, Shape, mean_size
from riskdp.risk.base import TailMeasure
from riskdp.risk.mean import expectation
from riskdp.risk.var import quantile


@summing_kernel
def _worth(values: Floats, probabilities: Floats, tail: float) -> float:
    if tail == 1:
        # Measured from the top, a rare jackpot would swamp the digits of the mean.
        return expectation(values, probabilities, 0.0)
    edge = quantile(values, probabilities, tail)
    shortfall = 0.0
    for i in range(values.size):
        shortfall += probabilities[i] * max(edge - values[i], 0.0)
    return edge - shortfall / tail


@part
def _slopes(values: Floats, probabilities: Floats, tail: float, slopes: Floats) -> None:
    edge = quantile(values, probabilities, tail)
    inside, on_edge = 0.0, 0.0
    for i in range(values.size):
        inside += probabilities[i] * (values[i] < edge)
        on_edge += probabilities[i] * (values[i] == edge)
    share = max(tail - inside, 0.0) / on_edge
    for i in range(values.size):
        slopes[i] = probabilities[i] * ((values[i] < edge) + share * (values[i] == edge))


@part
def _rounding_scale(values: Floats, probabilities: Floats, tail: float) -> float:
    if tail == 1:
        return mean_size(values, probabilities, tail)
    return abs(quantile(values, probabilities, tail))


@dataclass(frozen=True)
class CVaR(TailMeasure, CompiledMeasure):
    r"""Conditional value at risk: the mean of the worst fraction :math:`\alpha` of rewards.

    An outcome that straddles the edge of the tail counts for the part that lies inside.

    Parameters
    ----------
    tail : float
        :math:`\alpha`, in (0, 1]. 0.05 averages the worst 5% of rewards, and 1 is the mean.

    Examples
    --------
    >>> CVaR(0.2)([100, 900], [0.1, 0.9])
    500.0
    """

    monotone = True
    _kernels = Kernels(_worth, _slopes, _rounding_scale)
    _shape = Shape.CONCAVE
