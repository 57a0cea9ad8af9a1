"""Writes each term as a sum of integer streams, each times a number. It refuses a term that is no such sum.

The filter is linear, so `push` filters the streams, and `work` multiplies and adds.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

from pyref.errors import EstigenError
from pyref.expressions.tree import Binary, Call, Name, Negate, Node, Number, Power, text
from pyref.families.equation.counts.words import Span
from pyref.families.equation.spec.model import EquationModel, Source

WIDEST = 2**17  # of a stream of 32 bits, so that its sums fit
LARGEST_TOTAL = 2**48  # of an integral
LAG_BITS = 14  # of a lag's gain
_LONGEST_LAG = 32768  # samples
_MOST_STREAMS = 64


@dataclass(frozen=True)
class Stream:
    """An integer for each sample, which stands for the instant of the gate's centre."""

    kind: Literal["one", "signal", "direction", "sign", "abs", "product", "delay", "lag", "integral"]
    name: str = field(compare=False)
    bound: int  # of its size
    operands: tuple["Stream", ...] = ()
    amount: float = 0  # the samples of a delay or a lag, or the bits that a product drops
    signal: int = 0
    weights: tuple[int, int, int] = (0, 0, 0)  # of a signal's last three outputs, the newest first

    @property
    def words(self) -> int:
        return 2 if self.kind == "integral" else 1


ONE = Stream("one", "1", 1)
Sum = dict[Stream, float]  # what one count of each stream adds, in the spec's units


def parts_of(streams: Iterable[Stream]) -> list[Stream]:
    """These and all that they are made of, each after its operands."""
    return list(dict.fromkeys(part for each in streams for part in (*parts_of(each.operands), each)))


class Expansion:
    def __init__(self, model: EquationModel, sample_time: float | None) -> None:
        self._model, self._step = model, sample_time or 1.0
        self.of_source: dict[str, Sum] = {}
        for source in model.sources:
            self.of_source[source.name] = (
                self._operator(source) if source.is_operator else self._signal(source)
            )
        self.of_term = {term: self._sum(term) for term in model.terms}
        sums = (*self.of_term.values(), *self.of_source.values())
        self.streams = parts_of(stream for each in sums for stream in each)
        self._check_count(self.streams, "model.equation")

    def _signal(self, source: Source) -> Sum:
        """A held signal steps at this very instant, so a plant with dynamics sees the mean of both sides."""
        signal = self._model.signals[source.signal]
        span, worth = Span.of(signal), (signal.per_count or 1.0) / self._step**source.order
        if source.kind == "value":
            weights, share = (
                ((0, 1, 1), 0.5) if signal.held and self._model.has_dynamics else ((0, 1, 0), 1.0)
            )
            bound = sum(weights) * span.largest
        elif source.kind == "ddt":
            weights, share = ((0, 1, -1), 1.0) if signal.held else ((1, 0, -1), 0.5)
            bound = span.largest_rise * (2 if span.period and not signal.held else 1)
        else:
            weights, share, bound = (1, -2, 1), 1.0, 2 * span.largest_rise
        return {Stream("signal", source.name, bound, signal=source.signal, weights=weights): share * worth}

    def _operator(self, source: Source) -> Sum:
        operand = self._sum(source.operand)
        if source.kind == "sign":
            stream, worth = self._single(operand, source.name)
            return {Stream("direction", source.name, 1, (stream,)): math.copysign(1, worth)}
        self._check_narrow(operand, source.name)
        return _collected(self._remembering(source, stream, worth) for stream, worth in operand.items())

    def _remembering(self, source: Source, stream: Stream, worth: float) -> tuple[Stream, float]:
        """A lag and an integral give the sum of their values before and after the sample."""
        if source.kind == "integral":
            total = Stream(
                "integral", f"integral({stream.name})", 2 * (LARGEST_TOTAL + 2 * WIDEST), (stream,)
            )
            return total, worth * self._step / 2
        if stream == ONE:
            return stream, worth
        if source.kind == "delay":
            samples = int(source.amount)
            return Stream(
                "delay", f"delay({stream.name}, {samples})", stream.bound, (stream,), samples
            ), worth
        length = source.amount / self._step + 0.5
        if length > _LONGEST_LAG + 0.5:
            raise _refusal(
                source.name, f"a lag is at most {_LONGEST_LAG * self._step:g} s at this sample rate"
            )
        name = f"lag({stream.name}, {source.amount:g})"
        stream, factor = _narrowed(stream, min(2**16, int(2**30 / (length - 0.5))))
        return Stream("lag", name, 2 * (stream.bound + 2), (stream,), length), worth * factor / 2

    def _sum(self, node: Node) -> Sum:
        match node:
            case Number(value):
                return _collected([(ONE, value)])
            case Name(name):
                return self.of_source[name]
            case Negate(operand):
                return _times(self._sum(operand), -1.0)
            case Binary("+" | "-" as sign, left, right):
                added = _times(self._sum(right), 1.0 if sign == "+" else -1.0)
                return _collected([*self._sum(left).items(), *added.items()])
            case Binary("/", top, Number(divisor)):
                return _times(self._sum(top), 1 / divisor)
            case Binary("*", left, right):
                return self._product(self._sum(left), self._sum(right), text(node))
            case Power(base, exponent) if exponent >= 0:
                factors = [self._sum(base)] * exponent
                return reduce(lambda a, b: self._product(a, b, text(node)), factors, {ONE: 1.0})
            case Call("abs", (operand,)):
                stream, worth = self._single(self._sum(operand), text(node))
                return {Stream("abs", f"abs({stream.name})", stream.bound, (stream,)): abs(worth)}
            case Call("sign", (operand,)):
                stream, worth = self._single(self._sum(operand), text(node))
                return {Stream("sign", f"sign({stream.name})", 1, (stream,)): math.copysign(1, worth)}
        divides = isinstance(node, Binary | Power)
        raise _refusal(text(node), "push cannot divide" if divides else "push has no such function")

    def _product(self, left: Sum, right: Sum, written: str) -> Sum:
        if left.keys() - {ONE} and right.keys() - {ONE}:
            self._check_narrow(left | right, written)
        pairs = ((_multiplied(a, b), x * y) for a, x in left.items() for b, y in right.items())
        result = _collected((stream, factor * worth) for (stream, factor), worth in pairs)
        self._check_count(result, written)
        return result

    def _single(self, operand: Sum, written: str) -> tuple[Stream, float]:
        """A product's last bit is dither, so it has no sign near 0."""
        if len(operand) != 1 or any(each.kind in ("product", "integral") for each in parts_of(operand)):
            raise _refusal(written, "sign and abs take one signal or its rate, with nothing added")
        return next(iter(operand.items()))

    def _check_narrow(self, operand: Sum, written: str) -> None:
        if any(stream.kind == "integral" for stream in operand):
            raise _refusal(written, "an integral has 64 bits, so it can only be added, or scaled by a number")

    def _check_count(self, streams: Iterable[Stream], written: str) -> None:
        if len([*streams]) > _MOST_STREAMS:
            raise EstigenError(
                f"with per_count, {written[:80]} multiplies out to over {_MOST_STREAMS} parts. "
                "Compute the longer formulas in firmware, and pass them as signals"
            )


