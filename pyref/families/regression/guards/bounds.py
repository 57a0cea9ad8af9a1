"""Bounds on the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import derived, guard_setting
from pyref.core.stage import Nothing
from pyref.core.theta_limits import ThetaLimits
from pyref.families.regression.guards import Guard
from pyref.families.regression.guards.projection import Projection
from pyref.families.regression.stage import NUMERICS_2, Sample
from pyref.status import Status

_DOC = "[low, high] for all parameters, a list of such, or a table by name"


@dataclass(frozen=True)
class Settings:
    bounds: Annotated[
        tuple[tuple[float, float], ...] | None, guard_setting("bounds", None, _DOC, "theta", -1e9, 1e9, True)
    ]


class Bounds(ThetaLimits, Guard[Settings, Nothing]):
    """Without the key it only keeps `set_theta` short of a runaway."""

    @derived("the most times that a parameter is pinned to a bound or freed, for one sample")
    def PIVOTS(self) -> int:
        return 3 * self.n

    @derived("a smaller share of a parameter's variance is rounding")
    def LEAST_PIVOT(self) -> float:
        return 64 * self.spec.format.epsilon

    @property
    def projects(self) -> bool:
        """Without a covariance, or with one parameter, the nearest point is the clamped one."""
        return bool(self.exact.bounds) and self.solver.has_covariance and self.n > 1

    def connect(self) -> None:
        if self.projects:
            self.changes = (NUMERICS_2,)

    def conflicts(self) -> Iterator[str]:
        theta0 = self.estimate.exact.theta0
        if self.exact.bounds and any(theta0):
            for name, start, (low, high) in zip(
                self.spec.parameter_names, theta0, self.exact.bounds, strict=True
            ):
                if not low <= start <= high:
                    outside = f"outside its bounds {low:g} to {high:g}"
                    yield f"estimator.theta0 starts {name} at {start:g}, {outside}"

    def enforce(self, sample: Sample) -> Status:
        theta = self.estimate.state.theta
        if not self.exact.bounds or not self._outside():
            return Status.OK
        if self.projects:
            projection = Projection(
                self.core, theta, self.solver.covariance(sample), self.THETA_MIN, self.THETA_MAX
            )
            projection.run(self.PIVOTS, self.LEAST_PIVOT)
        self.clamp()
        return Status.CONSTRAINED

    def restored(self) -> None:
        """The image may come from firmware with wider bounds."""
        self.clamp()

    def clamp(self) -> None:
        theta = self.estimate.state.theta
        for i, (low, high) in enumerate(self.settings.bounds or ()):
            theta[i] = at_most(at_least(theta[i], low), high)

    def _outside(self) -> bool:
        ranges = zip(self.THETA_MIN, self.estimate.state.theta, self.THETA_MAX, strict=True)
        return any(value < low or value > high for low, value, high in ranges)
