"""The default estimator's reduced form: a running scale, outliers skipped, and the prediction standing in."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import push
from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.fixed import CountedSample, FixedStage
from pyref.families.fixed.arithmetic import LARGEST_COUNT, MISSING, as_signal, clamped
from pyref.families.fixed.estimate import FixedEstimate
from pyref.families.fixed.givens import FixedGivens
from pyref.families.fixed.lines import FixedLines
from pyref.precision import Real, Vector
from pyref.status import Status

_SCALE_BITS = 8
_LEAST_SCALE, _LARGEST_SCALE = 1 << (_SCALE_BITS - 1), 1 << (16 + _SCALE_BITS)
_FIRST_DECAY = 52428


@dataclass(slots=True)
class State:
    scale: Annotated[
        Real,
        Stored(
            "running median of the error's size, in 256ths of a count",
            preset=True,
            low=_LEAST_SCALE,
            high=_LARGEST_SCALE,
        ),
    ]
    start_decay: Annotated[
        Real,
        Stored(
            "the least 1 - forgetting; it falls after a start or a change",
            preset=True,
            low=0,
            high=_FIRST_DECAY,
        ),
    ]
    past_raw: Annotated[
        Vector, Stored("past readings as they came, newest first", low=-LARGEST_COUNT, high=LARGEST_COUNT)
    ]
    outlier_run: Annotated[int, Stored("outliers in a row", learnt=True)]
    # It keeps its released name, which an image's layout covers.
    doubt_left: Annotated[int, Stored("samples until the last stand-in has left the regressor")]


class FixedRobust(FixedStage[Nothing, State]):
    estimate, lines, solver = Needs(FixedEstimate), Needs(FixedLines), Needs(FixedGivens)
    lead_in = 70

    SCALE_BITS = Constant(_SCALE_BITS, "of the scale lie below a count")
    LEAST_SCALE = Constant(_LEAST_SCALE, "half a count, which rounding alone can cause")
    LARGEST_SCALE = Constant(_LARGEST_SCALE, "twice the full scale")
    FIRST_SCALE = Constant(_LARGEST_SCALE >> 4, "an eighth of the full scale")
    FIRST_DECAY = Constant(_FIRST_DECAY, "forgetting starts at 0.9, so that a poor start fades quickly")
    WARM_DECAY = Constant(_FIRST_DECAY * 5 // 8, "down to here, the scale may not have settled")
    CHANGE_DECAY = Constant(1 << 14, "after a long burst, forgetting starts again at 0.97")
    SCALE_STEP_BITS = Constant(4, "a sample moves the scale by 2^-this of itself")
    LONGEST_BURST = Constant(24, "outliers in a row that mean a change of the plant")
    NOVEL_BITS = Constant(4, "a regressor 2^this times as large as the memory cannot be judged")

    def fields(self) -> list[Field]:
        na = self.model.na
        return self.declared(past_raw=max(na, 1), outlier_run=self.LONGEST_BURST, doubt_left=na or False)

    def reset(self) -> None:
        self.state.scale, self.state.start_decay = self.FIRST_SCALE, self.FIRST_DECAY

    def weigh(self, sample: CountedSample) -> bool:
        """Whether to learn from the sample."""
        state = self.state
        limit = (state.scale * 9 >> 1) >> _SCALE_BITS
        if state.doubt_left and abs(sample.error) > limit:
            self._look_again(sample, limit)
        outlier = abs(sample.error) > limit and not self._is_novel(sample)
        state.outlier_run = min(state.outlier_run + 1, self.LONGEST_BURST) if outlier else 0
        if state.start_decay > self.WARM_DECAY:
            sample.status |= Status.WARMING_UP
        self._track_scale(sample)
        if outlier:
            sample.status |= Status.OUTLIER
            if state.outlier_run < self.LONGEST_BURST:
                sample.output = as_signal(sample.reading - sample.error)
            else:
                state.start_decay = max(state.start_decay, self.CHANGE_DECAY)
            return False
        sample.decay = max(sample.decay, state.start_decay)
        state.start_decay -= (state.start_decay + 127) >> 7
        return True

    def remember(self, sample: CountedSample) -> None:
        """At every sample, learning or not."""
        state = self.state
        push(state.past_raw, sample.output if sample.reading == MISSING else sample.reading)
        state.doubt_left = self.model.na if sample.output != sample.reading else max(state.doubt_left - 1, 0)

    def _is_novel(self, sample: CountedSample) -> bool:
        """Not after a long burst, when nothing stands in for a spike, which would pass for excitation."""
        in_burst = self.state.outlier_run == self.LONGEST_BURST
        return not in_burst and self.solver.surpasses(sample.x, self.NOVEL_BITS)

    def _look_again(self, sample: CountedSample, limit: int) -> None:
        """If the readings as they came predict this one, the plant really moved: believe them."""
        raw = self.state.past_raw
        x = [-value for value in raw] + sample.x[len(raw) :]
        error = sample.reading - self.estimate.expect(x)
        if abs(error) <= limit:
            self.lines.past_outputs[:] = raw
            sample.x, sample.error, self.state.doubt_left = x, error, 0

    def _track_scale(self, sample: CountedSample) -> None:
        """A reading that repeats leaves the median alone, or idle and coarse signals would collapse it."""
        state = self.state
        if sample.reading != state.past_raw[0] or state.outlier_run == self.LONGEST_BURST:
            step = state.scale >> self.SCALE_STEP_BITS
            scale = state.scale + (step if abs(sample.error) > state.scale >> _SCALE_BITS else -step)
            state.scale = clamped(scale, _LEAST_SCALE, _LARGEST_SCALE)
