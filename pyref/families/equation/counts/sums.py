"""Filters each equation's streams: three running sums in each sample, and the rest once in a block.

The sums wrap, which their third difference from block to block undoes. That difference weighs three blocks of
samples, and fades to 0 at both ends. So an equation with a derivative leaves out each block that has a bad
sample, and its sums never stop. An equation without one leaves out the bad samples alone.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Literal

import numpy as np

from pyref.core.declarations import LARGEST_INTEGER, Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.counts.gate import CountGate
from pyref.families.equation.counts.series import Series
from pyref.families.equation.counts.streams import ONE, Stream
from pyref.families.equation.counts.words import as_words, from_words, wrapped
from pyref.families.equation.spec.blocks import Blocks
from pyref.families.equation.stage import EquationStage
from pyref.status import Status

ORDER = 3
_HOLD_SPAN = 5  # samples whose streams depend on a held one, or come before it


@dataclass(slots=True)
class State:
    until_block: Annotated[list[int], Stored("samples until a block ends", preset=True, clamped=True)]
    until_update: Annotated[int, Stored("samples until a row is due", preset=True, clamped=True)]
    running_sum: Annotated[list[int], Stored("three of each stream or signal, which wrap", signed=True)]
    block_difference: Annotated[list[int], Stored("three of each stream, at the last block", signed=True)]
    low_pass: Annotated[list[int], Stored("three stages of each stream's filter", signed=True)]
    unclean: Annotated[
        list[int], Stored("of each equation: samples until it is clear of a bad one", clamped=True)
    ]
    unfilled: Annotated[list[int], Stored("blocks until its sums span three", preset=True)]
    has_block: Annotated[list[int], Stored("1 if it has taken one since its last row")]


@dataclass(frozen=True)
class Feed:
    """What is summed: a stream, or a field of the gate that serves a signal's value and its derivatives."""

    of: Stream | tuple[Literal["passed", "rise_after"], int]

    @property
    def words(self) -> int:
        return self.of.words if isinstance(self.of, Stream) else 1


@dataclass(frozen=True)
class Channel:
    """A stream's way through the filter."""

    stream: Stream
    place: int  # of its words in a row; its differences and its stages begin at three times this
    sums_at: int
    taps: tuple[int, int, int]  # on the first, the second and the third sum
    raised: int  # bits by which its blocks are shifted up to fill the stages; they may be negative
    worth: float  # of one step of its output, in the stream's counts


@dataclass(frozen=True)
class Equation:
    index: int
    feeds: dict[Feed, int]  # with the place of its sums
    channels: list[Channel]
    skips: bool  # its sums leave out bad samples
    clock: int  # its place in until_block
    needs: tuple[list[int], list[int]]  # as Series.needs
    groups: list[int]
    directions: list[int]
    commands: list[int]  # its held signals that have a range
    spans: tuple[int, int, int]  # for which it is unclean after a bad sample, a hold and a saturation


