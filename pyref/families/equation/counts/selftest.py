"""The self-test of a module that takes counts. It also covers the casts and shifts that C99 leaves open."""

from functools import cached_property

import numpy as np

from pyref.core.script import Op, Script
from pyref.core.selftest import FloatSelfTest
from pyref.families.equation.counts.words import Span, wrapped
from pyref.families.equation.spec.model import EquationSpec
from pyref.precision import Array


class CountSelfTest(FloatSelfTest):
    spec: EquationSpec
    SCRAMBLE, DROPPED = 1103515245, 9  # a product that wraps, and the bits that a shift takes off it

    @cached_property
    def windows(self) -> list[tuple[int, int]]:
        """Each signal's lowest count, and how many there are from that on within its range."""
        spans = map(Span.of, self.spec.model.signals)
        return [(span.low + 1, span.high - span.low - 1) for span in spans]

    def _script(self, seed: int) -> Script:
        counts = []
        for low, width in self.windows * self.steps:
            seed = seed * self.MULTIPLIER % self.MODULUS
            counts.append(low + (seed * width >> 15))
        return Script.raw(self.spec, Op.UPDATE, np.reshape(counts, (self.steps, -1)))

    def _hashed(self) -> Array:
        firsts = self._script(self.seed).rows[:, 0]
        probe = [wrapped(int(count) * self.SCRAMBLE) >> self.DROPPED for count in firsts]
        return np.column_stack([np.array(probe, self.spec.format.dtype), super()._hashed()])
