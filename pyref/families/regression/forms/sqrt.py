"""Carlson's update of P = S S', with S upper triangular."""

import numpy as np

from pyref.core.arithmetic import at, dot
from pyref.core.declarations import GUARDED_SIZE, derived
from pyref.families.regression.forms import Form
from pyref.families.regression.stage import NUMERICS_2
from pyref.precision import Real, Vector
from pyref.status import Status


class SquareRoot(Form):
    holds = "S of P = S S'"
    size = GUARDED_SIZE

    @derived("root of the initial covariance")
    def ROOT_P0(self) -> tuple[float, ...]:
        return tuple(p0**0.5 for p0 in self.exact.p0)

    @derived("root of the cap on the covariance")
    def ROOT_P_MAX(self) -> float | None:
        return self.cap.exact.p_max**0.5 if self.cap else None

    @derived("S'x carries the root of P, so it may be larger")
    def ROOT_HEADROOM(self) -> float:
        return self.spec.format.power_of_two(-20)

    def connect(self) -> None:
        if self.cap and self.n > 1:
            self.changes = (NUMERICS_2,)

    def correct(self, x: Vector, error: Real, variance: Real, inflation: Real, capped: bool = True) -> Status:
        factor, core, growth = self.state.factor, self.core, np.sqrt(inflation)
        gain: Vector = []
        innovation_variance, squares = variance, error * error
        for j in range(self.n):
            top = at(0, j)
            f = core.flush(dot(factor[top : top + j + 1], x) * growth)
            squares = squares + (f * self.ROOT_HEADROOM) * (f * self.ROOT_HEADROOM)
            before = innovation_variance
            innovation_variance = before + f * f
            keep = np.sqrt(before / innovation_variance)
            column_gain = (f * keep) / before
            gain.append(core.ZERO)
            for i in range(j + 1):
                old = factor[top + i] * growth
                updated = keep * old - column_gain * gain[i]
                factor[top + i] = updated
                squares = squares + updated * updated
                gain[i] = gain[i] + old * f
            factor[top + j] = factor[top + j] + core.TINY
        inverse = core.ONE / innovation_variance
        return self._finish([value * inverse for value in gain], error, squares, capped)

    def leverage(self, x: Vector) -> Real:
        total = self.core.ZERO
        for j in range(self.n):
            f = self.core.magnitude(dot(self.state.factor[at(0, j) : at(0, j + 1)], x))
            total = total + f * f
        return total

    def covariance_of(self, row: int, column: int) -> Real:
        factor, total = self.state.factor, self.core.ZERO
        for k in range(column, self.n):
            total = total + factor[at(row, k)] * factor[at(column, k)]
        return total

    def _first_diagonal(self) -> Vector:
        return list(self.ROOT_P0)

    def _hold_under(self, p_max: Real) -> bool:
        """P is the sum of s s' over the columns s of S, and no term's trace may pass the cap."""
        factor, capped = self.state.factor, False
        for j in range(self.n):
            column = factor[at(0, j) : at(0, j + 1)]
            if (squares := dot(column, column)) > self.ROOT_P_MAX * self.ROOT_P_MAX:
                shrink = self.ROOT_P_MAX / np.sqrt(squares)
                for i in range(j + 1):
                    factor[at(i, j)] = self.core.flush(factor[at(i, j)] * shrink)
                capped = True
        return capped
