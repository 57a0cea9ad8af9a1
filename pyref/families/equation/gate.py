"""Bridges lost readings and spikes before a filter can smear them. It looks two samples ahead."""

import math
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Nothing
from pyref.families.equation.grouping import Grouping
from pyref.precision import Real, Vector
from pyref.status import Status

READING_SIZE, RISE_SIZE = 36, 38  # as powers of two, for any input limit


@dataclass(slots=True)
class State:
    next_reading: Annotated[
        Vector, Stored("of each signal: the reading that the gate judges next", size=READING_SIZE)
    ]
    last_reading: Annotated[Vector, Stored("the one after it", size=READING_SIZE)]
    passed: Annotated[Vector, Stored("the gate's last output", size=READING_SIZE)]
    centre: Annotated[Vector, Stored("the output before it, at which the terms are taken", size=READING_SIZE)]
    rise_after: Annotated[Vector, Stored("the increment from the centre", size=RISE_SIZE)]
    rise_before: Annotated[Vector, Stored("the increment to the centre", size=RISE_SIZE)]
    roughness: Annotated[
        Vector, Stored("how far a reading usually is from the trend", low=0.0, size=RISE_SIZE + 1)
    ]
    lost_run: Annotated[list[int], Stored("of each group of signals: samples in a row with a lost reading")]
    age: Annotated[list[int], Stored("samples since its start or its last gap")]
    passed_is_bridged: Annotated[list[int], Stored("1 if one of its last outputs stands in for a reading")]
    centre_is_bridged: Annotated[list[int], Stored("the same, of the centre")]


def minmod(first: Real, second: Real) -> Real:
    """The one of least size, or 0 if their signs differ."""
    if first > 0 and second > 0:
        return min(first, second)
    if first < 0 and second < 0:
        return max(first, second)
    return type(first)(0)


