"""The front for signals in floating point: the gate, the sources, the terms and their filter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.arithmetic import at_most
from pyref.core.declarations import Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.frozen import Frozen
from pyref.families.equation.gate import READING_SIZE, Gate
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.seam import Front, HandOver, Instant, Rows, Survey
from pyref.families.equation.sources import Sources
from pyref.families.equation.spec.model import Source
from pyref.families.equation.stage import EquationStage
from pyref.families.equation.terms import Equation, Terms
from pyref.families.equation.watchdog import Misfit
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(slots=True)
class State:
    last_seen: Annotated[Vector, Stored("each signal at its last row", size=READING_SIZE)]
    waited: Annotated[
        list[int], Stored("of each equation: samples since the last hand-over, holds aside", clamped=True)
    ]


class FloatFront(EquationStage[Nothing, State], Front):
    gate, sources, terms = Needs(Gate), Needs(Sources), Needs(Terms)
    floor, frozen = Needs(NoiseFloor), Needs(Frozen)  # for what they ask of a record

    @derived("samples from one hand-over to the next, at most")
    def LONGEST_WAITING(self) -> int:
        return 2 * self.model.stride

    @cached_property
    def _rpem(self) -> Rpem | None:
        return self.pipeline.maybe(Rpem)

    @property
    def samples_to_know(self) -> int:
        return int(self.gate.READY_AGE) + self.sources.longest_chain(self.model.terms, "delay", "lag")

    def limit(self, source: Source) -> float:
        return self.sources.limit(source)

    @property
    def pole(self) -> float:
        return (1 - self.model.filter_gain) ** self.model.stride

    def restart_filter(self) -> None:
        for equation in self.terms.equations:
            self.terms.stop(equation)
        self.terms.init()

    @property
    def active(self) -> bool:
        return not self.model.in_counts

    def fields(self) -> list[Field]:
        return self.declared(last_seen=self.model.inputs, waited=(self.model.outputs, self.LONGEST_WAITING))

    def intake(self, readings: Vector, learning: bool, hand_over: HandOver) -> Status:
        values: dict[str, Real] = {}
        status = self.gate.admit(readings) | self.sources.follow(values)
        taken, defined, stride = [], True, self.model.stride
        for equation in self.terms.equations:
            report, took = self._take(equation, values, learning)
            status, defined = status | report, defined and Status.BAD_SAMPLE not in report
            taken.append(int(took))
        if self._rpem and defined and any(taken):
            self._rpem.state.stranded = 0

        remaining = self.terms.count_sample(any(taken))
        if remaining == min(stride - 1, 1):  # a sample early, to spread the work
            status |= hand_over(self._survey(values, taken))
        if remaining == 0 or (remaining < 0 and max(self.state.waited) >= stride):
            status |= hand_over(self._rows(remaining == 0))
        if self.pipeline.maybe(Misfit):
            status |= hand_over(self._instant(values, learning, remaining == 0))
        return status

    def _take(self, equation: Equation, values: dict[str, Real], learning: bool) -> tuple[Status, bool]:
        """Filters the equation's terms of three samples ago, if they are known and wanted."""
        status, terms, e = self.terms.obstacle(equation), None, equation.index
        is_wanted = self.terms.is_wanted(equation, learning)
        if (is_wanted or not learning) and status == Status.OK:
            terms = self.terms.at(equation, self.with_theta(values) if self._rpem else values)
            if terms is None:
                status = Status.BAD_SAMPLE | (self._rpem.watch(equation, values) if self._rpem else Status.OK)
        if terms and not learning:
            took, row = False, self.terms.follow_held(equation, terms)
        else:
            took = self.terms.take(equation, terms)
            row = self.terms.row(equation) if took else []
        if not self.pipeline.is_split:  # theta then belongs to work
            self._take_residual(equation, row)
        if learning and status != Status.LOW_EXCITATION:  # no update is due from a hold or a standstill
            self.state.waited[e] = min(self.state.waited[e] + 1, self.LONGEST_WAITING)
        return status, took

    def _take_residual(self, equation: Equation, row: Vector) -> None:
        is_bad = any(self.gate.state.lost_run[group] for group in equation.groups)
        self.estimate.state.residual[equation.index] = self.residual_of([] if is_bad else row)

    def _filtered(self) -> Vector:
        return [term for equation in self.terms.equations for term in self.terms.row(equation)]

    def _survey(self, values: dict[str, Real], taken: list[int]) -> Survey:
        bends = [self._bend(i) for i in self.floor.signals]
        return Survey(self._filtered(), bends, [values[each.name] for each in self.floor.sources], taken)

    def _bend(self, i: int) -> Real:
        """A step is no noise. A sensor's is far past its roughness, and a command rests on one side of it."""
        gate = self.gate.state
        after, before = gate.rise_after[i], gate.rise_before[i]
        usual = at_most(abs(after), abs(before)) if self.model.signals[i].held else gate.roughness[i]
        return at_most(abs(after - before), self.gate.SPIKE * usual)

    def _rows(self, are_due: bool) -> Rows:
        scales = [self.terms.end_stride(each) if are_due else self.core.ZERO for each in self.terms.equations]
        due = {
            i for scale, sensors in zip(scales, self.frozen.sensors, strict=True) if scale for i in sensors
        }
        moved = [int(i in due and self._has_moved(i)) for i in self.frozen.watched]
        waited, self.state.waited = self.state.waited, [0] * self.model.outputs
        return Rows(self._filtered(), scales, moved, waited)

    def _has_moved(self, i: int) -> bool:
        gate, before = self.gate.state, self.state.last_seen[i]
        self.state.last_seen[i] = gate.centre[i]
        return bool(gate.centre[i] != before or gate.rise_after[i] != 0)

    def _instant(self, values: dict[str, Real], learning: bool, ends_stride: bool) -> Instant:
        known = [int(learning and self.terms.obstacle(each) == Status.OK) for each in self.terms.equations]
        left_out = [int(count > 0) for count in self.terms.state.left_out]
        return Instant(
            [values[each.name] for each in self.model.sources], known, left_out, [int(ends_stride)]
        )
