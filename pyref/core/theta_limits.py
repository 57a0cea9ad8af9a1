"""The range of each parameter, for the stage that keeps theta inside it."""

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import derived
from pyref.core.stage import Assembly
from pyref.precision import Real, Vector


class ThetaLimits:
    pipeline: Assembly

    @derived("lower bound of the parameters")
    def THETA_MIN(self) -> tuple[float, ...]:
        return tuple(low for low, _ in self.pipeline.bounds)

    @derived("upper bound of the parameters")
    def THETA_MAX(self) -> tuple[float, ...]:
        return tuple(high for _, high in self.pipeline.bounds)

    def inside(self, i: int, value: Real) -> Real:
        return at_most(at_least(value, self.THETA_MIN[i]), self.THETA_MAX[i])

    def admits(self, theta: Vector) -> bool:
        ranges = zip(self.THETA_MIN, theta, self.THETA_MAX, strict=True)
        return all(low <= value <= high for low, value, high in ranges)
