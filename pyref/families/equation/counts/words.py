"""Integers as C holds them."""

import math
from typing import NamedTuple

from pyref.errors import EstigenError
from pyref.families.equation.spec.model import Signal

MISSING, LARGEST_COUNT = -32768, 32767
_WIDEST_PERIOD = 65536
_SLACK = 1e-6  # of a count, for an end that is whole but for its rounding


def wrapped(value: int, bits: int = 32) -> int:
    """Its low bits, read with a sign."""
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def as_words(value: int, count: int) -> list[int]:
    """The low word first."""
    return [wrapped(value >> (32 * i)) for i in range(count)]


def from_words(words: list[int]) -> int:
    return words[0] if len(words) == 1 else words[0] % 2**32 + (words[1] << 32)


class Span(NamedTuple):
    """A signal's keys in counts."""

    low: int  # at or under this, a reading is lost and a command saturated
    high: int
    period: int  # 0 if it does not wrap

    @classmethod
    def of(cls, signal: Signal) -> "Span":
        worth, path = signal.per_count or 1.0, f"signals.{signal.name}"
        ends = (min(max(end / worth, MISSING), -MISSING) for end in signal.range or (-math.inf, math.inf))
        low, high = math.floor(next(ends) + _SLACK), math.ceil(next(ends) - _SLACK)
        if high - low < 3:
            raise EstigenError(
                f"{path}.range leaves fewer than two of the counts from {-LARGEST_COUNT * worth:g} to "
                f"{LARGEST_COUNT * worth:g}. Give it in the signal's unit, and check per_count"
            )
        period = (signal.wrap or 0) / worth
        if signal.wrap and not (abs(period - round(period)) <= 0.25 and 4 <= round(period) <= _WIDEST_PERIOD):
            raise EstigenError(
                f"{path}.wrap is {period:.8g} counts, but must be a whole number from 4 to {_WIDEST_PERIOD}. "
                "Give wrap and per_count more digits, or pass the low 16 bits of a wider counter"
            )
        return cls(low, high, round(period))

    @property
    def largest(self) -> int:
        """Size of any output of the gate."""
        return max(abs(self.low), abs(self.high))

    @property
    def largest_rise(self) -> int:
        width = min(self.high, LARGEST_COUNT) - self.low
        return min(width, max(self.period // 2, width - self.period)) if self.period else width
