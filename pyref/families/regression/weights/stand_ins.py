"""How `robust` keeps a sensor's faults out of the output history.

The prediction stands in for a bad reading, as in Pupeikis' outlier correction. The readings as they came are
kept too, for a second look that tells a sensor's spike from a real kick.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most, dot, push
from pyref.core.declarations import SIGNAL_SIZE, Constant, Field, Stored
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Array, Real, Vector

_LARGEST_VARIANCE = 9.0


@dataclass(slots=True)
class State:
    past_raw: Annotated[Vector, Stored("past outputs as they came, newest first", size=SIGNAL_SIZE)]
    # These two keep their released names, which an image's layout covers.
    past_doubt: Annotated[
        Vector, Stored("variance of each past output that is a stand-in", low=0, high=_LARGEST_VARIANCE)
    ]
    doubt_left: Annotated[int, Stored("samples until those are all zero", rank=-1)]


class StandIns(RegressionStage[Nothing, State]):
    estimate, lines = Needs(Estimate), Needs(DelayLines)

    LARGEST_ERROR_VARIANCE = Constant(_LARGEST_VARIANCE, "so that a long gap does not let any reading in")

    @property
    def active(self) -> bool:
        return self.model.na > 0

    def fields(self) -> list[Field]:
        na = self.model.na
        return self.declared(past_raw=na, past_doubt=na, doubt_left=na)

    def reachable(self, saved: Mapping[str, Array]) -> bool:
        """The outputs since the last stand-in have no variance."""
        return not saved["past_doubt"][: self.model.na - saved["doubt_left"][0]].any()

    def error_variance(self) -> Real:
        """In noise variances: above 1 while predictions stand in for past outputs."""
        theta, total = self.estimate.state.theta, self.core.ONE
        for i in range(self.model.na):
            total = total + (theta[i] * theta[i]) * self.state.past_doubt[i]
        return at_most(total, self.LARGEST_ERROR_VARIANCE)

    def look_again(self, sample: Sample, allowed: Real) -> None:
        """If the readings as they came predict this one, the plant really moved: believe them."""
        state, na, theta, past = self.state, self.model.na, self.estimate.state.theta, self.lines.past_outputs
        error = sample.error
        for i in range(na):
            error = error + theta[i] * (state.past_raw[i] - past[i])
        if abs(error) < allowed:
            past[:], state.past_doubt = state.past_raw, [self.core.ZERO] * na
            sample.x[:na] = [-value for value in state.past_raw]
            sample.expected = dot(theta, sample.x)
            sample.error = self.core.flush(sample.output - sample.expected)

    def refine(self, error: Real, error_variance: Real) -> None:
        """A good reading says how far off the stand-ins before it were, as in a Kalman smoother."""
        variances, theta, past = self.state.past_doubt, self.estimate.state.theta, self.lines.past_outputs
        for i in range(self.model.na):
            gain = (theta[i] * variances[i]) / error_variance
            past[i] = self.core.bounded(past[i] - gain * error)
            variances[i] = variances[i] * at_least(1 - gain * theta[i], self.core.ZERO)

    def prepare(self, sample: Sample) -> None:
        if not self.core.usable(sample.reading):
            sample.stand_in_variance = self.error_variance()

    def advance(self, sample: Sample) -> None:
        state, variance = self.state, sample.stand_in_variance
        push(state.past_raw, sample.raw_output)
        if variance is not None:
            state.doubt_left = self.model.na + 1
        if state.doubt_left > 0:
            state.doubt_left -= 1
            push(state.past_doubt, self.core.ZERO if variance is None else variance)
