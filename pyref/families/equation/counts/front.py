"""The front for integer signals: the gate, the streams and their sums. It hands over integers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Annotated

from pyref.core.declarations import Field, Stored
from pyref.core.last_values import LastValues
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.counts.gate import CountGate
from pyref.families.equation.counts.scaling import Scaling
from pyref.families.equation.counts.series import Series
from pyref.families.equation.counts.sums import Sums
from pyref.families.equation.counts.units import as_count
from pyref.families.equation.counts.words import LARGEST_COUNT
from pyref.families.equation.frozen import Frozen
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.seam import Front, HandOver, Member, Record, Rows, Survey
from pyref.families.equation.spec.model import Source
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.families.equation.watchdog import Misfit
from pyref.precision import Vector
from pyref.status import Status


@dataclass(slots=True)
class SurveyCounts(Record):
    name = Survey.name
    output: Annotated[list[int], "of each stream's filter", True]
    stream: Annotated[list[int], "those that the noise's slopes depend on", True]
    bend: Annotated[list[int], "each signal's second difference, unless that is a step's, in 256ths"]
    runs: Annotated[list[int], "1 for each equation that this sample is clean for; one has"]


@dataclass(slots=True)
class RowCounts(Record):
    name = Rows.name
    output: Annotated[list[int], "of each stream's filter", True]
    due: Annotated[list[int], "1 for each equation that has a row"]
    moved: Annotated[list[int], "1 for each sensor of a due row that has moved since its last"]
    waited: Annotated[list[int], "samples from which each equation could have learnt"]


@dataclass(slots=True)
class State:
    last_seen: Annotated[list[int], Stored("each signal at its last row", signed=True)]
    excused: Annotated[
        list[int], Stored("of each equation: this stride's samples of a hold or a standstill", clamped=True)
    ]
    rested: Annotated[int, Stored("samples that all equations left out, holds aside", clamped=True)]
    steady: Annotated[
        int, Stored("1 while a good sample leaves every counter of bad ones alone", saved=False)
    ]


class CountFront(EquationStage[Nothing, State], Front):
    gate, series, sums, scaling = Needs(CountGate), Needs(Series), Needs(Sums), Needs(Scaling)
    floor, frozen = Needs(NoiseFloor), Needs(Frozen)  # for what they ask of a record

    @property
    def active(self) -> bool:
        return self.model.in_counts

    def conflicts(self) -> Iterator[str]:
        if not self.model.linear:
            yield (
                "per_count needs an equation that is linear in its parameters, as the terms of any "
                "other need floats in every sample. Write it so, or remove per_count"
            )
        if self.spec.learn_when is not None:
            yield "per_count cannot go with model.learn_when. In firmware, call push_held where that fails"
        if last := self.pipeline.maybe(LastValues):
            yield (
                f"with per_count, an output or an alarm cannot name the signal {last.names[0]}, as push "
                "keeps no floats. Compute it in firmware from what read gives"
            )
        if self.pipeline.maybe(Misfit):
            yield "the alarm misfit needs floats in every sample, so it cannot go with per_count"
        for signal in self.model.signals:
            if (reach := LARGEST_COUNT * (signal.per_count or 0)) > self.core.exact.input_limit:
                yield (
                    f"signals.{signal.name} reaches {reach:g} at full scale, past guards.input_limit. With "
                    "per_count, leave that guard out, and give the signal a range"
                )

    @property
    def samples_to_know(self) -> int:
        chain = self.series.longest_chain(self.series.expansion.streams, "delay", "lag")
        return int(self.gate.READY_AGE) + chain + self.sums.blocks.window

    def rounding(self, equation: int, column: int) -> float:
        return self.scaling.rounding(equation, column)

    def limit(self, source: Source) -> float:
        return float(self.spec.format.power_of_two(TERM_SIZE))

    @property
    def pole(self) -> float:
        return (1 - 2.0**-self.sums.blocks.shift) ** self.sums.blocks.per_row

    def restart_filter(self) -> None:
        self.sums.restart_filter()

    def restored(self) -> None:
        self.state.steady = 0

    def fields(self) -> list[Field]:
        model, may_rest = self.model, self.sums.may_rest
        return self.declared(
            last_seen=(model.inputs, LARGEST_COUNT),
            excused=(model.outputs * (not may_rest), model.stride),
            rested=may_rest and model.stride,
            steady=1,
        )

    def carried(self, kind: type[Record], members: list[Member]) -> list[Member]:
        count, words = self.model.outputs, self.sums.row_words
        if kind is Rows:
            return RowCounts.members(output=words, due=count, moved=len(self.frozen.watched), waited=count)
        streams, bends = len(self.scaling.surveyed), len(self.floor.signals)
        return SurveyCounts.members(output=words, stream=streams, bend=bends, runs=count)

    def opened(self, kind: type[Record], carried: dict[str, Vector]) -> Record:
        return self.scaling.rows(carried) if kind is Rows else self.scaling.survey(carried)

    def intake(self, readings: Vector, learning: bool, hand_over: HandOver) -> Status:
        status = self.gate.admit([as_count(reading) for reading in readings])
        values, stride = self.series.follow(), self.model.stride
        status |= self._judge(learning)
        remaining = self.sums.count_sample() if self.sums.add(values) else -1
        clean = [int(not count) for count in self.sums.state.unclean]
        if remaining == min(stride - 1, 1) and any(clean):  # a sample early, to spread the work
            streams = [values[each] for each in self.scaling.surveyed]
            bends = [self._bend(i) for i in self.floor.signals]
            status |= hand_over(SurveyCounts(self.sums.row(), streams, bends, clean))
        if remaining == 0 or self.state.rested >= stride:
            rows = self._rows(remaining == 0)
            status |= hand_over(rows) if any(rows.due) or any(rows.waited) else Status.OK
        return status

    def _judge(self, learning: bool) -> Status:
        """No update is due from a hold or a standstill. C skips all this while it would change nothing."""
        state, unclean, stride = self.state, self.sums.state.unclean, self.model.stride
        reports = [self.sums.judge(equation, learning) for equation in self.sums.equations]
        if self.sums.may_rest:
            state.rested = min(state.rested + (learning and all(unclean)), stride)
        else:
            state.excused = [
                min(count + (not learning or report == Status.LOW_EXCITATION), stride)
                for count, report in zip(state.excused, reports, strict=True)
            ]
        state.steady = int(self.gate.is_settled() and not any(unclean + self.series.state.unsettled))
        return reduce(or_, reports)

    def _rows(self, are_due: bool) -> RowCounts:
        state, sums, count = self.state, self.sums.state, self.model.outputs
        due, sums.has_block = (sums.has_block, [0] * count) if are_due else ([0] * count, sums.has_block)
        sensors = {i for is_due, each in zip(due, self.frozen.sensors, strict=True) if is_due for i in each}
        moved = [int(i in sensors and self._has_moved(i)) for i in self.frozen.watched]
        samples = state.rested + self.model.stride * are_due
        waited = [samples - excused for excused in state.excused or [0] * count]
        state.rested, state.excused = 0, [0] * len(state.excused)
        return RowCounts(self.sums.row(), due, moved, waited)

    def _bend(self, i: int) -> int:
        """A step is no noise. A sensor's is far past its roughness, and a command rests on one side of it."""
        gate, one = self.gate.state, self.gate.ONE_COUNT
        after, before = gate.rise_after[i], gate.rise_before[i]
        usual = one * min(abs(after), abs(before)) if self.model.signals[i].held else gate.roughness[i]
        return int(min(one * abs(after - before), self.gate.SPIKE_ROUGHNESSES * usual))

    def _has_moved(self, i: int) -> bool:
        gate, before = self.gate.state, self.state.last_seen[i]
        self.state.last_seen[i] = gate.passed[i]
        return gate.passed[i] != before or gate.rise_after[i] != 0
