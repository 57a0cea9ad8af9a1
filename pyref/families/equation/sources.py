"""What the terms are formulas of: the signals, their derivatives, and the operators that have a memory."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Annotated

from pyref.core.declarations import Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.evaluate import evaluate
from pyref.expressions.tree import Name, names
from pyref.families.equation.gate import RISE_SIZE, Gate
from pyref.families.equation.spec.model import Source
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Real, Vector

_LAGS_TO_SETTLE = 2
_SHORTEST_STANDSTILL = 8  # samples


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
    unsettled: Annotated[int, Stored("samples until the delays and lags know their past")]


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
        return float(max(self.model.stride, _SHORTEST_STANDSTILL))

    @derived("length of the delays' ring")
    def RING(self) -> int:
        return 1 + sum(int(source.amount) for source in self.of_kind("delay"))

    @derived("samples in the longest chain of delays")
    def DELAY_SPAN(self) -> int:
        return ceil(self._longest_chain("delay"))

    @derived("samples in which the lags forget most of how they started")
    def LAG_SPAN(self) -> int:
        return ceil(_LAGS_TO_SETTLE * self._longest_chain("lag") / (self.spec.sample_time or 1.0))

    def _longest_chain(self, kind: str) -> float:
        spans: dict[str, float] = {}
        for source in self.model.sources:
            before = max((spans[name] for name in names(source.operand)), default=0.0)
            spans[source.name] = before + source.amount * (source.kind == kind)
        return max(spans.values(), default=0.0)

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

    @cached_property
    def has_formulas(self) -> set[str]:
        """The operators whose operand is more than another source, and so may be undefined."""
        operators = (source for source in self.model.sources if source.name in self.places)
        return {source.name for source in operators if not isinstance(source.operand, Name)}

    @property
    def span(self) -> int:
        return int(self.DELAY_SPAN + self.LAG_SPAN)

    def limit(self, source: Source) -> float:
        """No value of it is larger."""
        rise = self.spec.format.power_of_two(RISE_SIZE + 1)
        rate = 1 / (self.spec.sample_time or 1.0)
        limits = {"value": rise, "ddt": rise * rate, "ddt2": 2 * rise * rate * rate, "sign": 1.0}
        return float(limits.get(source.kind, self.spec.format.power_of_two(TERM_SIZE)))

    def fields(self) -> list[Field]:
        totals, delays = len(self.of_kind("lag", "integral")), self.RING > 1
        return self.declared(
            direction=len(self.of_kind("sign")),
            still_for=len(self.of_kind("sign")),
            total=totals,
            carry=totals,
            delay_line=delays and self.RING,
            delay_at=delays and self.RING - 1,
            unsettled=self.span or False,
        )

    def init(self) -> None:
        self.state.unsettled = self.span

    def lose_track(self) -> None:
        """The delays must fill again, and the lags need as long as the gap has lasted."""
        self.state.unsettled = min(max(self.state.unsettled, self.DELAY_SPAN) + 1, self.span)

    def settled(self) -> bool:
        waiting = self.state.unsettled > 0
        self.state.unsettled -= waiting
        return not waiting

    @property
    def moving(self) -> bool:
        """At a standstill friction takes any value, so an equation with its sign does not hold."""
        return all(self.state.direction)

    def follow(self, values: dict[str, Real]) -> bool:
        """Adds each source's value. False if an operator's operand is undefined."""
        defined = True
        for source in self.model.sources:
            if source.name not in self.places:
                values[source.name] = self._of_signal(source)
                continue
            if isinstance(source.operand, Name):
                operand: Vector | None = [values[source.operand.name]]
            else:
                operand = evaluate([source.operand], values, self.spec.format)
            defined = defined and operand is not None
            values[source.name] = self._operate(source, self.saturated(operand[0]) if operand else None)
        self.state.delay_at = (self.state.delay_at + 1) % self.RING
        return defined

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

    def _operate(self, source: Source, operand: Real | None) -> Real:
        state, place = self.state, self.places[source.name]
        if operand is None:
            operand = state.total[place] if source.kind == "lag" else self.core.ZERO
        match source.kind:
            case "sign":
                return self._direction(place, operand)
            case "delay":
                state.delay_line[(state.delay_at + place) % self.RING] = self.core.flush(operand)
                return state.delay_line[(state.delay_at + place - int(source.amount)) % self.RING]
            case "lag":
                if state.unsettled >= self.LAG_SPAN:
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
