"""Takes a slowly moving level off each signal."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least
from pyref.core.declarations import SIGNAL_SIZE, Constant, Field, Stored, derived, model_setting
from pyref.families.regression.filters import Filter
from pyref.families.regression.stage import Sample
from pyref.precision import Real, Vector
from pyref.status import Status

_FIRST_GAIN = 0.5
_DOC = "time constant of a prefilter that removes each signal's level"


@dataclass(frozen=True)
class Settings:
    highpass: Annotated[Real, model_setting("number", False, _DOC, "samples", 2, 1e6, may_be_off=True)]


@dataclass(slots=True)
class State:
    input_level: Annotated[Vector, Stored("what the prefilter takes off each input", size=SIGNAL_SIZE)]
    output_level: Annotated[Real, Stored("what it takes off the output", size=SIGNAL_SIZE)]
    level_gain: Annotated[
        Real,
        Stored("the prefilter's higher gain at the start; 0 before a good sample", low=0, high=_FIRST_GAIN),
    ]


class Highpass(Filter[Settings, State]):
    reads_output = True

    FIRST_LEVEL_GAIN = Constant(_FIRST_GAIN, "the prefilter's gain at the first good sample")
    LEVEL_SLOWING = Constant(0.25, "what each sample then adds to 1/gain")

    @derived("1/(time constant of the prefilter)")
    def LEVEL_GAIN(self) -> float:
        return float(1 / self.exact.highpass)

    @property
    def active(self) -> bool:
        return bool(self.exact.highpass)

    def connect(self) -> None:
        self.level_memory = self.exact.highpass

    def conflicts(self) -> Iterator[str]:
        if self.model.outputs > 1:
            yield "model.highpass needs a single output"
        if self.model.offset:
            yield "model.highpass removes the level that model.offset would estimate; choose one"

    def fields(self) -> list[Field]:
        return self.declared(input_level=self.model.inputs)

    def prime(self, u: Vector, y: Real) -> None:
        """The filter starts at the first good sample, so a large level causes no transient."""
        state, usable = self.state, self.core.usable
        if state.level_gain > 0:
            return
        state.level_gain = self.FIRST_LEVEL_GAIN if all(map(usable, [*u, y])) else self.core.ZERO
        for index, value in enumerate(u):
            if usable(value):
                state.input_level[index] = value
        if usable(y):
            state.output_level = y

    def filtered_input(self, value: Real, index: int) -> Real:
        return value - self.state.input_level[index]

    def held_input(self, last: Real) -> Real:
        return self.core.flush(last - self._gain() * last)

    def filtered_output(self, reading: Real) -> Real:
        return reading - self.state.output_level

    def unfiltered_output(self, expected: Real) -> Real:
        return self.state.output_level + expected

    def advance(self, sample: Sample) -> None:
        # A regression has no stand-in for a bad input.
        if Status.BAD_SAMPLE in sample.status and not self.model.dynamic:
            return
        state, gain, bounded = self.state, self._gain(), self.core.bounded
        for index, value in enumerate(sample.inputs):
            state.input_level[index] = bounded(state.input_level[index] + gain * value)
        state.output_level = bounded(state.output_level + gain * sample.output)
        if state.level_gain > self.LEVEL_GAIN:
            state.level_gain = state.level_gain / (1 + self.LEVEL_SLOWING * state.level_gain)

    def _gain(self) -> Real:
        """4/8, 4/9, 4/10 and so on soon forget a poor first sample; then the time constant takes over."""
        return at_least(self.state.level_gain, self.LEVEL_GAIN)