def _refusal(written: str, why: str) -> EstigenError:
    return EstigenError(
        f"model.equation: with per_count, {written[:80]} cannot be a part of a term, as {why}. "
        f"Compute {written[:80]} in firmware, and pass it as a signal with a per_count of its own"
    )


def _collected(parts: Iterable[tuple[Stream, float]]) -> Sum:
    total: Sum = {}
    for stream, worth in parts:
        total[stream] = total.get(stream, 0.0) + worth
    return {stream: worth for stream, worth in total.items() if worth}


def _times(parts: Sum, factor: float) -> Sum:
    return {stream: factor * worth for stream, worth in parts.items()}


def _shifted(name: str, factors: tuple[Stream, ...], most: int) -> tuple[Stream, float]:
    """Their product, less the fewest bits that bring it within `most`; and what its count is worth."""
    bound = math.prod(each.bound for each in factors)
    bits = (-(-bound // most) - 1).bit_length()
    return Stream("product", name, -(-bound >> bits), factors, bits), 2.0**bits


def _narrowed(stream: Stream, most: int) -> tuple[Stream, float]:
    return (stream, 1.0) if stream.bound <= most else _shifted(f"{stream.name}, narrowed", (stream,), most)


def _multiplied(first: Stream, second: Stream) -> tuple[Stream, float]:
    if ONE in (first, second):
        return second if first == ONE else first, 1.0
    first, second = sorted((first, second), key=lambda each: (each.bound, each.name))
    name = "*".join(sorted((first.name, second.name)))
    first, first_factor = _narrowed(first, 2**15 + 2**14)
    second, second_factor = _narrowed(second, (2**31 - 2**15) // first.bound)
    product, factor = _shifted(name, (first, second), WIDEST)
    return product, factor * first_factor * second_factor
