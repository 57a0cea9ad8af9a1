"""Least squares by Gentleman's square-root-free Givens rotations, with error feedback, in integers.

A sample is rotated into the factor's rows one by one, and what is left of its y is the residual.
"""

from dataclasses import dataclass

from pyref.core.declarations import Constant
from pyref.families.fixed import CountedSample
from pyref.families.fixed.arithmetic import clamped, rounded_shift, wrapped
from pyref.families.fixed.factor import Factor, fits
from pyref.status import Status

_COUNT_BITS = 9


@dataclass(slots=True)
class Sweep:
    """A sample on its way down the rows."""

    rest: list[int]  # what the rows so far do not explain of x and y, with 24 bits below the full scale
    weight: int  # under 4, with 28 bits below 1
    shrunk: int = 0  # how often `rest` was halved
    capped: bool = False
    overflowed: bool = False


class FixedGivens(Factor):
    COUNT_BITS = Constant(_COUNT_BITS, "of the factor and of what is left of a sample lie below a count")
    COUNT = Constant(1 << _COUNT_BITS, "one count in that format")
    DEAD_ZONE = Constant(64, "an eighth of a count: a smaller pivot is only rounding")
    FULL_WEIGHT = Constant(1 << 28, "a sample's weight before the first row")
    RECIPROCALS = Constant(
        tuple(round(256 * 64 / (step + 0.5)) for step in range(64, 256)),
        "256/m, for m from 1 to 4 in steps of 1/64",
    )

    @property
    def _solves_each_update(self) -> bool:
        return not self.spec.code.get("theta_on_demand")

    def connect(self) -> None:
        if self._solves_each_update:
            self.changes = ("a saturated parameter sets CONSTRAINED",)

    def correct(self, sample: CountedSample) -> Status:
        sweep = Sweep([value * self.COUNT for value in (*sample.x, sample.output)], self.FULL_WEIGHT)
        for row in range(self.n):
            self._forget(row, sample.decay, sweep)
            if abs(sweep.rest[row]) >= self.DEAD_ZONE:
                self._rotate(row, sweep)
        left = sweep.rest[-1]
        if sweep.shrunk:
            left = clamped(left << sweep.shrunk, -self.FACTOR_LIMIT, self.FACTOR_LIMIT)
        sample.error = rounded_shift(left, self.COUNT_BITS)
        if sweep.overflowed:
            return self.pipeline.restart()
        saturation, status = self.solve(), Status.LOW_EXCITATION if sweep.capped else Status.OK
        return status | saturation if self._solves_each_update else status

    def surpasses(self, x: list[int], bits: int) -> bool:
        """Whether x is 2^bits times as large as some row's memory, or as large as a row at its floor."""
        rest = [value * self.COUNT for value in x]
        for row in range(self.n):
            if abs(rest[row]) >= self.DEAD_ZONE:
                pivot, shift = self._pivot(row, rest[row])
                if shift <= (-bits if self.state.exponent[row] > self.LOWEST_EXPONENT[row] else 0):
                    return True
                for j, at in enumerate(self.columns(row)[:-1], row + 1):
                    explained = self.state.factor[at] * pivot >> 16 << 2
                    rest[j] = wrapped(rest[j] - (explained >> shift if shift >= 0 else explained << -shift))
        return False

    def _forget(self, row: int, decay: int, sweep: Sweep) -> None:
        state = self.state
        mantissa = state.mantissa[row] - ((state.mantissa[row] >> 13) * decay >> 6)
        if mantissa < self.MANTISSA_ONE and state.exponent[row] > self.LOWEST_EXPONENT[row]:
            mantissa *= 4
            state.exponent[row] -= 1
            for at in self.columns(row):
                state.factor[at] = rounded_shift(state.factor[at], 1)
        elif mantissa < self.MANTISSA_ONE:
            mantissa, sweep.capped = self.MANTISSA_ONE, True
        state.mantissa[row] = mantissa

    def _pivot(self, row: int, value: int) -> tuple[int, int]:
        """value / 2^exponent as a number from 1 to 2 in size, with 14 bits below the point, over 2^shift."""
        length = abs(value).bit_length()
        size = min(rounded_shift(abs(value) << 15, length), (1 << 15) - 1)
        return size if value > 0 else -size, self.state.exponent[row] + 25 - length

    def _rotate(self, row: int, sweep: Sweep) -> None:
        state, rest = self.state, sweep.rest
        pivot, shift = self._pivot(row, rest[row])
        # A sample that is larger than the row is halved until it fits, and the row then grows as often.
        growth, shift = max(-shift, 0), max(shift, 0)
        rest[row + 1 :] = [rounded_shift(value, growth) for value in rest[row + 1 :]]
        sweep.shrunk += growth

        size, weight, kept = abs(pivot), sweep.weight >> 14, state.mantissa[row] >> 13
        weighted = weight * size >> 15
        mantissa = (state.mantissa[row] >> 2 * growth) + (weighted * size >> 2 * shift)
        while mantissa >= 4 * self.MANTISSA_ONE:
            mantissa, weighted, kept, growth = mantissa >> 2, weighted >> 2, kept >> 2, growth + 1
        while mantissa < self.MANTISSA_ONE:
            mantissa, weighted, weight, growth = mantissa * 4, weighted * 4, weight * 4, growth - 1
        state.mantissa[row] = mantissa
        reciprocal = self._reciprocal(mantissa >> 13)
        sweep.weight = min(weight * (kept * reciprocal >> 16), 4 * self.FULL_WEIGHT - 1)
        gain = rounded_shift(weighted * reciprocal, 15)
        while gain >= 1 << 15:
            gain, size, shift = gain >> 1, size >> 1, shift - 1

        pivot, gain = (size, gain) if pivot > 0 else (-size, -gain)
        for j, at in enumerate(self.columns(row), row + 1):
            rest[j] = wrapped(rest[j] - (state.factor[at] * pivot >> 16 << 2 >> shift))
            step = wrapped((rest[j] * gain >> 16 << 2) + (1 << shift >> 1)) >> shift
            grown = wrapped(state.factor[at] + step) << growth
            state.factor[at] = wrapped(grown)
            sweep.overflowed |= not fits(grown)
        state.exponent[row] += growth
        sweep.overflowed |= state.exponent[row] > self.HIGHEST_EXPONENT

    def _reciprocal(self, mantissa: int) -> int:
        """2^30 over a mantissa of 14 bits below the point, by one of Newton's steps from a table."""
        guess: int = self.RECIPROCALS[(mantissa >> 8) - 64]
        return ((1 << 23) - mantissa * guess) * guess >> 14
