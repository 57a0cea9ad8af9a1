"""The textbook update of P itself, kept symmetric by storing one triangle."""

from typing import ClassVar

from pyref.core.arithmetic import at
from pyref.core.declarations import Constant, derived, is_guarded
from pyref.families.regression.forms import Form
from pyref.precision import Real, Vector
from pyref.status import Status


class Covariance(Form):
    holds = "P"
    size: ClassVar[int] = 46

    LEAST_INNOVATION = Constant(0.5, "in sample variances; less shows that P is no covariance")

    @derived("past this norm, P x could overflow")
    def LARGEST_COVARIANCE(self) -> float:
        return self.spec.format.power_of_two(self.size)

    def correct(self, x: Vector, error: Real, variance: Real, inflation: Real, capped: bool = True) -> Status:
        """Rounding can leave a P that is no covariance. Theta is then kept, and P starts again."""
        core, unguarded = self.core, not self.core.settings.runaway
        px, innovation_variance = self._times(x), variance
        for j in range(self.n):
            px[j] = core.flush(px[j] * inflation)
            innovation_variance = innovation_variance + x[j] * px[j]
        sound = innovation_variance >= self.LEAST_INNOVATION * variance and all(
            abs(value) * core.INVERSE_RUNAWAY <= innovation_variance for value in px
        )
        if sound or unguarded:
            inverse = core.ONE / innovation_variance
            gain = [value * inverse for value in px]
            if self._downdate(px, gain, inflation) or unguarded:
                return self._finish(gain, error, error * error, capped)
        self.pipeline.reset()
        return Status.RESTARTED

    def leverage(self, x: Vector) -> Real:
        factor, total = self.state.factor, self.core.ZERO
        for j in range(self.n):
            row = factor[at(j, j)] * x[j]
            for i in range(j):
                row = row + 2 * (factor[at(i, j)] * x[i])
            total = total + row * x[j]
        return total

    def covariance_of(self, row: int, column: int) -> Real:
        return self.state.factor[at(row, column)]

    def _least_diagonal(self) -> float | None:
        """Without the guards, rounding may leave a negative variance."""
        return 0.0 if is_guarded(self.spec) else None

    def _times(self, x: Vector) -> Vector:
        factor, px = self.state.factor, []
        for j in range(self.n):
            px.append(factor[at(j, j)] * x[j])
            for i in range(j):
                px[j] = px[j] + factor[at(i, j)] * x[i]
                px[i] = px[i] + factor[at(i, j)] * x[j]
        return px

    def _downdate(self, px: Vector, gain: Vector, inflation: Real) -> bool:
        """Whether what is left can be a covariance."""
        factor, squares, sound = self.state.factor, self.core.ZERO, True
        for j in range(self.n):
            for i in range(j + 1):
                factor[at(i, j)] = factor[at(i, j)] * inflation - px[i] * gain[j]
                squares = squares + factor[at(i, j)] * factor[at(i, j)]
            sound = sound and factor[at(j, j)] > 0
        return bool(sound and squares <= self.LARGEST_COVARIANCE * self.LARGEST_COVARIANCE)

    def _hold_under(self, p_max: Real) -> bool:
        """Scales a row and its column alike, which keeps P positive definite."""
        factor, capped = self.state.factor, False
        for j in range(self.n):
            if factor[at(j, j)] > p_max:
                shrink = p_max / factor[at(j, j)]
                for i in range(self.n):
                    index = at(min(i, j), max(i, j))
                    factor[index] = self.core.flush(factor[index] * shrink)
                factor[at(j, j)] = p_max * shrink
                capped = True
        return capped
