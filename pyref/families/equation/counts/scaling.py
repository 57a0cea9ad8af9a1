"""In `work`: turns the integers that `push` hands over into the spec's units."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from pyref.core.declarations import derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.tree import text
from pyref.families.equation.counts.gate import CountGate
from pyref.families.equation.counts.series import Series
from pyref.families.equation.counts.streams import ONE, Stream
from pyref.families.equation.counts.sums import Sums
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.seam import Rows, Survey
from pyref.families.equation.stage import EquationStage
from pyref.precision import Real, Vector

_SMALLEST_WORTH, _LARGEST_WORTH = 1e-35, 1e15  # so that no product with 64 bits leaves float32


class Part(NamedTuple):
    """Of a number that `work` makes from what it is handed."""

    place: int | None  # of its integer; None for the number 1
    words: int
    worth: float


class Scaling(EquationStage[Nothing, Nothing]):
    gate, series, sums, floor = Needs(CountGate), Needs(Series), Needs(Sums), Needs(NoiseFloor)

    @derived("of a second difference that rounding to counts gives, in 256ths")
    def LEAST_BEND(self) -> int:
        return round(int(self.gate.ONE_COUNT) * math.sqrt(6 / 12))

    @property
    def active(self) -> bool:
        return self.model.in_counts

    def conflicts(self) -> Iterator[str]:
        named = zip((term for row in self.model.rows for term in row), self.entries, strict=True)
        for term, parts in named:
            if not all(_SMALLEST_WORTH <= abs(part.worth) <= _LARGEST_WORTH for part in parts):
                yield f"one count of the term {text(term)[:80]} is too small or too large. Choose other units"

    @cached_property
    def entries(self) -> list[list[Part]]:
        """Of every equation's row."""
        entries = []
        for equation, row in zip(self.sums.equations, self.model.rows, strict=True):
            channels = {channel.stream: channel for channel in equation.channels}
            for parts in (self.series.expansion.of_term.get(term, {}) for term in row):
                entries.append(
                    [Part(channels[s].place, s.words, w * channels[s].worth) for s, w in parts.items()]
                )
        return entries

    @cached_property
    def surveyed(self) -> list[Stream]:
        sums = (self.series.expansion.of_source[source.name] for source in self.floor.sources)
        return [*dict.fromkeys(stream for parts in sums for stream in parts if stream != ONE)]

    @cached_property
    def source_parts(self) -> list[list[Part]]:
        sums = (self.series.expansion.of_source[source.name] for source in self.floor.sources)
        places = {stream: place for place, stream in enumerate(self.surveyed)}
        return [[Part(places.get(stream), 1, worth) for stream, worth in parts.items()] for parts in sums]

    def rounding(self, equation: int, column: int) -> float:
        """Each filter's last bit, and the errors that may change too slowly for it to weaken them."""
        channels = {channel.stream: channel for channel in self.sums.equations[equation].channels}
        parts = self.series.expansion.of_term.get(self.model.rows[equation][column], {})
        steps = (
            worth * max(channels[stream].worth, self._slow_step(stream))
            for stream, worth in parts.items()
            if stream != ONE
        )
        return float(f"{math.hypot(*steps) / math.sqrt(12):.3g}")

    def _slow_step(self, stream: Stream) -> float:
        """A steady sensor or lag may rest anywhere within a count of the truth. A command is exact."""
        match stream.kind:
            case "signal":
                return sum(stream.weights) * (not self.model.signals[stream.signal].held)
            case "lag":
                return 2.0
            case "delay" | "abs":
                return self._slow_step(stream.operands[0])
            case "product":
                return self.model.filter_gain * bool(stream.amount)
        return 0.0

    def rows(self, carried: dict[str, Vector]) -> Rows:
        scales = [self.core.real(due > 0) for due in carried["due"]]
        return Rows(self._row(carried["output"]), scales, carried.get("moved", []), carried["waited"])

    def survey(self, carried: dict[str, Vector]) -> Survey:
        """A sensor has at least the noise of its rounding."""
        real, signals = self.core.real, [self.model.signals[i] for i in self.floor.signals]
        bends = [
            real(max(bend, 0 if signal.held else self.LEAST_BEND)) * real(self.bend_worth(signal.per_count))
            for bend, signal in zip(carried.get("bend", []), signals, strict=True)
        ]
        sources = [self._number(parts, carried.get("stream", [])) for parts in self.source_parts]
        return Survey(self._row(carried["output"]), bends, sources, carried["runs"])

    def _row(self, words: list[int]) -> Vector:
        return [self._number(parts, words) for parts in self.entries]

    def bend_worth(self, per_count: float | None) -> float:
        return (per_count or 0.0) / int(self.gate.ONE_COUNT)

    def may_saturate(self, parts: list[Part]) -> bool:
        """Whatever its integers are."""
        return (
            sum(abs(part.worth) * 2.0 ** (32 * part.words) for part in parts) > self.spec.format.largest_term
        )

    def _number(self, parts: list[Part], words: list[int]) -> Real:
        addends = [self.core.real(part.worth) * self._integer(part, words) for part in parts]
        return self.saturated(sum(addends[1:], addends[0])) if addends else self.core.ZERO

    def _integer(self, part: Part, words: list[int]) -> Real:
        """The low word of two is read with its sign, so that a small negative number keeps its digits."""
        real = self.core.real
        if part.place is None:
            return self.core.ONE
        low = words[part.place]
        if part.words == 1:
            return real(low)
        return (real(words[part.place + 1]) + real(low < 0)) * real(2**32) + real(low)
