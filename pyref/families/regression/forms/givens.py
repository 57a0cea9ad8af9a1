"""Gentleman's square-root-free Givens rotations on the information 1/P = R' d R, with R a unit triangle.

The error is rotated in beside the regressor, and back-substitution turns it into theta's step.
"""

from pyref.core.arithmetic import at, clip
from pyref.core.declarations import derived
from pyref.families.regression.forms import Form
from pyref.precision import Real, Vector
from pyref.status import Status


class Givens(Form):
    holds = "1/P = R' d R: R, with d on its diagonal"
    size = None
    takes_forgetting = True

    @derived("1/p0")
    def FIRST_INFORMATION(self) -> tuple[float, ...]:
        return tuple(1 / p0 for p0 in self.exact.p0)

    @derived("1/p_max")
    def LEAST_INFORMATION(self) -> float | None:
        return 1 / self.cap.exact.p_max if self.cap else None

    @derived("past this sum of d, the estimator has diverged")
    def MOST_INFORMATION(self) -> float:
        return self.spec.format.power_of_two(120)

    @derived("past this, an element of R could overflow when it multiplies a signal")
    def LARGEST_COUPLING(self) -> float:
        return self.spec.format.power_of_two(56)

    @derived("a product of two numbers, each scaled by this, reaches 1 just where theirs overflows")
    def HALF_RANGE(self) -> float:
        return self.spec.format.power_of_two(-64)

    def correct(
        self, x: Vector, error: Real, variance: Real, forgetting: Real, capped: bool = True
    ) -> Status:
        core, factor, n = self.core, self.state.factor, self.n
        first_weight = core.ONE / variance
        _, gains, information = self.rotate_in(x, first_weight, forgetting)
        step = [gain * error for gain in gains]  # R times theta's step
        for i in reversed(range(n)):
            for j in reversed(range(i + 1, n)):
                step[i] = step[i] - factor[at(i, j)] * step[j]
        theta, squares = self.estimate.state.theta, error * error
        for i in range(n):
            theta[i] = theta[i] + step[i]
            squares = squares + theta[i] * theta[i]
        return self.guard(x, first_weight, squares, information)

    def guard(self, x: Vector, weight: Real, squares: Real, information: Real) -> Status:
        core = self.core
        if core.ran_away(squares) or (core.settings.runaway and not information <= self.MOST_INFORMATION):
            return self.pipeline.restart()
        return self._hold_up(x, weight) if self.cap else Status.OK

    def leverage(self, x: Vector) -> Real:
        f = self._whitened(x)
        return self._weighted(f, f)

    def covariance_of(self, row: int, column: int) -> Real:
        zero, one = self.core.ZERO, self.core.ONE
        left, right = ([one if k == index else zero for k in range(self.n)] for index in (row, column))
        return self._weighted(self._whitened(left), self._whitened(right))

    def rotate_in(self, x: Vector, weight: Real, forgetting: Real) -> tuple[Vector, Vector, Real]:
        """Returns each row's pivot and gain, and the sum of d. TINY keeps R out of the subnormals."""
        core, factor, n = self.core, self.state.factor, self.n
        flushes = core.settings.flush
        rest = [x[0], *(value + core.TINY if flushes else value for value in x[1:])]
        pivots, gains, information = [], [], core.ZERO
        for i in range(n):
            pivot = rest[i] - core.TINY if flushes and i else rest[i]
            kept, weighted = forgetting * factor[at(i, i)], weight * pivot
            d = factor[at(i, i)] = kept + weighted * pivot
            information = information + d
            inverse = core.ONE / d
            row_gain, weight = weighted * inverse, weight * (kept * inverse)
            pivots.append(pivot)
            gains.append(row_gain)
            for j in range(i + 1, n):
                rest[j] = rest[j] - pivot * factor[at(i, j)]
                factor[at(i, j)] = factor[at(i, j)] + row_gain * rest[j]
        return pivots, gains, information

    def _hold_up(self, x: Vector, weight: Real) -> Status:
        """A floor on d is the cap on P. It rises with the regressor, so that rounding is no excitation."""
        factor, status = self.state.factor, Status.OK
        for i in range(self.n):
            floor = self.LEAST_INFORMATION + (self.core.ROUNDING * weight) * (x[i] * x[i])
            if factor[at(i, i)] < floor:
                factor[at(i, i)], status = floor, Status.LOW_EXCITATION
        return status

    def _whitened(self, x: Vector) -> Vector:
        """f, with R'f = x."""
        f: Vector = []
        for j in range(self.n):
            total = x[j]
            for i in range(j):
                total = total - f[i] * clip(self.state.factor[at(i, j)], self.LARGEST_COUPLING)
            f.append(clip(total, self.core.RUNAWAY))
        return f

    def _weighted(self, left: Vector, right: Vector) -> Real:
        total = self.core.ZERO
        for j in range(self.n):
            total = total + (left[j] * right[j]) / self.state.factor[at(j, j)]
        return total

    def _first_diagonal(self) -> Vector:
        return list(self.FIRST_INFORMATION)

    def _least_diagonal(self) -> float | None:
        """That of the highest p0 and p_max, which an image outlives."""
        return self.spec.format.power_of_two(-40) if self.cap else 0.0
