"""The size of the noise, and the weight of a reading that lies beyond it."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import SIGNAL_SIZE, Constant, Field, Stored
from pyref.core.stage import Nothing
from pyref.families.ekf import FilterSample
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Real
from pyref.status import Status


@dataclass(slots=True)
class State:
    noise: Annotated[
        Real,
        Stored(
            "deviation of the plant's and the sensor's noise together", size=SIGNAL_SIZE, learnt=True, low=0
        ),
    ]
    resolution: Annotated[
        Real, Stored("the least move of the reading so far", size=SIGNAL_SIZE, learnt=True, low=0)
    ]
    last_reading: Annotated[Real, Stored("the last one that was not lost", size=SIGNAL_SIZE)]
    warm_up: Annotated[Real, Stored("falls from 1 to 0 as the reading moves", preset=True, low=0, high=1)]
    outlier_run: Annotated[int, Stored("outliers in a row", learnt=True)]


class NoiseScale(RegressionStage[Nothing, State]):
    lead_in = 110

    OUTLIER_SQUARE = Constant(9.0, "an error of three deviations, squared")
    LEAST_WEIGHT = Constant(1e-12, "of an outlier")
    LASTING_RUN = Constant(5, "so many outliers in a row are no chance")
    LONGEST_RUN = Constant(24, "so many outliers in a row mean that the noise has grown")
    MEDIAN_SQUARE = Constant(0.455, "median of the square of a standard normal error")
    NOISE_STEP = Constant(1.02, "the factor by which one sample moves the noise")
    WARM_NOISE_STEP = Constant(0.3, "what the warm-up adds to that factor at first")
    NOISE_LEAP = Constant(2.0, "that factor after the longest run")
    QUANTISATION = Constant(0.3, "deviation of a rounding, in steps of the sensor")
    WARM_UP_DECAY = Constant(0.98, "share of warm_up that is left after a move of the reading")
    WARMED_UP = Constant(0.13, "what warm_up is after a hundred moves")
    WARM_UP_END = Constant(1e-3, "below this, warm_up becomes 0")

    def fields(self) -> list[Field]:
        return self.declared(outlier_run=self.LONGEST_RUN)

    def reset(self) -> None:
        self.state.warm_up = self.core.ONE

    @property
    def warming_up(self) -> bool:
        return bool(self.state.warm_up > self.WARMED_UP)

    @property
    def run_lasts(self) -> bool:
        return bool(self.state.outlier_run >= self.LASTING_RUN)

    def ready(self) -> bool:
        return not self.warming_up

    def explains(self, error: Real, square: Real) -> bool:
        """Whether the error's square is within so many variances of the noise."""
        size = self.core.magnitude(error)
        return bool(size * size < square * (self.state.noise * self.state.noise))

    def begin(self, sample: FilterSample) -> None:
        """The first error that is not zero gives the noise its first size."""
        if self.warming_up:
            sample.status |= Status.WARMING_UP
        if not self.state.noise > 0:
            self.state.noise = at_most(abs(sample.error), self.core.settings.input_limit)
            sample.learning = bool(self.state.noise > 0)

    def judge(self, sample: FilterSample) -> None:
        core, state = self.core, self.state
        floor = at_least(self.QUANTISATION * state.resolution, core.ROUNDING * abs(sample.expected))
        sample.noise = at_most(at_least(state.noise, floor), core.settings.input_limit)
        sample.noise_variance = sample.noise * sample.noise * sample.filter_variance + core.TINY
        sample.variance = sample.noise_variance
        limit = self.OUTLIER_SQUARE * (sample.noise_variance + sample.leverage)
        sample.outlier = bool(sample.error * sample.error > limit)

    def weigh(self, sample: FilterSample) -> None:
        state, square = self.state, sample.error * sample.error
        if sample.outlier:
            state.outlier_run = min(state.outlier_run + 1, self.LONGEST_RUN)
            share = self.OUTLIER_SQUARE * (sample.noise_variance + sample.leverage) / square
            sample.weight = at_least(share * share, self.LEAST_WEIGHT)
            sample.variance = (sample.noise_variance + sample.leverage * (1 - sample.weight)) / sample.weight
        else:
            state.outlier_run = 0
        if state.warm_up > 0 and square > sample.variance:
            sample.variance = square
            sample.weight = at_most(sample.weight, sample.noise_variance / square)

    def track(self, sample: FilterSample) -> None:
        """For a reading that moved: step the noise towards the one that makes this error the median."""
        state = self.state
        factor = self.NOISE_STEP + self.WARM_NOISE_STEP * state.warm_up
        if state.outlier_run >= self.LONGEST_RUN:
            state.noise = sample.noise * self.NOISE_LEAP
        elif sample.error * sample.error > self.MEDIAN_SQUARE * sample.noise_variance:
            state.noise = sample.noise * factor
        else:
            state.noise = sample.noise / factor
        if not state.resolution > 0 or sample.move < state.resolution:
            state.resolution = sample.move
        state.warm_up = (
            state.warm_up * self.WARM_UP_DECAY if state.warm_up > self.WARM_UP_END else self.core.ZERO
        )

    def advance(self, sample: Sample) -> None:
        if self.core.usable(sample.reading):
            self.state.last_reading = sample.reading
