"""The integer formats, and the few operations whose rounding or overflow C must match."""

from pyref.core.declarations import Constant
from pyref.core.stage import Nothing
from pyref.families.fixed import FixedStage

FULL_SCALE = 1 << 15  # counts
MISSING = -FULL_SCALE
LARGEST_COUNT = FULL_SCALE - 1
OFFSET_REGRESSOR = FULL_SCALE // 2  # the largest power of 2 that a signal can hold
THETA_BITS = 24  # below the point of theta, of the factor, and of forgetting
ONE = 1 << THETA_BITS
INT32_MIN, INT32_MAX = -(1 << 31), (1 << 31) - 1


class Integers(FixedStage[Nothing, Nothing]):
    LARGEST_COUNT = Constant(LARGEST_COUNT, "of a signal")


def wrapped(value: int, bits: int = 32) -> int:
    """As two's complement holds it."""
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def rounded_shift(value: int, shift: int) -> int:
    """value / 2^shift, with halves rounded up."""
    return (value + (1 << shift >> 1)) >> shift


def clamped(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


def as_signal(counts: int) -> int:
    return clamped(counts, -LARGEST_COUNT, LARGEST_COUNT)
