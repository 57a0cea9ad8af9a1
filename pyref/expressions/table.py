"""Points that straight lines join. The first and the last line continue past the ends."""

import zlib
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from pyref.precision import Array, Precision

_NEGLIGIBLE = 1e-30  # a smaller number is taken as 0, so that none is subnormal


@dataclass(frozen=True)
class Table:
    name: str
    x: tuple[float, ...] = field(hash=False, repr=False)
    y: tuple[float, ...] = field(hash=False, repr=False)

    @property
    def checksum(self) -> int:
        """Of its numbers, for an image's layout."""
        return zlib.crc32(np.array([self.x, self.y], "<f8").tobytes())

    def constant(self, column: str) -> str:
        """What generated code calls one of its `Segments`' arrays."""
        return f"TABLE_{self.name}_{column}".upper()


@dataclass(frozen=True)
class Segments:
    """Where each line starts, and its slope."""

    x: Array
    y: Array
    slope: Array

    def index(self, x: Array | float) -> Array:
        """A point belongs to the line that starts at it."""
        return np.searchsorted(self.x[1:], x, side="right")


@cache
def segments(table: Table, precision: Precision) -> Segments:
    def rounded(values: Array) -> Array:
        return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values).astype(precision.dtype)

    x, y = rounded(np.array(table.x)), rounded(np.array(table.y))
    with np.errstate(all="ignore"):  # the loader refuses a slope that is not finite
        slope = rounded(np.diff(y.astype(np.float64)) / np.diff(x.astype(np.float64)))
    return Segments(x[:-1], y[:-1], slope)
