"""The gate of floating-point signals, in counts. It bridges lost readings and spikes, and looks two ahead."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Nothing
from pyref.families.equation.counts.words import LARGEST_COUNT, MISSING, Span
from pyref.families.equation.gate import minmod
from pyref.families.equation.grouping import Grouping
from pyref.status import Status

FRACTION = 8  # bits of the roughness
_LARGEST_RISE, _ROUGHEST = 65535, 2**26


@dataclass(slots=True)
class State:
    next_reading: Annotated[
        list[int], Stored("of each signal: the reading that the gate judges next", signed=True)
    ]
    last_reading: Annotated[list[int], Stored("the one after it", signed=True)]
    passed: Annotated[list[int], Stored("the gate's last output", signed=True)]
    rise_after: Annotated[list[int], Stored("its increment from the centre, the output before", signed=True)]
    rise_before: Annotated[list[int], Stored("the increment to the centre", signed=True)]
    roughness: Annotated[list[int], Stored("how far a reading usually is from the trend, in 256ths")]
    lost_run: Annotated[list[int], Stored("of each group of signals: samples in a row with a lost reading")]
    age: Annotated[list[int], Stored("samples since its start or its last gap")]
    passed_is_bridged: Annotated[list[int], Stored("1 if one of its last outputs stands in for a reading")]
    centre_is_bridged: Annotated[list[int], Stored("the same, of the centre")]


def _third(value: int) -> int:
    return (5461 * value + 8192) >> 14


class CountGate(Grouping[Nothing, State]):
    SPIKE_ROUGHNESSES = Constant(8, "a reading this many roughnesses from its neighbours is a spike")
    ONE_COUNT = Constant(1 << FRACTION, "of roughness")

    @cached_property
    def spans(self) -> list[Span]:
        return [Span.of(signal) for signal in self.model.signals]

    @property
    def active(self) -> bool:
        return self.model.in_counts

    def fields(self) -> list[Field]:
        count = self.model.inputs
        return self.declared(
            **dict.fromkeys(("next_reading", "last_reading", "passed"), (count, LARGEST_COUNT)),
            **dict.fromkeys(("rise_after", "rise_before"), (count, _LARGEST_RISE)),
            roughness=(count, _ROUGHEST),
            **self.group_sizes(),
        )

    def is_saturated(self, i: int) -> bool:
        return not self.spans[i].low < self.state.passed[i] < self.spans[i].high

    def is_settled(self) -> bool:
        """Whether readings within their ranges would leave all its counters as they are."""
        state, groups = self.state, range(len(self.groups))
        waiting = zip(self.spans, state.next_reading, state.last_reading, strict=True)
        is_bridging = self.marks_stand_ins and any(state.passed_is_bridged + state.centre_is_bridged)
        are_plain = all(span.low < reading < span.high for span, *readings in waiting for reading in readings)
        return are_plain and self.is_ready(groups) and not is_bridging

    def admit(self, readings: list[int]) -> Status:
        state, status = self.state, Status.OK
        newest = [self._marked(i, reading) for i, reading in enumerate(readings)]
        for group, members in enumerate(self.groups):
            good, bridged = all(newest[i] != MISSING for i in members), False
            status |= Status.OK if good else Status.BAD_SAMPLE
            age = self.count_age(group, good)
            for i in members:
                if age == self.FIRST_OUTPUT_AGE:
                    self._start(i, newest[i])
                elif age > self.FIRST_OUTPUT_AGE and self._pass(i, newest[i]):
                    bridged = True
                    status |= Status.OUTLIER if state.next_reading[i] != MISSING else Status.OK
            self.mark_bridged(group, bridged)
        state.next_reading, state.last_reading = state.last_reading, newest
        return status

    def _marked(self, i: int, reading: int) -> int:
        low, high, _ = self.spans[i]
        if self.model.signals[i].held and reading != MISSING:
            return min(max(reading, low), high)
        return reading if low < reading < high else MISSING

    def _change(self, i: int, start: int, end: int) -> int:
        """The short way round, for a signal that wraps."""
        change, period = end - start, self.spans[i].period
        if period and abs(change) > period // 2:
            return change - period if change > 0 else change + period
        return change

    def _start(self, i: int, newest: int) -> None:
        """At the median of three readings, so that a spike among them does no harm."""
        state = self.state
        first, later = state.next_reading[i], (state.last_reading[i], newest)
        changes = [self._change(i, first, each) if each != MISSING else 0 for each in later]
        nearer = later[0] if abs(changes[0]) <= abs(changes[1]) else later[1]
        state.passed[i] = nearer if minmod(*changes) else first
        state.rise_after[i] = state.rise_before[i] = 0

    def _pass(self, i: int, newest: int) -> bool:
        """Puts out the next reading, or what stands in for it. True for a stand-in."""
        state = self.state
        last, reading = state.passed[i], state.next_reading[i]
        output, bad = reading, reading == MISSING
        if self.model.signals[i].held:
            output = last if bad else reading
        else:
            trend = minmod(state.rise_after[i], state.rise_before[i])
            second, third = self._ahead(i, newest, trend)
            bad = bad or self._is_spike(i, self._change(i, last, reading) - trend, second, third)
            if bad:
                bend = int(second / 2) if abs(second) <= abs(third) else _third(third)
                output = self._possible(i, last + trend + bend)
        state.rise_before[i], state.rise_after[i] = state.rise_after[i], self._change(i, last, output)
        state.passed[i] = output
        return bad

    def _possible(self, i: int, stand_in: int) -> int:
        low, high, period = self.spans[i]
        high = min(high, LARGEST_COUNT)
        stand_in += period * ((stand_in < low) - (stand_in > high))
        return min(max(stand_in, low), high)

    def _ahead(self, i: int, newest: int, trend: int) -> tuple[int, int]:
        """How far each of the two later readings is from the trend. Each stands in for the other."""
        last, middle = self.state.passed[i], self.state.last_reading[i]
        third = self._change(i, last, newest) - 3 * trend if newest != MISSING else 0
        second = self._change(i, last, middle) - 2 * trend if middle != MISSING else third - _third(third)
        return second, third if newest != MISSING else second

    def _is_spike(self, i: int, surprise: int, second: int, third: int) -> bool:
        """The part of a surprise that the later readings share is a step, and passes."""
        roughness, step = self.state.roughness[i], minmod(surprise, minmod(second, third))
        excess, size = abs(surprise - step), abs(surprise)
        is_spike = excess * self.ONE_COUNT > self.SPIKE_ROUGHNESSES * roughness and excess > abs(step)
        if roughness and size:
            self.state.roughness[i] = (15 * roughness + min(size * self.ONE_COUNT, 3 * roughness)) >> 4
        elif size and not is_spike:
            self.state.roughness[i] = max(size, min(abs(second), abs(third))) * self.ONE_COUNT
        return bool(is_spike)
