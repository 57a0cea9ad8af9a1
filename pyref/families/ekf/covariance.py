"""P = U D U' for the coefficients, in their own units, and Bierman's update of both."""

from collections.abc import Iterator

from pyref.core.arithmetic import at, at_most, clip, dot
from pyref.core.declarations import Constant, derived
from pyref.core.stage import Needs
from pyref.families.ekf import NOISE_IS_NOT_EXCITATION, FilterSample
from pyref.families.ekf.coefficients import Coefficients
from pyref.families.ekf.noise import NoiseScale
from pyref.families.regression.forgetting import Forgetting
from pyref.families.regression.forms import Form
from pyref.families.regression.forms.ud import UD
from pyref.precision import Real, Vector
from pyref.status import Status

_ALPHA_VARIANCE = 1.0  # an alpha has no unit, and a stable plant's are small


class CoefficientCovariance(Form):
    changes = (NOISE_IS_NOT_EXCITATION,)
    holds = "the coefficients' covariance P = U D U': U, with D on its diagonal"
    size = UD.size
    coefficients, noise, forgetting = Needs(Coefficients), Needs(NoiseScale), Needs(Forgetting)

    OFFSET_DRIFT = Constant(5.0, "the level's drift in one memory, in variances of the noise")

    @derived("cap on each element of D, against wind-up")
    def D_MAX(self) -> tuple[float, ...]:
        p_max, na = self.spec.guards["p_max"], self.model.na
        return (p_max,) * (self.n - na) + (min(p_max, _ALPHA_VARIANCE),) * na

    @derived("initial variance of each coefficient")
    def P0(self) -> tuple[float, ...]:
        p0, na, end = self.exact.p0, self.model.na, self.n - self.model.offset
        caps = type(self).D_MAX.exact(self)
        return tuple(map(min, (*p0[end:], *p0[na:end], *p0[:na]), caps))

    def conflicts(self) -> Iterator[str]:
        if not self.spec.guards["p_max"]:
            yield f"guards.p_max cannot be off for {self.spec.kind}, which lets P grow fast after a change"

    def variance_along(self, direction: Vector) -> Real:
        total = self.core.ZERO
        for j in range(self.n):
            f = clip(self._projection(direction, j), self.core.SATURATION)
            total = total + f * (self.state.factor[at(j, j)] * f)
        return total

    def project(self, sample: FilterSample, gradient: Vector) -> Vector:
        """U'gradient. It also gives the sample its leverage."""
        projected = [gradient[0], *(self.core.flush(self._projection(gradient, j)) for j in range(1, self.n))]
        sample.leverage = dot(projected, [self.state.factor[at(j, j)] * f for j, f in enumerate(projected)])
        sample.ran_away = self.core.ran_away(dot(projected, projected))
        return projected

    def update(self, sample: FilterSample, projected: Vector, inflation: Vector) -> tuple[Vector, Real]:
        """Correct P and the coefficients. Returns the gain, and the innovation's variance."""
        factor, core, gain = self.state.factor, self.core, []
        innovation_variance, squares = sample.variance, core.ZERO
        for j, f in enumerate(projected):
            g, before = factor[at(j, j)] * f, innovation_variance
            innovation_variance = before + f * g
            inverse = 1 / innovation_variance
            factor[at(j, j)] = factor[at(j, j)] * (before * inverse) * inflation[j] + core.TINY * core.TINY
            gain.append(g * inverse)
            for i in range(j):
                factor[at(i, j)] = updated = factor[at(i, j)] - gain[i] * f
                squares = squares + updated * updated
                gain[i] = gain[i] + updated * gain[j]
        coefficients = self.coefficients.state.coefficients
        for j in range(self.n):
            coefficients[j] = coefficients[j] + gain[j] * sample.error
            squares = squares + coefficients[j] * coefficients[j]
        sample.ran_away = core.ran_away(squares)
        return gain, innovation_variance

    def let_offset_drift(self, sample: FilterSample) -> None:
        """The offset comes first, so this adds to its variance alone. A lasting run may be a new load."""
        size = (
            self.core.magnitude(self.coefficients.alpha[0] * sample.noise) if self.model.na else sample.noise
        )
        rate = (
            self.core.ONE
            if self.noise.run_lasts
            else self.OFFSET_DRIFT * (1 - self.forgetting.state.forgetting)
        )
        self.state.factor[0] = self.state.factor[0] + rate * (size * size * sample.filter_variance)

    def hold_under_cap(self, sample: FilterSample) -> None:
        factor = self.state.factor
        for j, cap in enumerate(self.D_MAX):
            if factor[at(j, j)] > cap and not self.noise.warming_up:
                sample.status |= Status.LOW_EXCITATION
            factor[at(j, j)] = at_most(factor[at(j, j)], cap)

    def _first_diagonal(self) -> Vector:
        return list(self.P0)

    def _projection(self, direction: Vector, j: int) -> Real:
        f = direction[j]
        for i in range(j):
            f = f + self.state.factor[at(i, j)] * direction[i]
        return f
