"""Bierman's update of P = U D U', with the gain kept normalised so that each element updates in place."""

from functools import cached_property

from pyref.core.arithmetic import at, clip
from pyref.core.declarations import Constant, derived
from pyref.families.regression.forms import Form
from pyref.families.regression.stage import NUMERICS_2
from pyref.precision import Real, Vector
from pyref.status import Status


class UD(Form):
    holds = "P = U D U': U, with D on its diagonal"
    size = 40  # just above the highest p0 and p_max

    LEAST_LEVERAGE = Constant(128.0, "in TINYs; a regressor with less has no direction to forget in")

    @derived("times a runaway's sum of squares, it passes the cap")
    def LEAST_TRACE(self) -> float | None:
        precision = self.spec.format
        return max(2 * self.cap.exact.p_max / precision.runaway**2, precision.tiny) if self.cap else None

    @cached_property
    def floored(self) -> bool:
        return any(stage.may_weigh_above_one for stage in self.peers)

    def connect(self) -> None:
        if self.cap and self.n > 1:
            self.changes = (NUMERICS_2,)

    def correct(self, x: Vector, error: Real, variance: Real, inflation: Real, capped: bool = True) -> Status:
        gain, _, squares = self._update(x, variance, inflation, error * error)
        return self._finish(gain, error, squares, capped)

    def correct_directionally(self, x: Vector, error: Real, variance: Real, forgetting: Real) -> Status:
        """Kulhavy's forgetting is one update with another variance, often a negative one."""
        leverage = self.leverage(x)
        effective, innovation_variance = variance, variance + leverage
        if leverage > self.LEAST_LEVERAGE * self.core.TINY:
            net, least = leverage - (1 - forgetting) * variance, leverage * self.core.ROUNDING
            effective = variance * (leverage / (net if abs(net) > least else least))
            innovation_variance = forgetting * variance + leverage
        gain, total, squares = self._update(x, effective, self.core.ONE, error * error)
        return self._finish(gain, error * (total / innovation_variance), squares, capped=True)

    def leverage(self, x: Vector) -> Real:
        total = self.core.ZERO
        for j in range(self.n):
            f = clip(self._project(x, j), self.core.SATURATION)
            total = total + f * (self.state.factor[at(j, j)] * f)
        return total

    def covariance_of(self, row: int, column: int) -> Real:
        factor = self.state.factor
        total = factor[at(column, column)]
        if row < column:
            total = total * factor[at(row, column)]
        for k in range(column + 1, self.n):
            total = total + factor[at(row, k)] * (factor[at(column, k)] * factor[at(k, k)])
        return total

    def _update(self, x: Vector, variance: Real, inflation: Real, squares: Real) -> tuple[Vector, Real, Real]:
        """Returns the gain, the innovation's variance and the sum of squares."""
        factor, core = self.state.factor, self.core
        gain: Vector = []
        innovation_variance = variance
        for j in range(self.n):
            top = at(0, j)
            f = self._project(x, j)
            if j > 0:
                squares = squares + f * f
            d = factor[top + j] * inflation
            g = d * f
            before = innovation_variance
            innovation_variance = before + f * g
            inverse = core.ONE / innovation_variance
            d = d * (before * inverse)
            factor[top + j] = d + core.TINY * core.TINY if self.floored else d
            column_gain = g * inverse
            # The cap needs each column's own sum.
            column_squares = core.ZERO if self.cap else squares
            for i in range(j):
                updated = factor[top + i] - gain[i] * f
                factor[top + i] = updated
                column_squares = column_squares + updated * updated
                gain[i] = gain[i] + updated * column_gain
            squares = squares + column_squares if self.cap else column_squares
            gain.append(column_gain)
        return gain, innovation_variance, squares

    def _project(self, x: Vector, j: int) -> Real:
        """Element j of U'x. Flushing it stops U from decaying when regressors take turns."""
        if j == 0:
            return x[0]
        top, factor, flushes = at(0, j), self.state.factor, self.core.settings.flush
        f = x[j] + self.core.TINY if flushes else x[j]
        for i in range(j):
            f = f + factor[top + i] * x[i]
        return f - self.core.TINY if flushes else f

    def _hold_under(self, p_max: Real) -> bool:
        """P is the sum of D[j] u u' over the columns u of U, and no term's trace may pass the cap."""
        factor, capped = self.state.factor, False
        for j in range(self.n):
            squares = self.core.ZERO
            for i in range(j):
                squares = squares + factor[at(i, j)] * factor[at(i, j)]
            if factor[at(j, j)] + factor[at(j, j)] * squares > p_max:
                factor[at(j, j)] = p_max / (squares + 1)
                capped = True
        return capped