class Sums(EquationStage[Nothing, State]):
    gate, series = Needs(CountGate), Needs(Series)

    UNFILLED = Constant(ORDER - 1, "blocks from the start whose sums are not whole")

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of(self.model.bandwidth, self.spec.sample_time)

    @derived("samples in a block")
    def BLOCK(self) -> int:
        return self.blocks.length

    @derived("samples from one update to the next")
    def STRIDE(self) -> int:
        return self.model.stride

    @cached_property
    def equations(self) -> list[Equation]:
        model, series, found = self.model, self.series, list[Equation]()
        skipping = [e for e in range(model.outputs) if not model.derivatives_in(e)]
        for e, row in enumerate(model.rows):
            streams = [
                *dict.fromkeys(each for term in row for each in series.expansion.of_term.get(term, ()))
            ]
            feeds, channels = self._lay_out(streams, e in skipping, found)
            window = 1 if e in skipping else self.blocks.window
            hold = window + _HOLD_SPAN - 1
            found.append(
                Equation(
                    e,
                    feeds,
                    channels,
                    skips=e in skipping,
                    clock=skipping.index(e) if e in skipping else len(skipping),
                    needs=series.needs(streams),
                    groups=self.gate.groups_in(row),
                    directions=series.directions_in(streams),
                    commands=[
                        i for i in model.signals_in(row) if model.signals[i].held and model.signals[i].range
                    ],
                    spans=(window, hold, hold + series.longest_chain(streams, "delay")),
                )
            )
        return found

    def _lay_out(
        self, streams: list[Stream], skips: bool, earlier: list[Equation]
    ) -> tuple[dict[Feed, int], list[Channel]]:
        sums_at, place = self._words(earlier)
        feeds, channels = dict[Feed, int](), []
        for stream in streams:
            feed, (now, last, before) = self._feed(stream, skips)
            if stream != ONE and feed not in feeds:
                feeds[feed], sums_at = sums_at, sums_at + ORDER * feed.words
            # A sum less the one inside it is that sum a sample earlier.
            taps = before, -last - 2 * before, now + last + before
            channels.append(Channel(stream, place, feeds.get(feed, 0), taps, *self._scale(stream, skips)))
            place += stream.words
        return feeds, channels

    def _feed(self, stream: Stream, skips: bool) -> tuple[Feed, tuple[int, int, int]]:
        """And the weights of its last three values that make the stream."""
        if skips or stream.kind != "signal":
            return Feed(stream), (1, 0, 0)
        if not self.gate.spans[stream.signal].period:
            return Feed(("passed", stream.signal)), stream.weights
        now, last, _ = accumulate(stream.weights)
        return Feed(("rise_after", stream.signal)), (now, last, 0)

    def _scale(self, stream: Stream, skips: bool) -> tuple[int, float]:
        """The stages use all but two of their bits at the largest block that the stream can give."""
        length, room = self.blocks.length, 32 * stream.words - 2 - self.blocks.shift
        if stream == ONE:
            return room, 2.0**-room
        (feed, weights), largest = self._feed(stream, skips), stream.bound
        if not isinstance(feed.of, Stream):
            span = self.gate.spans[stream.signal]
            largest = span.largest_rise if span.period else span.largest
        kernel = np.array(weights)
        for _ in range(ORDER):
            kernel = np.convolve(kernel, np.ones(length, int))
        raised = room - (largest * int(np.abs(kernel).sum()) - 1).bit_length()
        return raised, 2.0**-raised / length**ORDER

    @staticmethod
    def _words(equations: list[Equation]) -> tuple[int, int]:
        """Of their sums, and of their rows."""
        sums = sum(ORDER * feed.words for each in equations for feed in each.feeds)
        return sums, sum(channel.stream.words for each in equations for channel in each.channels)

    @property
    def row_words(self) -> int:
        return self._words(self.equations)[1]

    @cached_property
    def clocks(self) -> list[list[Equation]]:
        """Equations whose blocks end together."""
        count = 1 + max(each.clock for each in self.equations)
        return [[each for each in self.equations if each.clock == clock] for clock in range(count)]

    @property
    def active(self) -> bool:
        return self.model.in_counts

    @property
    def may_rest(self) -> bool:
        return all(equation.skips for equation in self.equations)

    def fields(self) -> list[Field]:
        (sums, row), equations = self._words(self.equations), self.equations
        return self.declared(
            running_sum=(sums, LARGEST_INTEGER),
            block_difference=(ORDER * row, LARGEST_INTEGER),
            low_pass=(ORDER * row, LARGEST_INTEGER),
            until_block=(len(self.clocks), self.BLOCK),
            until_update=self.STRIDE,
            unclean=(len(equations), max(each.spans[-1] for each in equations)),
            unfilled=(sum(each.skips for each in equations), self.UNFILLED),
            has_block=(len(equations), 1),
        )

    def init(self) -> None:
        self.restart_filter()

    def restart_filter(self) -> None:
        state = self.state
        for values in (state.running_sum, state.block_difference, state.low_pass, state.has_block):
            values[:] = [0] * len(values)
        state.until_block, state.until_update = [self.BLOCK] * len(self.clocks), self.STRIDE
        state.unclean = [each.spans[1] * (not each.skips) for each in self.equations]
        state.unfilled = [self.UNFILLED for each in self.equations if each.skips]

    def judge(self, equation: Equation, learning: bool) -> Status:
        """Notes whether this sample is bad for the equation, and says why if that is the plant's doing."""
        status = Status.OK if self.series.are_known(equation.needs) else Status.WARMING_UP
        # At a standstill friction takes any value, so an equation with its sign does not hold.
        if not status and not all(self.series.state.direction[place] for place in equation.directions):
            status = Status.LOW_EXCITATION
        bridged = equation.skips and any(self.gate.state.centre_is_bridged[g] for g in equation.groups)
        causes = bool(status or bridged), not learning, any(map(self.gate.is_saturated, equation.commands))
        spans = [span for span, holds in zip(equation.spans, causes, strict=True) if holds]
        self.state.unclean[equation.index] = max(self.state.unclean[equation.index] - 1, 0, *spans)
        return status

    def add(self, values: dict[Stream, int]) -> bool:
        """One sample. False if every equation left it out."""
        state, runs = self.state, False
        for clock, equations in enumerate(self.clocks):
            if equations[0].skips and state.unclean[equations[0].index]:
                continue
            runs = True
            for equation in equations:
                self._add(equation, values)
            state.until_block[clock] -= 1
            if state.until_block[clock] <= 0:
                state.until_block[clock] = self.BLOCK
                for equation in equations:
                    self._end_block(equation)
        return runs

    def count_sample(self) -> int:
        """Samples until the next update, which is 0 if that is now."""
        remaining = max(self.state.until_update - 1, 0)
        self.state.until_update = remaining or self.STRIDE
        return remaining

    def row(self) -> list[int]:
        """The words of every channel's output."""
        channels = (channel for equation in self.equations for channel in equation.channels)
        return [word for each in channels for word in as_words(self._output(each), each.stream.words)]

    def _output(self, channel: Channel) -> int:
        return (
            _triple(self.state.low_pass, ORDER * channel.place, channel.stream.words)[-1] >> self.blocks.shift
        )

    def _add(self, equation: Equation, values: dict[Stream, int]) -> None:
        for feed, at in equation.feeds.items():
            of = feed.of
            value = values[of] if isinstance(of, Stream) else getattr(self.gate.state, of[0])[of[1]]
            sums = accumulate(_triple(self.state.running_sum, at, feed.words), initial=value)
            _store(self.state.running_sum, at, feed.words, [*sums][1:])

    def _end_block(self, equation: Equation) -> None:
        state, is_clean = self.state, not self.state.unclean[equation.index]
        if equation.skips and state.unfilled[equation.clock]:
            state.unfilled[equation.clock], is_clean = state.unfilled[equation.clock] - 1, False
        for channel in equation.channels:
            block = 1 if channel.stream == ONE else self._block(channel)
            if is_clean:
                self._filter(channel, block)
        state.has_block[equation.index] |= is_clean

    def _block(self, channel: Channel) -> int:
        state, words, at = self.state, channel.stream.words, ORDER * channel.place
        sums = _triple(state.running_sum, channel.sums_at, words)
        differences = [sum(tap * each for tap, each in zip(channel.taps, sums, strict=True))]
        for earlier in _triple(state.block_difference, at, words):
            differences.append(differences[-1] - earlier)
        _store(state.block_difference, at, words, differences[:ORDER])
        return wrapped(differences[-1], 32 * words)

    def _filter(self, channel: Channel, block: int) -> None:
        """A stage keeps the bits that its output drops, so it has no bias."""
        words, at, shift = channel.stream.words, ORDER * channel.place, self.blocks.shift
        value, stages = block << channel.raised if channel.raised >= 0 else block >> -channel.raised, []
        for stage in _triple(self.state.low_pass, at, words):
            stages.append(wrapped(stage + value - (stage >> shift), 32 * words))
            value = stages[-1] >> shift
        _store(self.state.low_pass, at, words, stages)


def _triple(field: list[int], at: int, words: int) -> list[int]:
    return [from_words(field[place : place + words]) for place in range(at, at + ORDER * words, words)]


def _store(field: list[int], at: int, words: int, triple: list[int]) -> None:
    field[at : at + ORDER * words] = [word for value in triple for word in as_words(value, words)]
