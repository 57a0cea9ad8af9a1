"""What the terms are formulas of: the signals, their derivatives, and the operators that have a memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Annotated

from pyref.core.declarations import Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.evaluate import evaluate
from pyref.expressions.tree import Name, Node, names
from pyref.families.equation.gate import RISE_SIZE, Gate
from pyref.families.equation.spec.model import Source
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Real, Vector
from pyref.status import Status

LAGS_TO_SETTLE = 7  # which leaves a thousandth of a wrong start
SHORTEST_STANDSTILL = 8  # samples


@dataclass(slots=True)
class State:
    direction: Annotated[
        Vector,
        Stored("of each sign(ddt()): the last that was not 0, or 0 at a standstill", low=-1.0, high=1.0),
    ]
    still_for: Annotated[Vector, Stored("samples for which its rate has been 0", low=0.0, size=16)]
    total: Annotated[Vector, Stored("of each lag and integral", size=TERM_SIZE)]
    carry: Annotated[Vector, Stored("what rounding has kept out of that total", size=TERM_SIZE + 10)]
    delay_line: Annotated[Vector, Stored("a ring that all delays share", size=TERM_SIZE)]
    delay_at: Annotated[int, Stored("how far the ring has turned")]
    unsettled: Annotated[list[int], Stored("of each operator: samples until it knows its past", preset=True)]


class Sources(EquationStage[Nothing, State]):
    gate = Needs(Gate)

    @derived("1/(the sample time)")
    def SAMPLE_RATE(self) -> float:
        return 1 / (self.spec.sample_time or 1.0)

    @derived("half the sample time")
    def HALF_SAMPLE(self) -> float:
        return (self.spec.sample_time or 1.0) / 2

    @derived("share of its distance from the input that a lag covers in half a sample")
    def LAG_GAIN(self) -> tuple[float, ...] | None:
        half = (self.spec.sample_time or 1.0) / 2
        return tuple(half / (half + source.amount) for source in self.of_kind("lag")) or None

    @derived("a rate that is 0 for more samples than this has no direction")
    def STANDSTILL(self) -> float:
        return float(max(self.model.stride, SHORTEST_STANDSTILL))

    @derived("length of the delays' ring")
    def RING(self) -> int:
        return 1 + sum(int(source.amount) for source in self.of_kind("delay"))

    @cached_property
    def operators(self) -> list[Source]:
        return [source for source in self.model.sources if source.is_operator]

    def span(self, source: Source) -> int:
        """Samples of its operand that an operator needs from the start."""
        lag = ceil(LAGS_TO_SETTLE * source.amount / (self.spec.sample_time or 1.0))
        return {"delay": int(source.amount), "lag": lag}.get(source.kind, 0)

    def longest_chain(self, formulas: Iterable[Node], *kinds: str) -> int:
        """Of the spans of these kinds of operator, where one feeds another."""
        chains: dict[str, int] = {}
        for source in self.model.sources_in(formulas):
            before = max((chains[name] for name in names(source.operand)), default=0)
            chains[source.name] = before + self.span(source) * (source.kind in kinds)
        return max(chains.values(), default=0)

    def needs(self, formulas: Iterable[Node]) -> tuple[list[int], list[int]]:
        """The gate's groups and the operators that must be ready before the formulas are known."""
        named = {name for formula in formulas for name in names(formula)}
        direct = [
            Name(each.name) for each in self.model.sources if each.name in named and not each.is_operator
        ]
        return self.gate.groups_in(direct), [i for i, each in enumerate(self.operators) if each.name in named]

    def are_known(self, needs: tuple[list[int], list[int]]) -> bool:
        groups, operators = needs
        return self.gate.is_ready(groups) and not any(self.state.unsettled[i] for i in operators)

    @cached_property
    def operand_needs(self) -> list[tuple[list[int], list[int]]]:
        return [self.needs([source.operand]) for source in self.operators]

    def of_kind(self, *kinds: str) -> list[Source]:
        return [source for kind in kinds for source in self.model.sources if source.kind == kind]

    @cached_property
    def places(self) -> dict[str, int]:
        """Each operator's index in its field. A delay writes there, and reads its length before that."""
        places = {
            s.name: i for kinds in (["sign"], ["lag", "integral"]) for i, s in enumerate(self.of_kind(*kinds))
        }
        end = self.RING - 1
        for source in self.of_kind("delay"):
            places[source.name], end = end, end - int(source.amount)
        return places

    def limit(self, source: Source) -> float:
        """No value of it is larger."""
        rise = self.spec.format.power_of_two(RISE_SIZE + 1)
        rate = 1 / (self.spec.sample_time or 1.0)
        limits = {"value": rise, "ddt": rise * rate, "ddt2": 2 * rise * rate * rate, "sign": 1.0}
        return float(limits.get(source.kind, self.spec.format.power_of_two(TERM_SIZE)))

    @property
    def active(self) -> bool:
        return not self.model.in_counts

    def fields(self) -> list[Field]:
        totals, delays = len(self.of_kind("lag", "integral")), self.RING > 1
        return self.declared(
            direction=len(self.of_kind("sign")),
            still_for=len(self.of_kind("sign")),
            total=totals,
            carry=totals,
            delay_line=delays and self.RING,
            delay_at=delays and self.RING - 1,
            unsettled=(len(self.operators), 1 + max(map(self.span, self.operators), default=0)),
        )

    def init(self) -> None:
        self.state.unsettled = [self.span(source) + 1 for source in self.operators]

    def follow(self, values: dict[str, Real]) -> Status:
        """Adds each source's value, which means nothing until it is known."""
        status = Status.OK
        for source in self.model.sources:
            if source.is_operator:
                status |= self._follow_operator(source, values)
            else:
                values[source.name] = self._of_signal(source)
        self.state.delay_at = (self.state.delay_at + 1) % self.RING
        return status

    def _follow_operator(self, source: Source, values: dict[str, Real]) -> Status:
        index, unsettled = self.operators.index(source), self.state.unsettled
        is_known, operand = self.are_known(self.operand_needs[index]), None
        if is_known and isinstance(source.operand, Name):
            operand = [values[source.operand.name]]
        elif is_known:
            operand = evaluate([source.operand], values, self.spec.format)
        if operand is None:
            # A delay must fill again, and a lag needs as long as the gap has lasted.
            longest = self.span(source) + 1
            unsettled[index] = min(unsettled[index] + 1, longest) if source.kind == "lag" else longest
            values[source.name] = self.core.ZERO
            return Status.BAD_SAMPLE if is_known else Status.OK
        is_new = unsettled[index] > self.span(source)
        unsettled[index] = max(unsettled[index] - 1, 0) if self.span(source) else 0
        values[source.name] = self._operate(source, self.saturated(operand[0]), is_new)
        return Status.OK

    def _of_signal(self, source: Source) -> Real:
        gate, i, held = self.gate.state, source.signal, self.model.signals[source.signal].held
        if source.kind == "value":
            # A held signal steps at this very instant, so a plant with dynamics sees the mean of both sides.
            return (
                gate.centre[i] - 0.5 * gate.rise_before[i]
                if held and self.model.has_dynamics
                else gate.centre[i]
            )
        if source.kind == "ddt2":
            return (gate.rise_after[i] - gate.rise_before[i]) * (self.SAMPLE_RATE * self.SAMPLE_RATE)
        if held:
            return gate.rise_before[i] * self.SAMPLE_RATE
        return (gate.rise_after[i] + gate.rise_before[i]) * (0.5 * self.SAMPLE_RATE)

    def _operate(self, source: Source, operand: Real, is_new: bool) -> Real:
        state, place = self.state, self.places[source.name]
        match source.kind:
            case "sign":
                return self._direction(place, operand)
            case "delay":
                state.delay_line[(state.delay_at + place) % self.RING] = self.core.flush(operand)
                return state.delay_line[(state.delay_at + place - int(source.amount)) % self.RING]
            case "lag":
                if is_new:
                    state.total[place] = operand  # as if the signal had always been there
                return self._accumulate(place, self.LAG_GAIN[place] * (operand - state.total[place]))
        return self._accumulate(place, self.HALF_SAMPLE * operand)

    def _direction(self, place: int, rate: Real) -> Real:
        """It lasts from one count of a slow encoder to the next."""
        state = self.state
        if rate != 0:
            state.direction[place] = self.core.ONE if rate > 0 else -self.core.ONE
            state.still_for[place] = self.core.ZERO
        elif state.still_for[place] < self.STANDSTILL:
            state.still_for[place] = state.still_for[place] + 1
        else:
            state.direction[place] = self.core.ZERO
        return state.direction[place]

    def _accumulate(self, place: int, half_step: Real) -> Real:
        """The trapezoidal rule, with Kahan's sum so that small steps add up. Returns the value halfway."""
        state, before = self.state, self.state.total[place]
        step = 2 * half_step + state.carry[place]
        after = before + step
        state.carry[place] = self.core.flush(step - (after - before))
        state.total[place] = self.core.flush(self.saturated(after))
        return self.saturated(before + half_step)
