"""Each equation's noise, as the running mean of its squared errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Nothing
from pyref.families.equation.stage import SQUARE_SIZE, EquationStage, learnt
from pyref.precision import Real, Vector

MEMORY = 100.0


@dataclass(slots=True)
class State:
    noise_variance: Annotated[Vector, learnt("of each equation's error", SQUARE_SIZE)]
    noise_count: Annotated[
        Vector, Stored("how many errors that is the mean of", learnt=True, low=0.0, high=MEMORY)
    ]


class Noise(EquationStage[Nothing, State]):
    WARM_UP = Constant(16.0, "errors of an equation before its noise is known")
    NOISE_MEMORY = Constant(MEMORY, "updates")
    CLEAR = Constant(16.0, "a square of more variances than this is not noise")
    MARGIN = Constant(4.0, "one variance is well above another when it is this many times as large")

    def fields(self) -> list[Field]:
        return self.declared(noise_variance=self.model.outputs, noise_count=self.model.outputs)

    def is_warm(self, equation: int) -> bool:
        return bool(self.state.noise_count[equation] >= self.WARM_UP)

    def largest(self, equations: Iterable[int]) -> Real:
        return max(self.state.noise_variance[equation] for equation in equations)

    def least_variance(self, equations: Iterable[int]) -> Real:
        """What a deviation assumes, as the filter makes one error much like the next."""
        return at_least(self.MARGIN * self.largest(equations), self.LEAST_INFORMATION)

    def is_outlier(self, equation: int, square: Real) -> bool:
        return self.is_warm(equation) and bool(square > self.CLEAR * self.state.noise_variance[equation])

    def track(self, equation: int, square: Real, memory: Real) -> None:
        """An outlier counts as the largest error that is none."""
        state, variance = self.state, self.state.noise_variance[equation]
        counted = self.CLEAR * variance if self.is_outlier(equation, square) else square
        count = state.noise_count[equation] = at_most(state.noise_count[equation] + 1, memory)
        state.noise_variance[equation] = self.core.flush(variance + (counted - variance) / count)
