"""What a measure supplies so that the solvers can compile it."""

from abc import abstractmethod
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from riskdp._kernels import summing_part
from riskdp._types import Bools, Floats
from riskdp.risk.base import RiskMeasure


class Kernels(NamedTuple):
    """Compiled functions of (values, probabilities, parameter)."""

    worth: Any
    """Returns the worth of the lottery."""
    slopes: Any
    """Writes the worth's derivative in each value, times any one factor, to a fourth argument."""
    rounding_scale: Any
    """Returns the size of the terms that the worth is summed from, which may cancel in it."""


class Shape(Enum):
    """How the worth bends as a function of the values."""

    LINEAR = "linear"
    CONCAVE = "concave"
    CONVEX = "convex"
    NEITHER = "neither"

    @classmethod
    def of_aversion(cls, aversion: float) -> "Shape":
        return cls.CONCAVE if aversion > 0 else cls.CONVEX if aversion < 0 else cls.LINEAR


class CompiledMeasure(RiskMeasure):
    """A measure with kernels. One that leaves out a part cannot be created."""

    @property
    @abstractmethod
    def monotone(self) -> bool:
        """Whether it is known that raising an outcome never lowers the worth."""

    @property
    @abstractmethod
    def _kernels(self) -> Kernels: ...

    @property
    @abstractmethod
    def _parameter(self) -> float: ...

    @property
    @abstractmethod
    def _shape(self) -> Shape: ...

    def _worth(self, values: Floats, probabilities: Floats) -> float:
        return self._kernels.worth(values, probabilities, self._parameter)

    def _concave_minorant(self, holds_up: Bools) -> tuple[Bools, "CompiledMeasure"]:
        """Return outcomes to keep, and a concave measure of them that is never above this one.

        The two agree on the lottery whose outcomes reach its worth where `holds_up`.
        """
        if self._shape is not Shape.CONCAVE:
            raise NotImplementedError(f"{self!r} is not concave, so it must give its own minorant")
        return np.ones_like(holds_up), self


def is_compiled(risk: object) -> bool:
    """Say whether `risk` names kernels itself. A subclass may value lotteries in its own way."""
    return isinstance(risk, CompiledMeasure) and "_kernels" in vars(type(risk))


@summing_part
def mean_size(values: Floats, probabilities: Floats, parameter: float) -> float:
    """The rounding scale of a measure that is a correction to the mean."""
    size = 0.0
    for i in range(values.size):
        size += probabilities[i] * abs(values[i])
    return size
