"""How generated code finds the line of a table that holds at an argument."""

from dataclasses import dataclass

import numpy as np

from pyref.expressions.table import Table, segments
from pyref.precision import Precision

_FEWEST_FOR_A_GRID = 5  # lines; among fewer, a search is as quick
_FINEST_GRID = 1e-12


@dataclass(frozen=True)
class Grid:
    """Among the inner points, the whole part of (x - origin)*density is x's line or the one before."""

    origin: float
    density: float


@dataclass(frozen=True)
class Search:
    name: str
    starts: str  # the array of each line's first x
    lines: int
    grid: Grid | None

    @property
    def strides(self) -> list[int]:
        """Of a binary search. They add up to the last line's index, so no step can pass it."""
        halves = [2**bit for bit in reversed(range((self.lines - 1).bit_length() - 1))]
        return [self.lines - 1 - sum(halves), *halves]


def search_of(table: Table, precision: Precision) -> Search:
    starts, real = segments(table, precision).x, precision.dtype.type
    grid, inner = None, starts[1:]
    if (
        len(starts) >= _FEWEST_FOR_A_GRID
        and (step := (inner[-1] - inner[0]) / (len(inner) - 1)) > _FINEST_GRID
    ):
        origin, density = real(inner[0] - step / 2), real(1 / step)
        # Rounding keeps order, so what holds at the points holds between them.
        if np.array_equal(np.floor((inner - origin) * density), np.arange(len(inner))):
            grid = Grid(float(origin), float(density))
    return Search(table.name, table.constant("x"), len(starts), grid)
