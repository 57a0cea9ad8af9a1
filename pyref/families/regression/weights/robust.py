"""The weight of the default estimator: Bako's, with eps0 tied to a running scale. See docs/theory.md."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most, clip, dot
from pyref.core.declarations import GUARDED_SIZE, SIGNAL_SIZE, Constant, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.forgetting import Schedule
from pyref.families.regression.forms import Form
from pyref.families.regression.stage import NUMERICS_2, Sample
from pyref.families.regression.weights.edges import Edges
from pyref.families.regression.weights.running_scale import LARGE_RUN, RunningScale
from pyref.families.regression.weights.stand_ins import StandIns
from pyref.precision import Real
from pyref.status import Status

_ERROR_SIZE = GUARDED_SIZE + SIGNAL_SIZE + 8  # past any theta'x or |x|^2 of 64 terms


@dataclass(slots=True)
class State:
    scale: Annotated[
        Real,
        Stored(
            "running median of the error's size; 0 before the first", learnt=True, low=0, size=_ERROR_SIZE
        ),
    ]
    settling: Annotated[Real, Stored("extra speed of the scale at the start", preset=True, low=0, high=1)]
    # It serves twice, so that saved images keep their size.
    peak_power: Annotated[
        Real,
        Stored(
            "largest |x|^2 of the warm-up; after it, the least move of the reading",
            learnt=True,
            low=0,
            size=_ERROR_SIZE,
        ),
    ]
    usual_scale: Annotated[Real, Stored("a slow average of the scale", learnt=True, low=0, size=_ERROR_SIZE)]
    last_reading: Annotated[Real, Stored("to see when the sensor repeats itself", size=SIGNAL_SIZE)]
    large_run: Annotated[int, LARGE_RUN]


class Robust(RunningScale[Nothing, State]):
    form, edges, schedule = Needs(Form), Needs(Edges), Needs(Schedule)
    may_clip = may_forget = True
    changes = (NUMERICS_2,)

    OUTLIER_LIMIT = Constant(4.5, "median errors; three deviations of Gaussian noise")
    LARGEST_ERROR = Constant(2.0, "in outlier limits; an outlier's error is clipped to it")
    LEAP = Constant(8.0, "an error this many times the reading's move lies in the prediction")
    SHORT_BURST = Constant(6, "large errors through which stand-ins stay accurate")
    SPIKE_POWER = Constant(1e4, "a fall of |x|^2 by this factor shows that a spike has left x")
    SETTLING_DECAY = Constant(0.9, "what a sample leaves of the scale's extra speed")
    SETTLED = Constant(0.02, "less extra speed counts as none")
    FAR_BELOW = Constant(0.001, "a squared error, in scales, which shows that the scale began too high")
    SCALE_DROP = Constant(0.25, "the scale's further step then")
    SCALES_IN_A_COUNT = Constant(3.0, "the scale rises until this many cover the least move of the reading")
    EDGE_INFLATION = Constant(8.0, "P grows by this at an edge which shows that theta is wrong")
    FALLEN_SCALE = Constant(2.0, "a usual scale this many times the present one has been left behind")
    USUAL_DECAY = Constant(0.98, "it then falls by this in each sample")
    EXTRA_INFLATION = Constant(1.04, "and P grows by this")
    USUAL_GAIN = Constant(0.01, "how quickly the usual scale follows otherwise")
    LEAST_USUAL = Constant(0.7, "its floor, in scales")

    @cached_property
    def stand_ins(self) -> StandIns | None:
        return self.pipeline.maybe(StandIns)

    def reset(self) -> None:
        self.state.settling = self.core.ONE

    def ready(self) -> bool:
        return not self.state.settling > 0

    def weigh(self, sample: Sample) -> None:
        state, core, stand_ins = self.state, self.core, self.stand_ins
        moved = abs(sample.reading - state.last_reading)
        state.last_reading = sample.reading
        if state.settling > 0:
            self._warm_up(sample)
        scale = at_least(state.scale, abs(sample.reading) * core.ROUNDING + core.TINY)
        limit = self.OUTLIER_LIMIT * scale

        # A stuck reading predicts itself, so it gets no second look.
        if stand_ins and abs(sample.error) > limit and moved > 0:
            # In a longer burst the stand-ins drift, so the better of the two histories wins.
            stand_ins.look_again(sample, abs(sample.error) if state.large_run >= self.SHORT_BURST else limit)
        error_variance = stand_ins.error_variance() if stand_ins and stand_ins.state.doubt_left else core.ONE
        ratio = at_most(abs(sample.error), limit * core.RUNAWAY) / limit
        square = ratio * ratio
        sample.variance = error_variance + square
        sample.extra_inflation = core.ONE
        outlier = bool(square > error_variance)
        # Stand-ins drift, and would pass for edges.
        suspect = (outlier or self.edges.state.edge_evidence > 0) and not error_variance > 1
        if suspect and self.edges.agree(sample, outlier, moved, settled=not state.settling > 0):
            outlier, sample.variance, sample.extra_inflation = False, error_variance, self.EDGE_INFLATION
        if outlier:
            self._reject(sample, moved, limit, error_variance)
        else:
            state.large_run = 0
            if stand_ins and error_variance > 1:
                stand_ins.refine(sample.error, error_variance)

        persistent = state.large_run == self.LONGEST_BURST
        # A reading that repeats, from an idle plant or a coarse sensor, says nothing about the noise.
        if persistent or moved > 0:
            in_scales = square * (self.OUTLIER_LIMIT * self.OUTLIER_LIMIT)
            above = self._under_resolution(scale, moved) or in_scales > error_variance
            self._track_scale(scale, in_scales, above, persistent)
        if self.schedule.rises and self.schedule.state.forgetting_gap > 0:
            self._follow_scale(sample)

    def _warm_up(self, sample: Sample) -> None:
        """A spike gets into the regressor while the scale is unknown. Once it has left, P starts again."""
        state = self.state
        sample.status |= Status.WARMING_UP
        if not state.scale > 0:
            state.scale = self.core.magnitude(sample.error)
        power = dot(sample.x, sample.x)
        if power > self.core.TINY and state.peak_power > self.SPIKE_POWER * power:
            self.form.reset()
            state.peak_power = power
        state.peak_power = at_least(state.peak_power, power)

    def _reject(self, sample: Sample, moved: Real, limit: Real, error_variance: Real) -> None:
        state = self.state
        sample.status |= Status.OUTLIER
        # A reading that stays put is no sign of a real change, however long it lasts.
        if state.large_run < (self.LONGEST_BURST if moved > 0 else self.SHORT_BURST):
            state.large_run += 1
        if self.stand_ins:
            moved = abs(sample.output - self.stand_ins.lines.past_outputs[0])
        # If the prediction leapt while the reading stayed, the fault lies in theta or in an input.
        if not self.LEAP * (moved + limit) < abs(sample.error):
            if state.large_run < self.LONGEST_BURST:
                sample.output, sample.stand_in_variance = self.core.bounded(sample.expected), error_variance
            sample.error = clip(sample.error, self.LARGEST_ERROR * limit)

    def _under_resolution(self, scale: Real, moved: Real) -> bool:
        """On a coarse sensor most errors are tiny, yet a step of one count is no outlier."""
        state = self.state
        if state.settling > 0:
            return False
        if 0 < moved < state.peak_power:
            state.peak_power = moved
        return bool(self.SCALES_IN_A_COUNT * scale < state.peak_power)

    def _track_scale(self, scale: Real, square: Real, above: bool, persistent: bool) -> None:
        """`square` is that of the error, in scales."""
        state = self.state
        step = (self.SCALE_LEAP if persistent else self.SCALE_UP) if above else self.SCALE_DOWN
        if state.settling > 0:
            step = step + state.settling if above else self.core.ONE / (self.SCALE_UP + state.settling)
            if square < self.FAR_BELOW:
                step = step * self.SCALE_DROP
            if state.settling > self.SETTLED:
                state.settling = state.settling * self.SETTLING_DECAY
            else:
                state.settling, state.peak_power = self.core.ZERO, self.core.RUNAWAY
        state.scale = scale * step

    def _follow_scale(self, sample: Sample) -> None:
        """At the start, samples taken while the errors were far larger are forgotten sooner."""
        state = self.state
        if state.usual_scale > self.FALLEN_SCALE * state.scale:
            state.usual_scale = state.usual_scale * self.USUAL_DECAY
            sample.extra_inflation = sample.extra_inflation * self.EXTRA_INFLATION
        else:
            followed = state.usual_scale + self.USUAL_GAIN * (state.scale - state.usual_scale)
            state.usual_scale = at_least(followed, self.LEAST_USUAL * state.scale)