class Gate(Grouping[Nothing, State]):
    SPIKE = Constant(8.0, "a reading this many roughnesses from its neighbours is a spike")
    ROUGHNESS_CLIP = Constant(3.0, "no reading counts as more roughnesses than this")
    THIRD = Constant(1 / 3, "a product is far quicker than a quotient")
    ROUGHNESS_GAIN = Constant(1 / 16, "of the roughness's running mean")

    @derived("marks a lost reading; it is past any input limit")
    def LOST(self) -> float:
        return self.spec.format.runaway

    @derived("of each signal; one that does not wrap never reaches this")
    def PERIOD(self) -> tuple[float, ...] | None:
        return tuple(each.wrap or self.spec.format.largest_term for each in self.model.signals)

    @derived("of each signal: at or under this, a reading is lost and a command saturated")
    def RANGE_LOW(self) -> tuple[float, ...]:
        return self._range_ends(0, -1.0)

    @derived("and at or over this")
    def RANGE_HIGH(self) -> tuple[float, ...]:
        return self._range_ends(1, 1.0)

    def _range_ends(self, end: int, sign: float) -> tuple[float, ...]:
        ends = (each.range[end] if each.range else sign * math.inf for each in self.model.signals)
        return tuple(sign * min(sign * value, self.spec.format.runaway) for value in ends)

    @property
    def wraps(self) -> bool:
        return any(signal.wrap for signal in self.model.signals)

    @property
    def active(self) -> bool:
        return not self.model.in_counts

    def fields(self) -> list[Field]:
        vectors = (
            "next_reading",
            "last_reading",
            "passed",
            "centre",
            "rise_after",
            "rise_before",
            "roughness",
        )
        return self.declared(**dict.fromkeys(vectors, self.model.inputs), **self.group_sizes())

    def is_saturated(self, i: int) -> bool:
        """Of a command, at the last output."""
        passed = self.state.passed[i]
        return not (self.core.usable(passed) and self.RANGE_LOW[i] < passed < self.RANGE_HIGH[i])

    def admit(self, readings: Vector) -> Status:
        newest, status = [self._marked(i, reading) for i, reading in enumerate(readings)], Status.OK
        for group in range(len(self.groups)):
            status |= self._admit_group(group, newest)
        self.state.next_reading, self.state.last_reading = self.state.last_reading, newest
        return status

    def _marked(self, i: int, reading: Real) -> Real:
        if not self.core.usable(reading):
            return self.LOST
        low, high = self.RANGE_LOW[i], self.RANGE_HIGH[i]
        if self.model.signals[i].held:
            return at_most(at_least(self.core.flush(reading), low), high)
        return self.core.flush(reading) if low < reading < high else self.LOST

    def _admit_group(self, group: int, newest: Vector) -> Status:
        state, members = self.state, self.groups[group]
        good = all(newest[i] < self.LOST for i in members)
        age = self.count_age(group, good)
        status, bridged = Status.OK if good else Status.BAD_SAMPLE, False
        for i in members:
            if age == self.FIRST_OUTPUT_AGE:
                self._start(i, newest[i])
            elif age > self.FIRST_OUTPUT_AGE and self._pass(i, newest[i]):
                bridged = True
                status |= Status.OUTLIER if state.next_reading[i] < self.LOST else Status.OK
        self.mark_bridged(group, bridged)
        return status

    def _change(self, i: int, start: Real, end: Real) -> Real:
        """The short way round, for a signal that wraps."""
        change, period = end - start, self.PERIOD[i]
        if self.model.signals[i].wrap and abs(change) > 0.5 * period:
            return change - period if change > 0 else change + period
        return change

    def _start(self, i: int, newest: Real) -> None:
        """At the median of three readings, so that a spike among them does no harm."""
        state, zero = self.state, self.core.ZERO
        first, later = state.next_reading[i], (state.last_reading[i], newest)
        changes = [self._change(i, first, each) if each < self.LOST else zero for each in later]
        nearer = later[0] if abs(changes[0]) <= abs(changes[1]) else later[1]
        state.passed[i] = self.core.bounded(nearer if minmod(*changes) != 0 else first)
        state.rise_after[i] = state.rise_before[i] = zero

    def _pass(self, i: int, newest: Real) -> bool:
        """Puts out the next reading, or what stands in for it. True for a stand-in."""
        state = self.state
        last, reading = state.passed[i], state.next_reading[i]
        output, bad = reading, not reading < self.LOST
        if self.model.signals[i].held:
            output = last if bad else reading
        else:
            trend = minmod(state.rise_after[i], state.rise_before[i])
            second, third = self._ahead(i, newest, trend)
            bad = bad or self._is_spike(i, self._change(i, last, reading) - trend, second, third)
            if bad:
                bend = 0.5 * second if abs(second) <= abs(third) else self.THIRD * third
                output = self.core.bounded(last + (trend + bend))
        state.rise_before[i], state.rise_after[i] = state.rise_after[i], self._change(i, last, output)
        state.centre[i], state.passed[i] = last, output
        return bad

    def _ahead(self, i: int, newest: Real, trend: Real) -> tuple[Real, Real]:
        """How far each of the two later readings is from the trend. Each stands in for the other."""
        last, middle = self.state.passed[i], self.state.last_reading[i]
        third = self._change(i, last, newest) - 3 * trend if newest < self.LOST else self.core.ZERO
        second = self._change(i, last, middle) - 2 * trend if middle < self.LOST else (2 * self.THIRD) * third
        return second, third if newest < self.LOST else second

    def _is_spike(self, i: int, surprise: Real, second: Real, third: Real) -> bool:
        """The part of a surprise that the later readings share is a step, and passes."""
        roughness, step = self.state.roughness[i], minmod(surprise, minmod(second, third))
        excess, size = abs(surprise - step), abs(surprise)
        is_spike = bool(excess > self.SPIKE * roughness and excess > abs(step))
        if roughness > 0 and size > 0:
            change = at_most(size, self.ROUGHNESS_CLIP * roughness) - roughness
            self.state.roughness[i] = roughness + self.ROUGHNESS_GAIN * change
        elif size > 0 and not is_spike:
            # One surprise alone may be mere rounding, as after a stand-in.
            self.state.roughness[i] = max(size, min(abs(second), abs(third)))
        return is_spike
