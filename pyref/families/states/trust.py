"""Each quantity's deviation, and whether it is small enough to act on."""

import numpy as np

from pyref.core.arithmetic import at_least, dot
from pyref.core.declarations import Constant, derived
from pyref.core.quantities import Judge
from pyref.core.stage import Needs, Nothing
from pyref.families.states.covariance import Covariance
from pyref.families.states.elements import Elements
from pyref.families.states.stage import FilterStage
from pyref.precision import Real, Vector


class Trust(FilterStage[Nothing, Nothing], Judge):
    elements, covariance = Needs(Elements), Needs(Covariance)

    TRUSTED_DEVIATION = Constant(0.1, "the largest, as a share of the quantity")

    @derived("each element's error that the filter cannot see")
    def FLOOR(self) -> tuple[float, ...]:
        return tuple(each.floor for each in self.model.elements)

    @derived("each element's deviation that is small enough, whatever its value")
    def TOLERANCE(self) -> tuple[float, ...]:
        return tuple(each.tolerance for each in self.model.elements)

    def deviation_along(self, direction: Vector) -> Real:
        covariance = self.covariance
        shares = covariance.projected({i: x * covariance.SCALE[i] for i, x in enumerate(direction)})
        variance = covariance.variance_along(shares) + _square_along(direction, self.FLOOR)
        return at_least(np.sqrt(variance), self.core.TINY)

    def trusts(self, direction: Vector, size: Real, deviation: Real, index: int) -> bool:
        if any(direction[i] != 0 and not self._is_known(i) for i in range(len(self.model.states), self.n)):
            return False
        tolerance = np.sqrt(_square_along(direction, self.TOLERANCE))
        return bool(deviation < at_least(self.TRUSTED_DEVIATION * size, tolerance))

    def _is_known(self, i: int) -> bool:
        """A state may rest at a bound, as a full cell does. A parameter that is held there is wrong."""
        elements = self.elements
        is_inside = elements.THETA_MIN[i] < elements.state.theta[i] < elements.THETA_MAX[i]
        return bool(is_inside) and not self.covariance.is_stale(i)


def _square_along(direction: Vector, sizes: Vector) -> Real:
    parts = [share * size for share, size in zip(direction, sizes, strict=True)]
    return dot(parts, parts)
