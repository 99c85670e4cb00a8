"""Entropic value at risk: the worst mean within a budget of relative entropy."""

import math
from dataclasses import dataclass

import numpy as np

from riskdp._kernels import kernel
from riskdp._types import Floats
from riskdp.risk._compiled import CompiledMeasure, Kernels, Shape, mean_size
from riskdp.risk.base import TAIL_SLACK, TailMeasure
from riskdp.risk.entropic import entropic
from riskdp.risk.mean import expectation

# Logarithm of the largest aversion tried: its square must not overflow.
HIGHEST_LOG_AVERSION = 340.0


@kernel
def _worth(values: Floats, probabilities: Floats, tail: float) -> float:
    if tail == 1:
        return expectation(values, probabilities, 0.0)
    gaps = np.empty(values.size)
    worst, unit = _rescale(values, gaps)
    aversion = _best_aversion(gaps, probabilities, tail)
    if aversion == math.inf:
        return worst
    bound = entropic(gaps, probabilities, aversion) + math.log(tail) / aversion
    return worst + unit * max(bound, 0.0)


@kernel
def _slopes(values: Floats, probabilities: Floats, tail: float, slopes: Floats) -> None:
    _rescale(values, slopes)
    aversion = _best_aversion(slopes, probabilities, tail) if tail < 1 else 0.0
    for i in range(values.size):
        slopes[i] = probabilities[i] * (math.exp(-aversion * slopes[i]) if slopes[i] > 0 else 1.0)


@kernel
def _rounding_scale(values: Floats, probabilities: Floats, tail: float) -> float:
    size = mean_size(values, probabilities, tail)
    return size if tail == 1 else max(size, abs(values.min()))


@kernel
def _rescale(values: Floats, gaps: Floats) -> tuple[float, float]:
    """Map the outcomes onto [0, 1] in `gaps`, and return the origin and the unit."""
    worst = best = values[0]
    for value in values:
        worst, best = min(worst, value), max(best, value)
    unit = best - worst if best > worst else 1.0
    for i in range(values.size):
        gaps[i] = (values[i] - worst) / unit
    return worst, unit


@kernel
def _best_aversion(gaps: Floats, probabilities: Floats, tail: float) -> float:
    """Find the tilt whose relative entropy is -ln(tail), by Newton steps inside a bracket."""
    at_worst = 0.0
    for i in range(gaps.size):
        at_worst += probabilities[i] * (gaps[i] == 0)
    if at_worst >= tail * TAIL_SLACK:
        return math.inf
    budget = -math.log(tail)
    # Hoeffding's lemma: a tilt of g has a relative entropy of at most g^2 / 8.
    low, high = math.log(8 * budget) / 2, HIGHEST_LOG_AVERSION
    log_aversion = low + 0.5
    for _ in range(400):
        aversion = math.exp(log_aversion)
        total, first, second = 0.0, 0.0, 0.0
        for i in range(gaps.size):
            weight = probabilities[i] * math.exp(-aversion * gaps[i])
            total += weight
            first += weight * gaps[i]
            second += weight * gaps[i] * gaps[i]
        mean = first / total
        unspent = budget + aversion * mean + math.log(total)
        if unspent > 0:
            low = log_aversion
        else:
            high = log_aversion
        slope = aversion * aversion * (second / total - mean * mean)
        step = unspent / slope if abs(unspent) < 2 * slope else math.copysign(2.0, unspent)
        # The bound is flat at its peak, so this leaves an error of rounding size in it.
        if abs(step) < 1e-9 or high - low < 1e-9:
            break
        log_aversion += step
        if not low < log_aversion < high:
            log_aversion = (low + high) / 2
    return aversion


@dataclass(frozen=True)
class EVaR(TailMeasure, CompiledMeasure):
    r"""Entropic value at risk, the best Chernoff bound on the quantile.

    It is :math:`\sup_{\gamma > 0} \frac{1}{\gamma}(\ln\alpha - \ln\mathbb{E}\, e^{-\gamma X})`,
    and lies between the worst outcome and the CVaR of the same tail.

    Parameters
    ----------
    tail : float
        :math:`\alpha`, in (0, 1]. Smaller is more cautious, and 1 is the mean.

    Examples
    --------
    >>> round(EVaR(0.2)([100, 900], [0.1, 0.9]), 2)
    208.15
    """

    monotone = True
    _kernels = Kernels(_worth, _slopes, _rounding_scale)
    _shape = Shape.CONCAVE
