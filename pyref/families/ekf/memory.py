"""How much to forget: only what new samples replace, and more once the plant has changed."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at_least, at_most, dot
from pyref.core.declarations import GUARDED_SIZE, SIGNAL_SIZE, Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.ekf import FilterSample
from pyref.families.ekf.noise import NoiseScale
from pyref.families.regression.forgetting import Forgetting
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector
from pyref.status import Status

_MOST_REJECTION = 8.0


@dataclass(slots=True)
class State:
    # `credit` and `rejected_news` keep their released names, which an image's layout covers.
    credit: Annotated[
        Real,
        Stored("the forgetting budget: share of the information that may yet go", learnt=True, low=0, high=1),
    ]
    trend: Annotated[
        Vector, Stored("the way that the coefficients have moved of late", size=GUARDED_SIZE, learnt=True)
    ]
    agreement: Annotated[
        Real, Stored("from -1 to 1: how often the errors push along the trend", learnt=True, low=-1, high=1)
    ]
    usual_noise: Annotated[Real, Stored("the least noise of late", size=SIGNAL_SIZE, preset=True, low=0)]
    rejected_news: Annotated[
        Real,
        Stored(
            "the information gain lost with outliers, less that of other samples since",
            learnt=True,
            low=0,
            high=_MOST_REJECTION,
        ),
    ]
    unsettled: Annotated[int, Stored("samples to learn from before the estimate is trusted", learnt=True)]


class Memory(RegressionStage[Nothing, State]):
    noise, forgetting = Needs(NoiseScale), Needs(Forgetting)

    STARVED = Constant(0.1, "below this share of the usual forgetting, the excitation is low")
    WARM_FORGETTING = Constant(0.1, "what the warm-up adds to P's growth at first")
    TREND_DECAY = Constant(0.97, "share of the trend that is left after a sample")
    AGREEMENT_GAIN = Constant(1 / 32, "one sample's share in the agreement")
    CHANGE_AGREEMENT = Constant(0.55, "a change needs more agreement than this")
    CHANGE_NOISE = Constant(1.5, "and so many times the usual noise")
    LEAST_CHANGE = Constant(5e-5, "and this share of the reading, as rounding errors agree too")
    USUAL_NOISE_RISE = Constant(1.002, "the factor by which usual_noise may rise in a sample")
    CHANGE_INFLATION = Constant(2.0, "P's growth at a sample that shows a change")
    RUN_INFLATION = Constant(1.1, "P's growth at each outlier of a lasting run")
    TRUSTED_REJECTION = Constant(
        1.5, "this much lost information gain withholds trust; one sample gives at most 1"
    )
    MOST_REJECTION = Constant(_MOST_REJECTION, "of the lost information gain, so that trust can return")
    SETTLING_SAMPLES = Constant(50, "for which a change withholds trust")

    @derived("the forgetting that an information gain of 1 allows: a little over one parameter's share")
    def BUDGET_RATE(self) -> float:
        return 1.3 / self.n

    @derived("a sample with more of its error's variance from theta is the edge of a pulse")
    def EDGE_SHARE(self) -> float:
        return 0.02 * self.n

    def fields(self) -> list[Field]:
        return self.declared(trend=self.n, unsettled=self.SETTLING_SAMPLES)

    def reset(self) -> None:
        self.state.usual_noise = self.core.settings.input_limit

    def ready(self) -> bool:
        return self.state.unsettled == 0 and bool(self.state.rejected_news < self.TRUSTED_REJECTION)

    def unsettle(self) -> None:
        self.state.unsettled = self.SETTLING_SAMPLES

    def inflation(self, sample: FilterSample, gradient: Vector) -> Real:
        """The factor on P after this sample."""
        information_gain = sample.leverage / (sample.leverage + sample.variance)
        inflation = 1 + self._spend_budget(sample, information_gain)
        self._track_rejection(sample, information_gain)
        self.state.unsettled = max(self.state.unsettled - 1, 0)
        if sample.move > 0:
            inflation = inflation + self.WARM_FORGETTING * self.noise.state.warm_up
        sample.change_factor = self.core.ONE
        if self._detect_change(sample, gradient):
            sample.change_factor = self.CHANGE_INFLATION
            self.unsettle()
        if self.noise.run_lasts:
            sample.change_factor = sample.change_factor * self.RUN_INFLATION
            self.unsettle()
        if self._missed_edge(sample):
            sample.change_factor = sample.change_factor * self.CHANGE_INFLATION
        return inflation * sample.change_factor

    def track_trend(self, sample: FilterSample, gain: Vector, innovation_variance: Real) -> None:
        """Add the step that an error of one deviation would cause, so that an outlier counts in full."""
        core, trend = self.core, self.state.trend
        size = at_most(innovation_variance / np.sqrt(sample.noise_variance + sample.leverage), core.RUNAWAY)
        push = size if sample.error > 0 else -size
        for j in range(self.n):
            trend[j] = core.flush(self.TREND_DECAY * trend[j] + gain[j] * push)
        if core.ran_away(dot(trend, trend)):
            trend[:] = [core.ZERO] * self.n

    def _spend_budget(self, sample: FilterSample, information_gain: Real) -> Real:
        state, wanted = self.state, 1 - self.forgetting.state.forgetting
        budget = at_most(state.credit + self.BUDGET_RATE * information_gain, self.core.ONE)
        spent = at_most(budget, wanted)
        state.credit = budget - spent
        if spent < self.STARVED * wanted:
            sample.status |= Status.LOW_EXCITATION
        return spent

    def _track_rejection(self, sample: FilterSample, information_gain: Real) -> None:
        """A wrong model rejects just the samples that would correct it, and fits the rests between them."""
        state = self.state
        if sample.outlier:
            lost = self.core.flush(sample.leverage / (sample.leverage + sample.noise_variance))
            state.rejected_news = at_most(state.rejected_news + lost, self.MOST_REJECTION)
        else:
            state.rejected_news = at_least(state.rejected_news - information_gain, self.core.ZERO)

    def _detect_change(self, sample: FilterSample, gradient: Vector) -> bool:
        """The errors have grown, and keep pushing the coefficients the same way."""
        state, one = self.state, self.core.ONE
        along = dot(gradient, state.trend)
        agrees = along > 0 if sample.error > 0 else along < 0
        state.agreement = state.agreement + self.AGREEMENT_GAIN * (
            (one if agrees else -one) - state.agreement
        )
        if state.usual_noise <= sample.noise:
            state.usual_noise = state.usual_noise * self.USUAL_NOISE_RISE
        else:
            state.usual_noise = sample.noise
        grown = sample.noise > self.CHANGE_NOISE * state.usual_noise
        past_rounding = sample.noise > self.LEAST_CHANGE * abs(sample.expected)
        return bool(state.agreement > self.CHANGE_AGREEMENT and grown and past_rounding)

    def _missed_edge(self, sample: FilterSample) -> bool:
        """The reading and the prediction both leapt, by different amounts. Pulses make no trend."""
        informative = sample.leverage > self.EDGE_SHARE * (sample.leverage + sample.noise_variance)
        leap = abs((sample.reading - sample.error) - self.noise.state.last_reading)
        return bool(sample.outlier and informative and abs(sample.error) < at_most(sample.move, leap))
