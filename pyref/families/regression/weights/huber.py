"""Pupeikis (1991), equations 24 to 31 and 41."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most, clip
from pyref.core.declarations import GUARDED_SIZE, Constant, Stored, derived, setting
from pyref.core.stage import Needs
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights.running_scale import LARGE_RUN, RunningScale
from pyref.families.regression.weights.warm_up import WarmUp
from pyref.precision import Real
from pyref.status import Status

_VARIANTS = "past the threshold: s skips, h clips, w weighs down"


@dataclass(frozen=True)
class Settings:
    variant: Annotated[str, setting("choice", "w", _VARIANTS, choices=("s", "h", "w"))]
    c: Annotated[Real, setting("number", 1.345, "the threshold", "scales", 1e-3, 1e12)]
    scale: Annotated[Real, setting("number", 0.0, "a fixed noise deviation; 0 tracks it", "y", 0, 1e10, True)]
    scale_min: Annotated[
        Real, setting("number", 1e-6, "floor of the noise deviation", "y", 1e-18, 1e10, True)
    ]
    correction: Annotated[bool, setting("flag", False, "keep the clipped reading in the output history")]


@dataclass(slots=True)
class State:
    scale: Annotated[
        Real, Stored("running deviation of the noise", learnt=True, low=0, size=GUARDED_SIZE + 1)
    ]
    large_run: Annotated[int, LARGE_RUN]


class Huber(RunningScale[Settings, State]):
    warm_up = Needs(WarmUp)

    OUTLIER_DEVIATIONS = Constant(3.0, "many ordinary errors pass the threshold, but few pass this")
    MEDIAN_DEVIATIONS = Constant(0.6745, "the median size of a Gaussian error")

    @derived("the last samples of the warm-up, which give the first scale")
    def AVERAGED_SAMPLES(self) -> int:
        return (self.warm_up.exact.warmup + 1) // 2

    @derived("a Gaussian's deviation is 1.2533 mean magnitudes")
    def FIRST_SCALE_GAIN(self) -> float | None:
        return 1.2533 / self.AVERAGED_SAMPLES if self.AVERAGED_SAMPLES else None

    def conflicts(self) -> Iterator[str]:
        if self.exact.correction and not self.model.na:
            yield "estimator.correction cleans past outputs, so it needs an ar or arx model"

    def connect(self) -> None:
        self.may_clip = self.exact.variant != "w"

    def observe(self, sample: Sample) -> None:
        if self.warm_up.state.warmup_left <= self.AVERAGED_SAMPLES:
            self.state.scale = self.state.scale + self.core.magnitude(sample.error) * self.FIRST_SCALE_GAIN

    def weigh(self, sample: Sample) -> None:
        settings, core = self.settings, self.core
        miss = core.magnitude(sample.error)
        scale = at_least(settings.scale or self.state.scale, settings.scale_min)
        threshold = settings.c * scale
        if miss > threshold:
            clipped = clip(sample.error, threshold)
            if settings.correction:
                sample.output = core.bounded(sample.expected + clipped)
            if settings.variant == "w":
                sample.variance = at_most(miss / threshold, core.RUNAWAY * core.RUNAWAY)
            elif settings.variant == "h":
                sample.error = clipped
            else:  # no weight, but the past is still forgotten
                sample.variance, sample.error = core.RUNAWAY * core.RUNAWAY, core.ZERO
            if miss > self.OUTLIER_DEVIATIONS * scale:
                sample.status |= Status.OUTLIER
        if not settings.scale:
            self._track_scale(miss, scale)

    def _track_scale(self, miss: Real, scale: Real) -> None:
        """Follows the median error, and doubles once large errors persist."""
        state = self.state
        large, above = miss > self.OUTLIER_DEVIATIONS * scale, miss > self.MEDIAN_DEVIATIONS * scale
        if large:
            state.large_run = min(state.large_run + 1, self.LONGEST_BURST)
        elif not above:
            state.large_run = 0
        if large and state.large_run == self.LONGEST_BURST:
            state.scale = scale * self.SCALE_LEAP
        else:
            state.scale = scale * (self.SCALE_UP if above else self.SCALE_DOWN)
