"""The risk-neutral criterion."""

from dataclasses import dataclass

from riskdp._kernels import part, summing_kernel
from riskdp._types import Floats
from riskdp.risk._compiled import CompiledMeasure, Kernels, Shape, mean_size


@summing_kernel
def expectation(values: Floats, probabilities: Floats, parameter: float) -> float:
    mean = 0.0
    for i in range(values.size):
        mean += probabilities[i] * values[i]
    return mean


@part
def _slopes(values: Floats, probabilities: Floats, parameter: float, slopes: Floats) -> None:
    for i in range(values.size):
        slopes[i] = probabilities[i]


@dataclass(frozen=True)
class Mean(CompiledMeasure):
    """The expected value.

    Examples
    --------
    >>> Mean()([0, 10], [0.5, 0.5])
    5.0
    """

    monotone = True
    _kernels = Kernels(expectation, _slopes, mean_size)
    _parameter = 0.0
    _shape = Shape.LINEAR
