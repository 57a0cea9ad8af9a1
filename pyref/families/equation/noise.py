"""Tracks each equation's noise, and rejects an update that is far outside it."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_most
from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Nothing
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Real, Vector


@dataclass(slots=True)
class State:
    noise_variance: Annotated[
        Vector, Stored("of each equation's error", learnt=True, low=0.0, size=2 * TERM_SIZE + 2)
    ]
    noise_count: Annotated[
        Vector, Stored("how many errors that is the mean of", learnt=True, low=0.0, high=100.0)
    ]
    outlier_rate: Annotated[Real, Stored("share of the last updates", learnt=True, low=0.0, high=1.0)]
    armed: Annotated[int, Stored("1 once outliers are rejected", learnt=True)]


class Noise(EquationStage[Nothing, State]):
    WARM_UP = Constant(16.0, "errors of each equation before its noise is known")
    NOISE_MEMORY = Constant(100.0, "updates")
    OUTLIER_SQUARE = Constant(16.0, "an error whose square is more variances than this is an outlier")
    OUTLIER_GAIN = Constant(1 / 16, "of the outlier rate's running mean")
    LASTING_RATE = Constant(0.5, "above this rate, outliers are a lasting change")
    CLEAR_SIGNAL = Constant(40.0, "deviations of the noise that a term must explain")

    def fields(self) -> list[Field]:
        return self.declared(noise_variance=self.model.outputs, noise_count=self.model.outputs, armed=1)

    @property
    def warm(self) -> bool:
        return all(count >= self.WARM_UP for count in self.state.noise_count)

    def rejects(self, equation: int, square: Real, was_predicted: bool) -> bool:
        """A row's first update fits exactly, so its error says nothing of the noise."""
        state, flush = self.state, self.core.flush
        variance = state.noise_variance[equation]
        limit = self.OUTLIER_SQUARE * variance
        is_outlier = bool(state.armed and square > limit)
        state.outlier_rate = flush(
            state.outlier_rate + self.OUTLIER_GAIN * (int(is_outlier) - state.outlier_rate)
        )
        if was_predicted:
            counted = limit if is_outlier and state.outlier_rate <= self.LASTING_RATE else square
            count = state.noise_count[equation] = at_most(state.noise_count[equation] + 1, self.NOISE_MEMORY)
            state.noise_variance[equation] = flush(variance + (counted - variance) / count)
        return is_outlier
