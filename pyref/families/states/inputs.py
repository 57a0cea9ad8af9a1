"""The signals that drive the model: bridged when they are lost, delayed, and joined between samples."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import SIGNAL_SIZE, Field, Stored
from pyref.core.stage import Nothing
from pyref.families.states.spec.model import Signal
from pyref.families.states.stage import FilterStage
from pyref.precision import Real, Vector


@dataclass(slots=True)
class State:
    input: Annotated[Vector, Stored("each input's last good value, then each delay's", size=SIGNAL_SIZE)]
    line: Annotated[Vector, Stored("the delays' rings, one after another", size=SIGNAL_SIZE)]
    cursor: Annotated[list[int], Stored("the oldest place in each ring")]
    started: Annotated[int, Stored("1 once a sample had all its inputs")]


class Inputs(FilterStage[Nothing, State]):
    def connect(self) -> None:
        model = self.model
        self.driving = model.signals_in([*model.slopes, *(reading.formula for reading in model.readings)])
        self.sources: list[Signal] = [
            model.signals[i] for i in (*self.driving, *(delay.signal for delay in model.delays))
        ]
        self.names = [*(model.signals[i].name for i in self.driving), *(each.name for each in model.delays)]
        self.lengths = [delay.samples or 1 for delay in model.delays]
        self.offsets = [0, *accumulate(self.lengths)]

    def fields(self) -> list[Field]:
        rings = len(self.lengths), max(self.lengths, default=1) - 1
        return self.declared(input=len(self.names), line=self.offsets[-1], cursor=rings, started=1)

    @cached_property
    def ranges(self) -> list[tuple[Real, Real] | None]:
        """Of each signal that has one, as far as the input limit allows."""
        limit = 2 * self.core.exact.input_limit
        return [
            each.range and self.rounded(tuple(min(max(end, -limit), limit) for end in each.range))
            for each in self.model.signals
        ]

    def reach(self, k: int) -> float:
        """No value of an input is larger, between samples either."""
        return float(2.01 * self.core.exact.input_limit + 1.01 * (self.sources[k].wrap or 0.0))

    def is_good(self, row: Vector, i: int) -> bool:
        ends = None if self.model.signals[i].held else self.ranges[i]
        return self.core.usable(row[i]) and (not ends or bool(ends[0] < row[i] < ends[1]))

    def take(self, row: Vector, good: list[bool]) -> None:
        state = self.state
        for k, i in enumerate(self.driving):
            if good[i]:
                ends = self.ranges[i] if self.model.signals[i].held else None
                # An actuator stops at the end of its range, whatever it is told.
                state.input[k] = self.core.flush(
                    at_most(at_least(row[i], ends[0]), ends[1]) if ends else row[i]
                )
        for d, delay in enumerate(self.model.delays):
            newest, first, length = (
                state.input[self.driving.index(delay.signal)],
                self.offsets[d],
                self.lengths[d],
            )
            if not state.started:
                state.line[first : first + length] = [newest] * length
            place = state.cursor[d] if state.cursor[d] < length else 0
            oldest = first + place
            state.input[len(self.driving) + d], state.line[oldest] = state.line[oldest], newest
            state.cursor[d] = (place + 1) % length

    def between(self, before: Vector, share: Real) -> dict[str, Real]:
        """Each input, this share of the way from the last sample to the present one."""
        values = {}
        for name, signal, old, new in zip(self.names, self.sources, before, self.state.input, strict=True):
            change = self.wrapped(new - old, self.rounded(signal.wrap)) if signal.wrap else new - old
            values[name] = old if signal.held else old + share * change
        return values

    def present(self) -> dict[str, Real]:
        return dict(zip(self.names, self.state.input, strict=True))

    def restored(self) -> None:
        """The image may come from firmware with a wider input limit."""
        state = self.state
        state.input, state.line = ([*map(self.core.bounded, each)] for each in (state.input, state.line))
