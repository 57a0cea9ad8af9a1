"""Learns nothing from an error that is too small to mean anything."""

from dataclasses import dataclass
from typing import Annotated, Any

from pyref.core.declarations import guard_setting
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.stage import NUMERICS_2, RegressionStage
from pyref.families.regression.weights import Weight
from pyref.precision import Real


@dataclass(frozen=True)
class Settings:
    dead_zone: Annotated[
        Real, guard_setting("number", 0.0, "learn nothing from a smaller error", "y", 0, 1e10, True)
    ]


class DeadZone(RegressionStage[Settings, Nothing]):
    estimate = Needs(Estimate)
    weight: Needs[Weight[Any, Any]] = Needs(Weight)

    @property
    def active(self) -> bool:
        return bool(self.exact.dead_zone)

    def connect(self) -> None:
        if self.weight.may_clip:
            self.changes = (NUMERICS_2,)

    def holds(self) -> bool:
        """It tests the residual, as a weight may have clipped the error."""
        return all(abs(residual) < self.settings.dead_zone for residual in self.estimate.state.residual)
