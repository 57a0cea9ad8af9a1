"""The range of each parameter, for the stage that keeps theta inside it."""

from pyref.core.declarations import derived
from pyref.core.stage import Assembly
from pyref.precision import Vector


class ThetaLimits:
    pipeline: Assembly

    @derived("lower bound of the parameters")
    def THETA_MIN(self) -> tuple[float, ...]:
        return tuple(low for low, _ in self.pipeline.bounds)

    @derived("upper bound of the parameters")
    def THETA_MAX(self) -> tuple[float, ...]:
        return tuple(high for _, high in self.pipeline.bounds)

    def admits(self, theta: Vector) -> bool:
        ranges = zip(self.THETA_MIN, theta, self.THETA_MAX, strict=True)
        return all(low <= value <= high for low, value, high in ranges)
