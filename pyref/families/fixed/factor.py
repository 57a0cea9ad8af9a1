"""What the fixed-point solver remembers, and the theta that this gives.

Row i holds the information d = mantissa 4^exponent, and its part of the unit triangle R, with y as the last
column, times 2^exponent. So every row keeps its 24 bits whatever the size of its signal.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import triangle
from pyref.core.declarations import Constant, Field, Stored, derived, guard_setting, setting
from pyref.core.stage import Needs
from pyref.families.fixed import FixedStage
from pyref.families.fixed.arithmetic import INT32_MAX, INT32_MIN, ONE, clamped, wrapped
from pyref.families.fixed.estimate import FixedEstimate
from pyref.families.fixed.scales import Scales
from pyref.precision import Array, Vector
from pyref.status import Status

_MANTISSA_ONE = 1 << 27
_FACTOR_LIMIT = 1 << 30
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = -10, 6
_MOST_PARAMETERS = 32  # so that no weight rounds to zero on its way down the rows
_USUAL_P0 = 1e4  # for signals whose full scale is 1


@dataclass(frozen=True)
class Settings:
    p0: Annotated[
        tuple[float, ...] | None,
        setting(
            "numbers",
            None,
            "initial covariance; 1e4 over each scale squared if unset",
            "1/x^2",
            1e-24,
            1e30,
            per="parameter",
        ),
    ]
    p_max: Annotated[
        float | None,
        guard_setting(
            "number", None, "cap on the covariance; 1e6 over each scale squared at most", "1/x^2", 1e-24, 1e30
        ),
    ]


@dataclass(slots=True)
class State:
    mantissa: Annotated[
        Vector,
        Stored(
            "of each row's information: 1 to 4, with 27 bits below the point",
            preset=True,
            low=_MANTISSA_ONE,
            high=4 * _MANTISSA_ONE - 1,
        ),
    ]
    exponent: Annotated[
        Vector, Stored("its power of 4", preset=True, low=_LOWEST_EXPONENT, high=_HIGHEST_EXPONENT)
    ]
    factor: Annotated[
        Vector,
        Stored(
            "each row from past its diagonal to y", learnt=True, low=-_FACTOR_LIMIT, high=_FACTOR_LIMIT - 1
        ),
    ]


class Factor(FixedStage[Settings, State]):
    scales, estimate = Needs(Scales), Needs(FixedEstimate)

    MANTISSA_ONE = Constant(_MANTISSA_ONE, "1 in a mantissa")
    FACTOR_LIMIT = Constant(_FACTOR_LIMIT, "a factor of this size has run away")
    HIGHEST_EXPONENT = Constant(_HIGHEST_EXPONENT, "no memory of full-scale samples gets past this")

    @derived("the cap on the covariance, as the least exponent of each row")
    def LOWEST_EXPONENT(self) -> tuple[int, ...]:
        caps = (self.exact.p_max or math.inf) * self.scales.of_regressors**2
        return tuple(round(-math.log(min(cap, 4.0**-_LOWEST_EXPONENT), 4)) for cap in caps)

    @derived("of 1/p0")
    def FIRST_EXPONENT(self) -> tuple[int, ...]:
        return tuple((math.frexp(information)[1] - 1) // 2 for information in self._first_information)

    @derived("of 1/p0")
    def FIRST_MANTISSA(self) -> tuple[int, ...]:
        pairs = zip(self._first_information, self.FIRST_EXPONENT, strict=True)
        return tuple(int(information / 4.0**exponent * _MANTISSA_ONE) for information, exponent in pairs)

    @cached_property
    def _first_information(self) -> list[float]:
        sizes = self.scales.of_regressors
        usual = [_USUAL_P0 / size**2 for size in sizes[: self.n - self.model.offset]]
        p0 = self.exact.p0 or usual + [_USUAL_P0] * self.model.offset
        rows = zip(p0, sizes, self.LOWEST_EXPONENT, strict=True)
        return [max(1 / (variance * size**2), 4.0**lowest) for variance, size, lowest in rows]

    def conflicts(self) -> Iterator[str]:
        if self.n > _MOST_PARAMETERS:
            yield f"fixed point takes {_MOST_PARAMETERS} parameters at most, not {self.n}; use float32"
        rows = zip(
            self.spec.parameter_names,
            self.scales.of_regressors,
            self.LOWEST_EXPONENT,
            self.FIRST_EXPONENT,
            strict=True,
        )
        for name, size, lowest, first in rows:
            if first >= 0:
                key, least = ("guards.p_max", 2) if lowest >= 0 else ("estimator.p0", 1)
                yield f"with these scales, {key} must be above {least / size**2:.4g} for {name}"

    def fields(self) -> list[Field]:
        return self.declared(mantissa=self.n, exponent=self.n, factor=triangle(self.n))

    def columns(self, row: int) -> range:
        """Where a row lies in `factor`. Its last place is y's."""
        first = row * (2 * self.n + 1 - row) // 2
        return range(first, first + self.n - row)

    @property
    def first_variance(self) -> Array:
        """p0, in the log's units, as are the next two."""
        return self._in_units(np.reciprocal(self._first_information))

    @property
    def largest_variance(self) -> Array:
        return self._in_units(0.25 ** np.array(self.LOWEST_EXPONENT))

    def variance_in(self, state: Mapping[str, Array]) -> Array:
        """P's diagonal, in floating point, from any module's state."""
        upper, sizes = np.eye(self.n), 2.0 ** state["exponent"]
        for row in range(self.n):
            upper[row, row + 1 :] = state["factor"][list(self.columns(row)[:-1])] / ONE / sizes[row]
        information = state["mantissa"] / _MANTISSA_ONE * sizes**2
        return self._in_units(np.linalg.inv(upper) ** 2 @ (1 / information))

    def _in_units(self, variance: Array) -> Array:
        scaled: Array = variance / self.scales.of_regressors**2
        return scaled

    def reset(self) -> None:
        state = self.state
        state.mantissa, state.exponent = list(self.FIRST_MANTISSA), list(self.FIRST_EXPONENT)
        for row, value in enumerate(self.estimate.state.theta):
            state.factor[self.columns(row)[-1]] = value >> -state.exponent[row]
        self.solve()

    def restored(self) -> None:
        self.solve()

    def solve(self) -> Status:
        """Back-substitution. A parameter that does not fit saturates, and the status says so."""
        theta, status = self.estimate.state.theta, Status.OK
        for row in reversed(range(self.n)):
            total = wrapped((self.state.factor[self.columns(row)[-1]] << 8) - self._explained(row, theta), 48)
            value = total << 2 >> (10 + self.state.exponent[row])
            theta[row] = clamped(value, INT32_MIN, INT32_MAX)
            status |= Status.OK if theta[row] == value else Status.CONSTRAINED
        return status

    def set_theta(self, theta: list[int]) -> bool:
        """Rewrites y's column, if it fits."""
        state = self.state
        column = [
            wrapped((value << (10 + state.exponent[row]) >> 2) + self._explained(row, theta), 48) >> 8
            for row, value in enumerate(theta)
        ]
        if INT32_MIN in theta or not all(map(fits, column)):
            return False
        for row, value in enumerate(column):
            state.factor[self.columns(row)[-1]] = value
        self.solve()
        return True

    def _explained(self, row: int, theta: list[int]) -> int:
        """The row times the later parameters, with 32 bits below the point."""
        later = zip(self.columns(row)[:-1], theta[row + 1 :], strict=True)
        return sum(self.state.factor[at] * value >> 16 for at, value in later)


def fits(entry: int) -> bool:
    return -_FACTOR_LIMIT <= entry < _FACTOR_LIMIT
