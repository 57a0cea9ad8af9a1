"""Between the log's units and the counts that firmware passes."""

from collections.abc import Sequence

import numpy as np

from pyref.families.equation.counts.words import LARGEST_COUNT, MISSING, Span
from pyref.families.equation.spec.model import Signal
from pyref.precision import Array, Real
from pyref.units import Units


class Counts(Units):
    full_scale = "32,767 times its per_count"

    def __init__(self, signals: Sequence[Signal]) -> None:
        self.per_count = np.array([signal.per_count for signal in signals], float)
        self.periods = np.array([Span.of(signal).period for signal in signals])

    def unclipped(self, samples: Array) -> Array:
        """A signal that wraps is taken round by whole periods, if that makes it fit."""
        with np.errstate(all="ignore"):
            counts = np.rint(samples / self.per_count)
            turned = (counts + self.periods // 2) % self.periods - self.periods // 2
        fitted: Array = np.where((self.periods > 0) & (np.abs(counts) > LARGEST_COUNT), turned, counts)
        return fitted

    def clipped(self, samples: Array) -> Array:
        # The full scale itself is one count out of reach, which needs no warning.
        beyond: Array = np.isfinite(samples) & (np.abs(self.unclipped(samples)) > -MISSING)
        return beyond

    def encode_samples(self, samples: Array) -> Array:
        """A 16-bit counter passes through MISSING, and loses that reading as it would in firmware."""
        samples = samples[:, : len(self.per_count)]  # a script's row may be wider
        counts = self.unclipped(samples).clip(-LARGEST_COUNT - (self.periods > 0), LARGEST_COUNT)
        return np.where(np.isfinite(samples) & np.isfinite(counts), counts, MISSING)

    def decode_samples(self, samples: Array) -> Array:
        counts = np.array([as_count(value) for value in samples])
        return np.where(counts == MISSING, np.nan, counts * self.per_count)


def as_count(value: Real) -> int:
    """What a script's row stands for."""
    return int(value) if abs(value) < -MISSING else MISSING
