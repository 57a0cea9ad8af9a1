"""Each stream's integer at this sample, and the memories of delays, lags and integrals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Annotated, NamedTuple

from pyref.core.declarations import LARGEST_INTEGER, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.counts.gate import CountGate
from pyref.families.equation.counts.streams import LAG_BITS, LARGEST_TOTAL, Expansion, Stream, parts_of
from pyref.families.equation.counts.words import as_words, from_words, wrapped
from pyref.families.equation.sources import LAGS_TO_SETTLE, SHORTEST_STANDSTILL
from pyref.families.equation.stage import EquationStage


@dataclass(slots=True)
class State:
    direction: Annotated[
        list[int],
        Stored("of each sign(ddt()): the last that was not 0, or 0 at a standstill", signed=True),
    ]
    still_for: Annotated[list[int], Stored("samples for which its rate has been 0", clamped=True)]
    remainder: Annotated[list[int], Stored("of each product: the bits that its last one dropped")]
    delay_line: Annotated[list[int], Stored("a ring for each delay", signed=True)]
    delay_at: Annotated[list[int], Stored("how far each has turned")]
    lag_total: Annotated[list[int], Stored("of each lag: its output times its samples", signed=True)]
    lag_output: Annotated[list[int], Stored("that output", signed=True)]
    total: Annotated[list[int], Stored("of each integral, as a low and a high word", signed=True)]
    unsettled: Annotated[
        list[int], Stored("of each delay and lag: samples until it knows its past", preset=True)
    ]


class Lag(NamedTuple):
    """Its output is its total over its samples, which takes two shifts and a product."""

    bits: int
    gain: int  # 2^(LAG_BITS + bits) over its samples
    length: int  # its samples, times 2^(LAG_BITS - bits)

    @classmethod
    def of(cls, stream: Stream) -> "Lag":
        bits = int(stream.amount).bit_length() - 1
        gain = round(2 ** (LAG_BITS + bits) / stream.amount)
        bits, gain = (bits, gain) if bits <= LAG_BITS else (bits - 1, gain // 2)
        return cls(bits, gain, min(round(2 ** (2 * LAG_BITS) / gain), 2**15 - 1))


def _sign(value: int) -> int:
    return (value > 0) - (value < 0)


class Series(EquationStage[Nothing, State]):
    gate = Needs(CountGate)

    @derived("a rate that is 0 for more samples than this has no direction")
    def STILLEST(self) -> int:
        return max(self.model.stride, SHORTEST_STANDSTILL)

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.model, self.spec.sample_time)

    def of_kind(self, *kinds: str) -> list[Stream]:
        """A product that drops no bits keeps nothing."""
        streams = self.expansion.streams
        return [each for each in streams if each.kind in kinds and (each.amount or each.kind != "product")]

    @cached_property
    def places(self) -> dict[Stream, int]:
        """Each one's number among those of its kind."""
        kinds = ("direction", "product", "delay", "lag", "integral")
        return {stream: i for kind in kinds for i, stream in enumerate(self.of_kind(kind))}

    @cached_property
    def computed(self) -> list[Stream]:
        """Those that the gate does not hold."""
        return [each for each in self.expansion.streams if each.operands]

    @cached_property
    def settling(self) -> list[Stream]:
        return self.of_kind("delay", "lag")

    @cached_property
    def ring_starts(self) -> list[int]:
        return [0, *accumulate(int(stream.amount) for stream in self.of_kind("delay"))]

    @cached_property
    def lags(self) -> list[Lag]:
        return [Lag.of(stream) for stream in self.of_kind("lag")]

    def span(self, stream: Stream) -> int:
        """Samples of its operand that it needs from the start."""
        return math.ceil(LAGS_TO_SETTLE * (stream.amount - 0.5) if stream.kind == "lag" else stream.amount)

    def longest_chain(self, streams: Iterable[Stream], *kinds: str) -> int:
        """Of the spans of these kinds of stream, where one feeds another."""
        own = ((each, self.span(each) if each.kind in kinds else 0) for each in streams)
        return max((span + self.longest_chain(each.operands, *kinds) for each, span in own), default=0)

    def needs(self, streams: Iterable[Stream]) -> tuple[list[int], list[int]]:
        """The gate's groups, and the delays and lags, that must be ready before the streams are known."""
        groups, settling, waiting = set[int](), set[int](), [*streams]
        while waiting:
            stream = waiting.pop()
            if stream.kind == "signal":
                groups |= {g for g, members in enumerate(self.gate.groups) if stream.signal in members}
            elif stream in self.settling:
                settling.add(self.settling.index(stream))
            else:
                waiting += stream.operands
        return sorted(groups), sorted(settling)

    def are_known(self, needs: tuple[list[int], list[int]]) -> bool:
        groups, settling = needs
        return self.gate.is_ready(groups) and not any(self.state.unsettled[i] for i in settling)

    @cached_property
    def operand_needs(self) -> dict[Stream, tuple[list[int], list[int]]]:
        return {stream: self.needs(stream.operands) for stream in self.of_kind("delay", "lag", "integral")}

    def directions_in(self, streams: Iterable[Stream]) -> list[int]:
        return [self.places[stream] for stream in parts_of(streams) if stream.kind == "direction"]

    @property
    def active(self) -> bool:
        return self.model.in_counts

    def fields(self) -> list[Field]:
        directions, products, delays = (self.of_kind(kind) for kind in ("direction", "product", "delay"))
        return self.declared(
            direction=(len(directions), 1),
            still_for=(len(directions), self.STILLEST),
            remainder=(len(products), 2 ** int(max((each.amount for each in products), default=0)) - 1),
            delay_line=(self.ring_starts[-1], LARGEST_INTEGER),
            delay_at=(len(delays), max(map(self.span, delays), default=1) - 1),
            lag_total=(len(self.lags), LARGEST_INTEGER),
            lag_output=(len(self.lags), LARGEST_INTEGER),
            total=(2 * len(self.of_kind("integral")), LARGEST_INTEGER),
            unsettled=(len(self.settling), 1 + max(map(self.span, self.settling), default=0)),
        )

    def init(self) -> None:
        self.state.unsettled = [self.span(stream) + 1 for stream in self.settling]

    def follow(self) -> dict[Stream, int]:
        """Each means nothing until it is known."""
        values: dict[Stream, int] = {}
        for stream in self.expansion.streams:
            value = self._next(stream, [values[operand] for operand in stream.operands])
            values[stream] = wrapped(value, 32 * stream.words)
        return values

    def _next(self, stream: Stream, operands: list[int]) -> int:
        match stream.kind:
            case "signal":
                return self._of_signal(stream)
            case "direction":
                return self._direction(self.places[stream], *operands)
            case "sign":
                return _sign(*operands)
            case "abs":
                return abs(*operands)
            case "product":
                return self._product(stream, math.prod(operands))
            case "delay":
                return self._delay(stream, *operands)
            case "lag":
                return self._lag(stream, *operands)
            case "integral":
                return self._integral(stream, *operands)
        return 1

    def _of_signal(self, stream: Stream) -> int:
        """From the increments, which are right for a signal that wraps too."""
        gate, i, (_, last, before) = self.gate.state, stream.signal, stream.weights
        rises = (last + before) * gate.rise_after[i] + before * gate.rise_before[i]
        return sum(stream.weights) * gate.passed[i] - rises

    def _direction(self, place: int, rate: int) -> int:
        """It lasts from one count of a slow encoder to the next."""
        state = self.state
        if rate:
            state.direction[place], state.still_for[place] = _sign(rate), 0
        elif state.still_for[place] < self.STILLEST:
            state.still_for[place] += 1
        else:
            state.direction[place] = 0
        return state.direction[place]

    def _product(self, stream: Stream, product: int) -> int:
        """The bits that it drops join the next one, so the filter gets them back."""
        if not stream.amount:
            return product
        place, remainder = self.places[stream], self.state.remainder
        kept, remainder[place] = divmod(wrapped(product + remainder[place]), 2 ** int(stream.amount))
        return int(kept)

    def _delay(self, stream: Stream, operand: int) -> int:
        state, place, index = self.state, self.places[stream], self.settling.index(stream)
        is_known = self.are_known(self.operand_needs[stream])
        state.unsettled[index] = max(state.unsettled[index] - 1, 0) if is_known else self.span(stream) + 1
        at = state.delay_at[place] = (
            state.delay_at[place] + 1 if state.delay_at[place] + 1 < stream.amount else 0
        )
        at += self.ring_starts[place]
        delayed, state.delay_line[at] = state.delay_line[at], operand
        return delayed

    def _lag(self, stream: Stream, operand: int) -> int:
        """It starts as if its input had always been there. After a gap it needs as long as that lasted."""
        state, place, index = self.state, self.places[stream], self.settling.index(stream)
        (bits, gain, length), span = self.lags[place], self.span(stream)
        if not self.are_known(self.operand_needs[stream]):
            state.unsettled[index] = min(state.unsettled[index] + 1, span + 1)
            return 0
        if state.unsettled[index] > span:
            state.lag_total[place] = wrapped(operand * length) >> (LAG_BITS - bits)
            state.lag_output[place] = operand
        state.unsettled[index], before = max(state.unsettled[index] - 1, 0), state.lag_output[place]
        total = state.lag_total[place] = wrapped(state.lag_total[place] + operand - before)
        state.lag_output[place] = wrapped((total >> bits) * gain + 2 ** (LAG_BITS - 1)) >> LAG_BITS
        return before + state.lag_output[place]

    def _integral(self, stream: Stream, operand: int) -> int:
        words = slice(2 * self.places[stream], 2 * self.places[stream] + 2)
        before = from_words(self.state.total[words])
        after = wrapped(before + operand, 64)
        if not (self.are_known(self.operand_needs[stream]) and -LARGEST_TOTAL <= after < LARGEST_TOTAL):
            after = before
        self.state.total[words] = as_words(after, 2)
        return before + after
